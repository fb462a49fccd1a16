/* The help and the man page, from the table of commands. */
#pragma once

#include "cli/arguments.h"

#include <stdio.h>

void print_overview(FILE *to);
void print_help(const command_spec *command);
void print_man_page(void);
