/* Tuning: the fastest accurate plan so far meets challengers that each have one choice changed. */
#include "harmonics/options.h"
#include "harmonics/trial.h"
#include "runtime/error.h"
#include "runtime/numbers.h"
#include "runtime/structs.h"
#include "runtime/sub_batch.h"
#include "runtime/tuning.h"

#include <ballharm/tune.h>

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <stdio.h>

/* A challenger must win by this much, so that noise leaves the defaults. */
#define WINNING_RATIO 0.97
/* A comparison ends after so long, or after its first round if that was decisive. */
#define COMPARISON_SECONDS 1.5
#define DECISIVE_RATIO 1.5
/* Sharing launches gains nothing once a sub-batch takes so long. */
#define LONGEST_SUB_BATCH 0.5

enum { LEAST_ROUNDS = 3, MOST_ROUNDS = 15, MOST_SUB_BATCH_VOXELS = 1 << 24 };

typedef struct {
    bh_timer timer;
    bh_trial trial;
    int asked_group; /* 0 while the default holds, which then also serves other sizes */
} contender;

typedef struct {
    bh_context *context;
    bh_options options;
    bh_trial_progress progress;
    void *user;
    contender best; /* which has no plan until one is accurate */
} tuner;

static bh_status report(const tuner *t, const bh_trial *trial) {
    if (t->progress && t->progress(t->user, trial))
        return BH_FAIL(BH_CANCELLED, "tuning was cancelled, and nothing was saved");
    return BH_OK;
}

/* A plan may have had to choose otherwise than it was asked to. */
static bh_status plan_for(const tuner *t, contender *own) {
    bh_options options = t->options;
    bh_trial *trial = &own->trial;
    options.fft = trial->fft;
    options.legendre = trial->legendre;
    options.group = own->asked_group;
    options.work_group = trial->work_group;
    BH_TRY(bh_plan_create(t->context, &options, &own->timer.plan));
    bh_plan_info info = {sizeof info};
    BH_TRY(bh_plan_describe(own->timer.plan, &info));
    if ((options.fft && info.fft != options.fft) || (options.group && info.group != options.group) ||
        (options.work_group && info.work_group != options.work_group))
        return BH_FAIL(BH_ERROR_UNSUPPORTED, "%s does not allow that choice", t->context->device.info.name);
    trial->fft = info.fft;
    trial->legendre = info.legendre;
    trial->group = info.group;
    trial->work_group = info.work_group;
    return BH_OK;
}

/* The median over rounds in which the two alternate. */
static bh_status compare(bh_timer *challenger, bh_timer *best, double *ratio) {
    double ratios[MOST_ROUNDS];
    size_t rounds = 0;
    for (const double start = bh_clock();
         rounds < LEAST_ROUNDS || (rounds < MOST_ROUNDS && bh_clock() < start + COMPARISON_SECONDS);) {
        double seconds[2];
        BH_TRY(bh_timer_run(challenger, seconds));
        BH_TRY(bh_timer_run(best, seconds + 1));
        ratios[rounds++] = seconds[0] / seconds[1];
        if (bh_clock() > start + COMPARISON_SECONDS &&
            fabs(log(challenger->seconds / best->seconds)) > log(DECISIVE_RATIO))
            break;
    }
    *ratio = gsl_stats_median(ratios, 1, rounds);
    return BH_OK;
}

static bh_status judge(tuner *t, contender *own) {
    bh_trial *trial = &own->trial;
    BH_TRY(plan_for(t, own));
    BH_TRY(bh_trial_error(own->timer.plan, &trial->error));
    trial->verdict = BH_TRIAL_INACCURATE;
    /* The contract leaves room for rounding. */
    if (!(trial->error <= fmax(t->options.eps, t->options.precision == BH_SINGLE ? 1e-5 : 1e-12)))
        return BH_OK;
    BH_TRY(bh_timer_create(own->timer.plan, &own->timer));
    if (t->best.timer.plan)
        BH_TRY(compare(&own->timer, &t->best.timer, &trial->ratio));
    trial->seconds = own->timer.seconds;
    trial->verdict = trial->ratio >= WINNING_RATIO ? BH_TRIAL_NO_FASTER : BH_TRIAL_FASTEST;
    return BH_OK;
}

/* Of `choices`, only the four choices count. They are returned as the plan made them. */
static bh_status challenge(tuner *t, bh_trial *choices, int asked_group) {
    contender own = {.trial = {sizeof own.trial, choices->fft, choices->legendre, asked_group,
                               choices->work_group, NAN, NAN, NAN},
                     .asked_group = asked_group};
    BH_TRY(report(t, &own.trial));
    const bh_status status = judge(t, &own);
    if (status != BH_OK)
        own.trial.verdict = status == BH_ERROR_RANGE ? BH_TRIAL_INACCURATE : BH_TRIAL_UNUSABLE;
    *choices = own.trial;
    if (own.trial.verdict == BH_TRIAL_FASTEST) {
        bh_plan_destroy(t->best.timer.plan);
        t->best = own;
    } else {
        bh_plan_destroy(own.timer.plan);
    }
    return report(t, choices);
}

