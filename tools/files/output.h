/* Files that appear whole or not at all: each is written in its target's folder, with no name where the file
 * system allows, and renamed at the end. So not even SIGKILL leaves one behind. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

typedef struct {
    const char *path; /* as the user gave it */
    char *target, *temporary;
    FILE *file;
    bool is_descriptor; /* the target is one of the process's open files, to which it is copied at the end */
    int descriptor;
} output;

/* This is also the check that the folder can be written to. */
bool output_open(const char *path, output *out);
bool output_write(output *out, const void *bytes, size_t size);
/* The failure for the errno of a call on the file. */
bool output_failed(const output *out);

/* Gets everything onto the disk. With several outputs, flush all before committing any. */
bool output_flush(output *out);
bool output_commit(output *out);
/* Removes the temporary file unless it was committed. Accepts a zeroed output. */
void output_close(output *out);

/* A nameless file in the same folder, for data that must wait. The caller closes it. */
FILE *output_spool(const output *out);

/* Removes all temporary files. It is safe in a signal handler. */
void output_abandon_all(void);
