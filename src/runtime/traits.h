/* The one description of a device: every choice that depends on its kind. No other code asks what kind it is.
 *
 * With BALLHARM_DEVICE_KIND=gpu any device gets a discrete card's description, and so takes a card's path. */
#pragma once

#include "runtime/device.h"

#define BH_MOST_WIDTH 16

/* Data lie in strips of `width` reals. A strip is shared by `items` work-items: 1 or `width`. */
typedef struct {
    bh_shape kind;
    int width, items;
    int work_group; /* work-items in a work-group */
} bh_kernel_shape;

typedef struct {
    bh_kernel_shape shape;
    bh_fft_engine fft;           /* the one to try, never BH_FFT_AUTO */
    bh_legendre_method legendre; /* likewise */
    int sub_batch;               /* of the transform if it is tuned, or 0 */
    bool is_tuned;
    const char *notice;        /* NULL, or why saved choices were ignored */
    bool is_staged;            /* a caller's arrays are copied, and not used where they are */
    bool allocates_in_process; /* its buffers count toward the process's limit on virtual memory */

    size_t largest_work_group, local_memory; /* what a kernel can have */
    double launch_operations;                /* the most arithmetic in one launch */
    double job_operations;                   /* and in one lane of a job that takes several tasks */
    size_t transfer_bytes;                   /* the most in one fill or copy: a multiple of 64 */
    int points_at_once;                      /* scattered points whose weights are made together */

    uint64_t pass_bytes; /* of the larger array that a launch should pass through */
    bool is_cache_bound; /* a whole sub-batch should stay within that too */
    int pose_sub_batch;  /* the most volumes that share the launches of a fit, an alignment or a move */
    int even_jobs;       /* enough long jobs of unequal length to keep the device evenly busy */
    int search_jobs;     /* of a fit's search, each with scratch of its own */
    int butterfly_jobs;  /* likewise */
    int butterfly_pairs; /* of shells, that such a job takes together */
} bh_traits;

/* From the device, as tuning, the environment and the options override it in turn. */
bh_status bh_traits_for(const bh_device *device, const bh_options *options, bh_traits *traits);
