/* The command that measures and saves a device's fastest choices. */
#include "cli/commands.h"
#include "cli/console.h"
#include "cli/engine.h"
#include "cli/json.h"

#include <ballharm/tune.h>

#include <math.h>
#include <stdio.h>

enum { DEFAULT_SIZE = 128, MOST_TRIALS = 32 };

static const char *const verdicts[] = {"running", "fastest", "no_faster", "inaccurate", "unusable"};

typedef struct {
    bool as_json;
    int count;
    bh_trial trials[MOST_TRIALS];
} record;

static void describe(const bh_trial *trial, char *text, size_t size) {
    int used =
        snprintf(text, size, "%s FFT, %s Legendre", fft_name(trial->fft), legendre_name(trial->legendre));
    if (trial->work_group > 1)
        used += snprintf(text + used, size - used, ", work-groups of %d", trial->work_group);
    if (trial->group > 0)
        snprintf(text + used, size - used, ", groups of %d", trial->group);
}

static int show(void *user, const bh_trial *trial) {
    record *all = user;
    char choices[128], time[64];
    describe(trial, choices, sizeof choices);
    if (trial->verdict == BH_TRIAL_RUNNING) {
        console_phase("trial %d: %s", all->count + 1, choices);
        return 0;
    }
    if (all->count < MOST_TRIALS)
        all->trials[all->count++] = *trial;
    const console_kind kind = all->as_json ? NOTICE : TO_OUTPUT;
    snprintf(time, sizeof time, isnan(trial->ratio) ? "%.3g ms" : "%.3g ms, %.2f of the fastest before it",
             1e3 * trial->seconds, trial->ratio);
    if (trial->verdict == BH_TRIAL_UNUSABLE)
        console_say(kind, "%s: not usable here", choices);
    else if (trial->verdict == BH_TRIAL_INACCURATE)
        console_say(kind, "%s: rejected for an error of %.1e", choices, trial->error);
    else
        console_say(kind, "%s: %s, error %.1e", choices, time, trial->error);
    fflush(stdout);
    return 0;
}

static void print_trial(const bh_trial *trial) {
    printf("\"fft\": \"%s\", \"legendre\": \"%s\", \"group\": %d, \"work_group\": %d, \"verdict\": \"%s\"",
           fft_name(trial->fft), legendre_name(trial->legendre), trial->group, trial->work_group,
           verdicts[trial->verdict]);
    const char *const names[] = {"seconds", "ratio", "error"};
    const double numbers[] = {trial->seconds, trial->ratio, trial->error};
    for (int i = 0; i < 3; i++)
        printf(isfinite(numbers[i]) ? ", \"%s\": %.4g" : ", \"%s\": null", names[i], numbers[i]);
}

static void print_json(const engine *e, const char *path, const bh_trial *best, const record *all) {
    puts("{");
    print_json_text("device", e->device.name);
    print_json_text("platform", e->device.platform);
    print_json_text("driver", e->device.driver);
    print_json_text("precision", e->options.precision == BH_SINGLE ? "single" : "double");
    print_json_text("file", path);
    printf(" \"size\": %d, \"eps\": %g,\n ", e->options.size, e->options.eps);
    print_trial(best);
    printf(",\n \"trials\": [");
    for (int i = 0; i < all->count; i++) {
        printf("%s\n  {", i ? "," : "");
        print_trial(all->trials + i);
        putchar('}');
    }
    puts("]\n}");
}

bool run_tune(const settings *chosen) {
    engine e = {default_options((int)number_or(chosen, OPTION_SIZE, DEFAULT_SIZE))};
    apply_device_options(chosen, &e.options);
    if (!given(chosen, OPTION_EPS) && e.options.precision == BH_DOUBLE)
        e.options.eps = 1e-7;
    record all = {given(chosen, OPTION_JSON)};
    bh_trial best = {sizeof best};
    char path[1024], choices[128];
    bool ok = engine_connect(&e, chosen) && engine_check(&e) &&
              succeeded(bh_tuning_path(e.context, &e.options, sizeof path, path));
    if (ok)
        console_say(NOTICE, "timing analysis plus synthesis at N = %d in %s precision on %s", e.options.size,
                    e.options.precision == BH_SINGLE ? "single" : "double", e.device.name);
    ok = ok && succeeded(bh_tune(e.context, &e.options, show, &all, &best));
    console_stop();
    if (ok && all.as_json) {
        print_json(&e, path, &best, &all);
    } else if (ok) {
        describe(&best, choices, sizeof choices);
        printf("\nchosen    %s\nsaved in  %s\n", choices, path);
    }
    engine_close(&e);
    return ok;
}
