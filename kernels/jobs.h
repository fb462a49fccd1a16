/* The first argument of every kernel. The host and the device both compile this file. */
#ifndef BH_JOBS_H
#define BH_JOBS_H

/* A long grid of jobs is run in several launches, which all see the same counts. */
typedef struct {
    int x, y, z;                   /* of the whole grid */
    int first_x, first_y, first_z; /* of this launch */
    int first_task, end_task;      /* what this launch's jobs share out, in a kernel that has tasks */
} bh_jobs;

#endif