static bh_status try_engines_and_methods(tuner *t, const bh_traits *defaults) {
    const bh_fft_engine other = defaults->fft == BH_FFT_CLFFT ? BH_FFT_BUILTIN : BH_FFT_CLFFT;
    BH_TRY(challenge(t, &(bh_trial){.fft = defaults->fft, .legendre = BH_LEGENDRE_DENSE}, 0));
    BH_TRY(challenge(t, &(bh_trial){.fft = other, .legendre = BH_LEGENDRE_DENSE}, 0));
    return challenge(t,
                     &(bh_trial){.fft = t->best.timer.plan ? t->best.trial.fft : BH_FFT_BUILTIN,
                                 .legendre = BH_LEGENDRE_BUTTERFLY},
                     0);
}

static bh_status try_work_groups(tuner *t) {
    const int first = t->best.trial.work_group;
    for (int size = BH_LEAST_WORK_GROUP; first > 1 && size <= BH_MOST_WORK_GROUP; size *= 2) {
        bh_trial choices = t->best.trial;
        choices.work_group = size;
        if (size != first)
            BH_TRY(challenge(t, &choices, t->best.asked_group));
    }
    return BH_OK;
}

/* Doubles the sub-batch while that gains, or else halves it. */
static bh_status try_sub_batches(tuner *t) {
    const double voxels = pow(t->options.size, 3);
    for (int rising = 1; rising >= 0 && !t->best.asked_group; rising--)
        for (bh_trial choices = t->best.trial; choices.verdict == BH_TRIAL_FASTEST;) {
            const int group = rising ? 2 * choices.group : choices.group < 4 ? 1 : choices.group / 4 * 2;
            if (group == choices.group || group > BH_MOST_IN_SUB_BATCH ||
                (rising &&
                 (group * voxels > MOST_SUB_BATCH_VOXELS || group * choices.seconds > LONGEST_SUB_BATCH)))
                break;
            BH_TRY(challenge(t, &choices, group));
        }
    return BH_OK;
}

static bh_status locate(const bh_context *context, const bh_options *given, bh_options *options,
                        bh_traits *defaults, bh_cache *file) {
    BH_TRY(bh_options_resolve(given, options));
    options->basis = options->values = BH_REAL;
    options->fft = BH_FFT_AUTO;
    options->group = options->work_group = 0;
    options->prepare = BH_PREPARE_TRANSFORM;
    options->no_tuning = 1;
    BH_TRY(bh_check_process());
    BH_TRY(bh_traits_for(&context->device, options, defaults));
    if (!bh_tuning_locate(&context->device.info, options->precision, defaults->shape.kind, file))
        return BH_FAIL(BH_ERROR_UNSUPPORTED,
                       "there is no cache folder to keep the choices in: set BALLHARM_CACHE_DIR to one");
    return BH_OK;
}

static bh_status cannot_write(const bh_cache *file) {
    return BH_FAIL(BH_ERROR_UNSUPPORTED, "%s cannot be written: set BALLHARM_CACHE_DIR to a folder that can",
                   file->path);
}

static bh_status tune(tuner *t, const bh_options *given) {
    bh_traits defaults;
    bh_cache file;
    BH_TRY(locate(t->context, given, &t->options, &defaults, &file));
    BH_TRY(bh_plan_check(t->context, &t->options));
    if (!bh_cache_is_writable(&file))
        return cannot_write(&file);
    BH_TRY(try_engines_and_methods(t, &defaults));
    if (!t->best.timer.plan)
        return BH_FAIL(
            BH_ERROR_DEVICE,
            "no choice both works and is accurate on %s, so none was saved: `ballharm selftest` tells more",
            t->context->device.info.name);
    BH_TRY(try_work_groups(t));
    BH_TRY(try_sub_batches(t));
    bh_trial *best = &t->best.trial;
    best->seconds = t->best.timer.seconds;
    const bh_choices choices = {t->options.size, best->fft, best->legendre, t->best.asked_group,
                                best->work_group};
    return bh_tuning_save(&t->context->device.info, &file, choices) ? BH_OK : cannot_write(&file);
}

bh_status bh_tune(bh_context *context, const bh_options *options, bh_trial_progress progress, void *user,
                  bh_trial *best) {
    if (!context || !options)
        return BH_NULL_ARGUMENT("context and options");
    if (best)
        BH_TRY(BH_CHECK_STRUCT(bh_trial, verdict, best));
    tuner t = {context, .progress = progress, .user = user};
    const bh_status status = tune(&t, options);
    bh_plan_destroy(t.best.timer.plan);
    if (status == BH_OK && best)
        bh_write_struct(best, &t.best.trial, sizeof t.best.trial);
    return status;
}

bh_status bh_tuning_path(bh_context *context, const bh_options *options, size_t capacity, char *path) {
    if (!context || !options || !path)
        return BH_NULL_ARGUMENT("context, options and path");
    bh_options resolved;
    bh_traits defaults;
    bh_cache file;
    BH_TRY(locate(context, options, &resolved, &defaults, &file));
    const size_t length = (size_t)snprintf(path, capacity, "%s", file.path);
    return length < capacity ? BH_OK : BH_BAD_ARGUMENT("the path needs a capacity of %zu", length + 1);
}
