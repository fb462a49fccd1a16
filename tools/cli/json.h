/* Printing JSON. */
#pragma once

/* A member of an object on a line of its own, with the comma after it. */
void print_json_text(const char *key, const char *text);
