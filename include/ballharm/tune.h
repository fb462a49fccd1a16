/* Measuring which of the library's choices are fastest on a device, and saving them for later plans.
 *
 * They are kept in the cache folder, for each device, driver, precision and shape. A plan takes the FFT
 * engine and the work-group size of the nearest tuned size. It takes the sub-batch too if that size is within
 * a factor of two, and the butterfly if that size is no larger than its own. A choice that bh_options or the
 * environment makes comes first. See also bh_options.no_tuning, bh_plan_info.tuned and bh_plan_notice.
 */
#ifndef BALLHARM_TUNE_H
#define BALLHARM_TUNE_H

#include <ballharm/ballharm.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef enum bh_verdict {
    BH_TRIAL_RUNNING = 0,
    BH_TRIAL_FASTEST = 1,   /* so far */
    BH_TRIAL_NO_FASTER = 2, /* than the fastest so far, by the 3% that timing can tell */
    BH_TRIAL_INACCURATE = 3,
    BH_TRIAL_UNUSABLE = 4 /* the device or its memory does not allow it */
} bh_verdict;

/* One set of choices. The first four fields after `struct_size` are as in bh_plan_info. */
typedef struct bh_trial {
    size_t struct_size;
    bh_fft_engine fft;
    bh_legendre_method legendre;
    int group;
    int work_group;
    double seconds; /* to analyze and synthesize one volume that is on the device, or NaN */
    double ratio;   /* to the fastest so far, with the two alternating, or NaN */
    double error;   /* relative, against direct evaluation and between the two directions, or NaN */
    bh_verdict verdict;
    int reserved;
} bh_trial;

/* Called before and after each trial. Before it, a choice of 0 is the device's default. Return nonzero to
 * cancel. */
typedef int (*bh_trial_progress)(void *user, const bh_trial *trial);

/* Starts from an untuned plan with these options, and varies one choice at a time. The options' own choices,
 * basis and values are ignored. It holds two plans at once.
 *
 * Only an accurate choice is saved, beside those of up to 31 other sizes, and nothing is after a failure or
 * BH_CANCELLED. `progress` and `best` may be NULL. Set `struct_size` in the latter. */
BH_API bh_status bh_tune(bh_context *context, const bh_options *options, bh_trial_progress progress,
                         void *user, bh_trial *best);

/* The file that holds the choices for this device and the options' precision and shape, whether or not it
 * exists. Deleting it forgets them. */
BH_API bh_status bh_tuning_path(bh_context *context, const bh_options *options, size_t capacity, char *path);

#ifdef __cplusplus
}
#endif

#endif
