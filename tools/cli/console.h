/* Standard error: a progress line on a terminal, notices and warnings. */
#pragma once

#include <stdbool.h>

void console_start(bool quiet);
/* Removes the progress line for good. Call it before printing a result. */
void console_stop(void);
/* The same for a signal handler. */
void console_abandon(void);

/* What the progress line says from now on. It appears once the command has run for a second. */
__attribute__((format(printf, 1, 2))) void console_phase(const char *format, ...);

typedef enum { TO_OUTPUT, NOTICE, WARNING } console_kind;
/* Prints one line, clear of the progress line. */
__attribute__((format(printf, 2, 3))) void console_say(console_kind kind, const char *format, ...);

/* Seconds since console_start. */
double console_clock(void);
