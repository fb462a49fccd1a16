/* How the host describes a batch of FFTs to kernels/runtime/fft.cl.
 *
 * An element is a pair of strips, real and imaginary, so one line is as many transforms as a strip is wide.
 * A table lists the lines of one sheet, and a launch does the same for several sheets. A line is read at one
 * end and written at the other, and each end pads, masks, tapers or transposes as its stage needs.
 */
#pragma once

/* The layouts that an end can have. Those of lines.cl come first, and then the stages' own. */
enum { BH_END_PAIRS, BH_END_PACKED, BH_END_OF_STAGES };

/* One line at one end: where offset 0 lies, and the offsets that exist there. An offset stands for the place
 * that it equals modulo the length, and -length < low <= 0 <= high < length. */
typedef struct {
    int start, low, high;
} bh_extent;

typedef struct {
    int length;
    bh_extent space, frequency;
    /* The engine fills these in. */
    int passes;
    unsigned char radices[8];
    int tables; /* the places in the lengths before this one, which locates its twiddles and slots */
} bh_line;

/* A field means something only to the layouts that say so. */
typedef struct {
    long origin; /* in reals */
    long sheet_step;
    int layout, first_sheet, step, tapered;
    int size, stride, inside, layers;
} bh_end;

/* Where frequency k lies in a line when it is stored: an index into its four tables of slots. */
enum { BH_SLOTS_NEGATED = 1, BH_SLOTS_SHUFFLED = 2, BH_SLOT_TABLES = 4 };

typedef struct {
    bh_end from, to;
    int first_line;
    int adjoint; /* from frequency to space */
    int slots;   /* the passes run if, and only if, this is BH_SLOTS_SHUFFLED */
    int shift;   /* in the GPU shape, a work-group takes 2^shift lanes of the strips */
    int scratch; /* the reals that it has for them */
    int unused;
} bh_fft_task;
