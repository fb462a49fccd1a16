/* What the host tells kernels/cryo/fourier.cl. */
#pragma once

/* The most sizes of k that a job sums together, with both signs. */
enum { BH_FOURIER_BLOCK = 4 };

/* An array of complex strips along one axis. Steps are in strips. */
typedef struct {
    int low, high; /* its offsets, where low is -high or one less */
    int step, part_step;
} bh_fourier_axis;

typedef struct {
    bh_fourier_axis from, to;
    int strips, shares; /* of a sheet; and the jobs that share each */
    int twiddle_rows;
    int table_strips; /* if not 0, the result is a table whose rows have so many */
} bh_fourier_sum;
