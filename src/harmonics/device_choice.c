/* Making a context on the best device that works. That is known only once a transform has run there. */
#include "harmonics/plan.h"
#include "runtime/error.h"
#include "runtime/select.h"
#include "runtime/structs.h"

#include <stdio.h>
#include <string.h>

/* Planning runs the known-answer check. The built-in FFT is what any plan falls back on. */
static bh_status plan_on(cl_device_id id, bh_precision precision) {
    bh_options options = bh_default_options(8);
    options.precision = precision;
    options.eps = 1e-3;
    options.prepare = BH_PREPARE_TRANSFORM;
    options.fft = BH_FFT_BUILTIN;
    options.legendre = BH_LEGENDRE_DENSE;
    bh_device_info info;
    BH_TRY(bh_device_describe(id, &info));
    BH_TRY(bh_device_check(id, &info));
    bh_context *context = NULL;
    bh_plan *plan = NULL;
    bh_status status = bh_context_open(id, &context);
    if (status == BH_OK)
        status = bh_plan_create(context, &options, &plan);
    bh_plan_destroy(plan);
    bh_context_destroy(context);
    return status;
}

/* Any other failure, such as a lack of memory, says nothing about the driver. */
static bool is_the_drivers_fault(bh_status status) {
    return status == BH_ERROR_DEVICE || status == BH_ERROR_UNSUPPORTED;
}

static bh_status try_device(cl_device_id id, bh_precision precision) {
    bh_device_verdict verdict = bh_recall_verdict(id, precision);
    if (verdict.is_known)
        return verdict.status == BH_OK ? BH_OK : BH_FAIL(verdict.status, "%s", verdict.message);
    verdict = (bh_device_verdict){true, plan_on(id, precision)};
    snprintf(verdict.message, sizeof verdict.message, "%s", bh_last_error());
    if (verdict.status == BH_OK || is_the_drivers_fault(verdict.status))
        bh_keep_verdict(id, precision, &verdict);
    return verdict.status;
}

/* The fallback driver is loaded if nothing able matches without it. */
static bh_status rank(const char *device, bh_precision precision, bh_ranking *ranking) {
    BH_TRY(bh_check_precision(precision));
    const bh_status status = bh_rank_devices(device, precision, false, ranking);
    const bool is_served = status == BH_OK ? ranking->devices->is_able : status != BH_ERROR_NO_DEVICE;
    return is_served || !bh_has_unused_fallback() ? status
                                                  : bh_rank_devices(device, precision, true, ranking);
}

bh_status bh_try_device(const char *device, bh_precision precision) {
    bh_ranking ranking;
    BH_TRY(rank(device, precision, &ranking));
    return try_device(ranking.devices->id, precision);
}

typedef struct {
    const bh_ranked *chosen;
    /* The first sentence of what was wrong with the best device that was passed over, or "". */
    char cause[640];
} choice;

static void note_failure(choice *c) {
    const char *message = bh_last_error(), *rest = strstr(message, ". Please report");
    int length = (int)(rest ? (size_t)(rest - message) : strcspn(message, "\n"));
    length -= length > 0 && message[length - 1] == '.';
    if (!*c->cause)
        snprintf(c->cause, sizeof c->cause, "%.*s", length, message);
}

/* If none works, the failure is the best one's. */
static bh_status choose_working(const bh_ranking *ranking, bh_precision precision, choice *c) {
    *c = (choice){NULL};
    for (const bh_ranked *own = ranking->devices; own < ranking->devices + ranking->count; own++) {
        if (!is_the_drivers_fault(try_device(own->id, precision))) {
            c->chosen = own;
            return BH_OK;
        }
        note_failure(c);
    }
    const bh_status status = try_device(ranking->devices->id, precision);
    c->chosen = ranking->devices;
    return status;
}

/* A GPU that says it is unable was ranked below the CPU, and so has not been tried. */
static void explain_the_cpu(const bh_ranking *ranking, bh_precision precision, choice *c) {
    for (const bh_ranked *own = ranking->devices; own < ranking->devices + ranking->count; own++)
        if (own->is_gpu) {
            if (try_device(own->id, precision) != BH_OK)
                note_failure(c);
            return;
        }
    if (!*c->cause && bh_gpu_without_driver())
        snprintf(c->cause, sizeof c->cause, "%s", bh_gpu_without_driver());
}

/* An only device is not tried here, since its plans will say what is wrong. */
static bh_status choose(const char *device, bh_precision precision, bh_ranking *ranking, choice *c) {
    BH_TRY(rank(device, precision, ranking));
    *c = (choice){ranking->devices};
    if (!ranking->is_named && ranking->devices->is_able && (ranking->count > 1 || bh_has_unused_fallback())) {
        bh_status status = choose_working(ranking, precision, c);
        if (status != BH_OK && bh_has_unused_fallback()) {
            BH_TRY(bh_rank_devices(device, precision, true, ranking));
            status = choose_working(ranking, precision, c);
        }
        BH_TRY(status);
    }
    if (!ranking->is_named && !c->chosen->is_gpu)
        explain_the_cpu(ranking, precision, c);
    bh_device_info info;
    BH_TRY(bh_device_describe(c->chosen->id, &info));
    return bh_device_check(c->chosen->id, &info);
}

bh_status bh_context_create_for(const char *device, bh_precision precision, bh_context **context) {
    if (!context)
        return BH_NULL_ARGUMENT("context");
    *context = NULL;
    bh_ranking ranking;
    choice c;
    BH_TRY(choose(device, precision, &ranking, &c));
    BH_TRY(bh_context_open(c.chosen->id, context));
    const bh_device_info *info = &(*context)->device.info;
    if (*c.cause)
        snprintf((*context)->notice, sizeof(*context)->notice,
                 "running on the %s %s, since %s. BALLHARM_DEVICE=%s chooses it without this notice",
                 info->is_gpu ? "GPU" : "CPU", info->name, c.cause, info->id);
    return BH_OK;
}

bh_status bh_context_create(const char *device, bh_context **context) {
    return bh_context_create_for(device, BH_SINGLE, context);
}
