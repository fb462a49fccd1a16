/* The first argument of every kernel. */
#pragma once

/* A long grid of jobs is run in several launches, which all see the same counts. */
typedef struct {
    int x, y, z;                   /* of the whole grid */
    int first_x, first_y, first_z; /* of this launch */
    int first_task, end_task;      /* what this launch's jobs share out, in a kernel that has tasks */
} bh_jobs;

#ifndef WORK_GROUP /* so this is the host */
/* A real in a struct that a kernel takes. Such a struct holds nothing else, and is given by BH_REALS. */
typedef double bh_real;
#endif
