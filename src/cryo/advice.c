/* The likely cause of a poor fit, found by trying the other hand and contrast. */
#include "runtime/error.h"
#include "runtime/structs.h"

#include <ballharm/fit.h>

#include <math.h>
#include <stdlib.h>

/* Empirical. A lead is set against the misfit of a good match, and against the height of one under noise. */
#define SHARE_OF_MISFIT 0.1
#define SHARE_OF_HEIGHT 0.05
#define ROUNDING 1e-4
/* What a wider search gains by luck. Empirical. */
#define LUCK 0.002

int bh_is_clearly_better(double correlation, double other) {
    return correlation - other >
           fmin(SHARE_OF_MISFIT * (1 - correlation), SHARE_OF_HEIGHT * fabs(correlation)) + ROUNDING;
}

bh_status bh_fit_advice(bh_reference *reference, size_t batch, const void *volumes, size_t weight_count,
                        const void *weights, const bh_fit_options *options, bh_advice *advice) {
    enum { AS_GIVEN, MIRRORED, INVERTED, TRIALS };
    struct {
        double correlation, rival, mirrored;
    } means[TRIALS] = {{0}};
    bh_fit_options given;
    if (!advice)
        return BH_NULL_ARGUMENT("advice");
    BH_TRY(BH_CHECK_STRUCT(bh_advice, advised, advice));
    BH_TRY(BH_READ_OPTIONS(fit_options, max_angle, options, &given));
    bh_pose *poses = calloc(batch % (BH_MAX_BATCH + 1) + 1, sizeof *poses);
    bh_status status = poses ? BH_OK : BH_OUT_OF_MEMORY();
    for (int trial = 0; trial < TRIALS && status == BH_OK && means[AS_GIVEN].correlation < BH_GOOD_FIT;
         trial++) {
        if (trial == MIRRORED && given.mirror) {
            means[MIRRORED] = means[AS_GIVEN];
            continue;
        }
        bh_fit_options tried = {sizeof tried, given.mirror || trial != AS_GIVEN,
                                !given.invert != (trial != INVERTED), given.wedge};
        status = bh_fit(reference, batch, volumes, weight_count, weights, &tried, poses);
        for (size_t i = 0; status == BH_OK && i < batch; i++) {
            means[trial].correlation +=
                isnan(poses[i].correlation) ? 0 : poses[i].correlation / (double)batch;
            means[trial].rival += poses[i].rival / (double)batch;
            means[trial].mirrored += poses[i].mirrored / (double)batch;
        }
    }
    free(poses);
    BH_TRY(status);
    const double own = means[AS_GIVEN].correlation, mirrored = means[MIRRORED].correlation,
                 inverted = means[INVERTED].correlation;
    bh_advice found = {.invert = bh_is_clearly_better(inverted - LUCK, fmax(mirrored, own)),
                       .correlation = own};
    found.mirror = found.invert ? !given.mirror && means[INVERTED].mirrored > 0.5 &&
                                      bh_is_clearly_better(inverted - LUCK, means[INVERTED].rival)
                                : bh_is_clearly_better(mirrored - LUCK, own);
    found.advised = found.invert ? inverted : found.mirror ? mirrored : own;
    bh_write_struct(advice, &found, sizeof found);
    return BH_OK;
}
