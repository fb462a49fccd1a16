/* The likely cause of a poor fit, found by trying the other hand and contrast. */
#include "runtime/error.h"
#include "runtime/structs.h"

#include <ballharm/fit.h>

#include <math.h>
#include <stdbool.h>
#include <stdlib.h>

/* Empirical. A lead is set against the misfit of a good match, and against the height of one under noise. */
#define SHARE_OF_MISFIT 0.1
#define SHARE_OF_HEIGHT 0.05
#define ROUNDING 1e-4
/* What a wider search gains by luck: in correlation, and in z-score as a share, on average, and for one
 * volume by chance. Empirical. */
#define LUCK 0.002
#define SHARE_OF_Z 0.04
#define MEAN_LUCK 0.5
#define CHANCE 2.0

enum { AS_GIVEN, MIRRORED, INVERTED, TRIALS };

/* Over the volumes that have a pose. */
typedef struct {
    double count, correlation, rival, mirrored, z_score, significant, doubtful;
} means;

int bh_is_clearly_better(double correlation, double other) {
    return correlation - other >
           fmin(SHARE_OF_MISFIT * (1 - correlation), SHARE_OF_HEIGHT * fabs(correlation)) + ROUNDING;
}

static means means_of(size_t batch, const bh_pose *poses, const bh_confidence *confidences) {
    means m = {0};
    for (size_t i = 0; i < batch; i++)
        m.count += isnormal(poses[i].correlation) != 0;
    for (size_t i = 0; i < batch; i++) {
        if (!isnormal(poses[i].correlation))
            continue;
        m.correlation += poses[i].correlation / m.count;
        m.rival += poses[i].rival / m.count;
        m.mirrored += poses[i].mirrored / m.count;
        m.z_score += confidences[i].z_score / m.count;
        m.significant += (confidences[i].p_value <= BH_SIGNIFICANT) / m.count;
        m.doubtful += confidences[i].doubtful / m.count;
    }
    return m;
}

static bool beats(means other, means own) {
    return other.significant >= 0.5 &&
           other.z_score > (1 + SHARE_OF_Z) * own.z_score + MEAN_LUCK + CHANCE / sqrt(other.count);
}

bh_status bh_fit_advice(bh_reference *reference, size_t batch, const void *volumes, size_t weight_count,
                        const void *weights, const bh_fit_options *options, bh_advice *advice) {
    means of[TRIALS] = {{0}};
    bh_fit_options given;
    if (!advice)
        return BH_NULL_ARGUMENT("advice");
    BH_TRY(BH_CHECK_STRUCT(bh_advice, advised, advice));
    BH_TRY(BH_READ_OPTIONS(fit_options, max_angle, options, &given));
    bh_fit_options trying = given;
    bh_pose *poses = calloc(batch % (BH_MAX_BATCH + 1) + 1, sizeof *poses);
    trying.confidences = calloc(batch % (BH_MAX_BATCH + 1) + 1, sizeof *trying.confidences);
    trying.starts = NULL;
    bh_status status = poses && trying.confidences ? BH_OK : BH_OUT_OF_MEMORY();
    for (int trial = 0; trial < TRIALS && status == BH_OK && of[AS_GIVEN].correlation < BH_GOOD_FIT;
         trial++) {
        if (trial == MIRRORED && given.mirror) {
            of[MIRRORED] = of[AS_GIVEN];
            continue;
        }
        trying.mirror = given.mirror || trial != AS_GIVEN;
        trying.invert = !given.invert != (trial != INVERTED);
        /* What beats a clear pose is clear too, and so needs no exhaustive search. */
        trying.search = trial != AS_GIVEN && of[AS_GIVEN].doubtful < 0.5 ? BH_SEARCH_QUICK : given.search;
        status = bh_fit(reference, batch, volumes, weight_count, weights, &trying, poses);
        if (status == BH_OK)
            of[trial] = means_of(batch, poses, trying.confidences);
    }
    free(poses);
    free(trying.confidences);
    BH_TRY(status);
    bh_advice found = {.invert = beats(of[INVERTED], of[AS_GIVEN]) && beats(of[INVERTED], of[MIRRORED]),
                       .correlation = of[AS_GIVEN].correlation};
    found.mirror = found.invert
                       ? !given.mirror && of[INVERTED].mirrored > 0.5 &&
                             bh_is_clearly_better(of[INVERTED].correlation - LUCK, of[INVERTED].rival)
                       : of[MIRRORED].mirrored >= 0.5 && beats(of[MIRRORED], of[AS_GIVEN]);
    found.advised = of[found.invert ? INVERTED : found.mirror ? MIRRORED : AS_GIVEN].correlation;
    bh_write_struct(advice, &found, sizeof found);
    return BH_OK;
}
