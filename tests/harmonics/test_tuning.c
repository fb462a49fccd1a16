/* Saved choices, and how plans take them. tests/runtime/test_bad_drivers.c tunes on a driver that
 * miscompiles. */
#include "runtime/tuning.h"
#include "support.h"

#include <ballharm/tune.h>

#include <stdio.h>
#include <unistd.h>

typedef struct {
    bh_device_info device;
    bh_cache file;
} place;

static place fresh_place(void) {
    place own;
    use_fresh_tuning();
    OK(bh_context_device(test_context(), &own.device));
    ck_assert(bh_tuning_locate(&own.device, BH_SINGLE, BH_SHAPE_GPU, &own.file));
    return own;
}

static bh_options unprepared(int size) {
    bh_options options = options_for(size, BH_SINGLE, 1e-3, BH_REAL, BH_REAL);
    options.shape = BH_SHAPE_GPU;
    options.fft = BH_FFT_AUTO;
    options.prepare = 0;
    return options;
}

static bh_plan_info info_for(bh_options options) {
    const subject s = make_subject(options);
    ck_assert_ptr_null(bh_plan_notice(s.plan));
    return info_of(&s);
}

START_TEST(plans_take_the_choices_of_the_nearest_size) {
    const place own = fresh_place();
    setenv("BALLHARM_DEVICE_KIND", "gpu", 1);
    const bh_plan_info untuned = info_for(unprepared(16));
    unsetenv("BALLHARM_DEVICE_KIND");
    ck_assert(!untuned.tuned && untuned.fft == BH_FFT_CLFFT && untuned.work_group == 64);
    ck_assert(
        bh_tuning_save(&own.device, &own.file, (bh_choices){16, BH_FFT_CLFFT, BH_LEGENDRE_DENSE, 2, 32}));
    ck_assert(bh_tuning_save(&own.device, &own.file,
                             (bh_choices){80, BH_FFT_CLFFT, BH_LEGENDRE_BUTTERFLY, 0, 128}));
    ck_assert(
        bh_tuning_save(&own.device, &own.file, (bh_choices){16, BH_FFT_BUILTIN, BH_LEGENDRE_DENSE, 6, 64}));
    const bh_plan_info at = info_for(unprepared(80)), below = info_for(unprepared(60));
    ck_assert(at.tuned && at.fft == BH_FFT_CLFFT && at.legendre == BH_LEGENDRE_BUTTERFLY &&
              at.work_group == 128);
    ck_assert(below.tuned && below.work_group == 128 && below.legendre == BH_LEGENDRE_DENSE);
    const int groups[][2] = {{16, 6}, {8, 48}, {7, 64}};
    for (int i = 0; i < COUNT(groups); i++) {
        bh_options options = unprepared(groups[i][0]);
        options.prepare = BH_PREPARE_TRANSFORM;
        ck_assert_int_eq(info_for(options).group, groups[i][1]);
    }
    bh_options options = unprepared(80);
    options.fft = BH_FFT_BUILTIN;
    options.work_group = 32;
    const bh_plan_info overridden = info_for(options);
    ck_assert(overridden.fft == BH_FFT_BUILTIN && overridden.work_group == 32 &&
              overridden.legendre == BH_LEGENDRE_BUTTERFLY);
    bh_options others[] = {unprepared(80), unprepared(80), unprepared(80)};
    others[0].no_tuning = 1;
    others[1].precision = BH_DOUBLE;
    others[2].shape = BH_SHAPE_CPU;
    for (int i = 0; i < COUNT(others); i++)
        ck_assert(!info_for(others[i]).tuned && info_for(others[i]).legendre == BH_LEGENDRE_DENSE);
}
END_TEST

static void overwrite(const char *path, long offset) {
    FILE *file = fopen(path, "r+be");
    ck_assert(file && fseek(file, offset, SEEK_SET) == 0 && fputc('x', file) == 'x' && fclose(file) == 0);
}

START_TEST(a_damaged_or_stale_file_is_ignored_with_a_notice) {
    const place own = fresh_place();
    bh_device_info saver = own.device;
    bh_choices choices = {16, BH_FFT_CLFFT, BH_LEGENDRE_BUTTERFLY, 2, _i == 4 ? 48 : 32};
    saver.driver[0] = (char)(saver.driver[0] + (_i == 0));
    ck_assert(bh_tuning_save(&saver, &own.file, choices));
    if (_i == 1 || _i == 2)
        ck_assert_int_eq(truncate(own.file.path, _i == 1 ? 0 : 300), 0);
    if (_i == 3)
        overwrite(own.file.path, 164);
    const subject s = make_subject(unprepared(16));
    ck_assert(!info_of(&s).tuned && info_of(&s).legendre == BH_LEGENDRE_DENSE);
    ck_assert_ptr_nonnull(
        strstr(bh_plan_notice(s.plan), _i == 0 ? "another version of its driver" : "damaged"));
    choices = (bh_choices){100};
    ck_assert(bh_tuning_save(&own.device, &own.file, choices));
    ck_assert(info_for(unprepared(16)).tuned && info_for(unprepared(16)).legendre == BH_LEGENDRE_DENSE);
}
END_TEST

/* The bytes of format 1, which every later release must read. */
START_TEST(the_first_format_is_read) {
    const place own = fresh_place();
    int32_t words[2 + 32 + 32 * 5] = {1, 1, [34] = 20, BH_FFT_CLFFT, BH_LEGENDRE_BUTTERFLY, 0, 32};
    memcpy(words + 2, own.device.driver, strlen(own.device.driver));
    ck_assert(bh_cache_write(&own.file, (const unsigned char *)words, sizeof words));
    const bh_plan_info info = info_for(unprepared(20));
    ck_assert(info.fft == BH_FFT_CLFFT && info.legendre == BH_LEGENDRE_BUTTERFLY && info.work_group == 32);
    bh_cache named;
    ck_assert(bh_tuning_locate(&(bh_device_info){.name = "card", .platform = "maker"}, BH_SINGLE,
                               BH_SHAPE_GPU, &named));
    ck_assert_str_eq(strrchr(named.path, '/'), "/tuning-95b899882da6fee6");
}
END_TEST

static int cancel(void *calls, const bh_trial *trial) {
    return ++*(int *)calls == 2;
}

START_TEST(refusals_save_nothing) {
    fresh_place();
    bh_options options = options_for(8, BH_SINGLE, 1e-3, BH_REAL, BH_REAL);
    char path[1024];
    int calls = 0;
    REFUSED(bh_tuning_path(test_context(), &options, 4, path), BH_ERROR_ARGUMENT, "capacity");
    OK(bh_tuning_path(test_context(), &options, sizeof path, path));
    REFUSED(bh_tune(test_context(), &options, cancel, &calls, NULL), BH_CANCELLED, "nothing was saved");
    ck_assert(calls == 2 && access(path, F_OK) != 0);
    REFUSED(bh_tune(NULL, &options, NULL, NULL, NULL), BH_ERROR_ARGUMENT, "NULL");
    REFUSED(bh_tune(test_context(), &options, NULL, NULL, &(bh_trial){0}), BH_ERROR_ARGUMENT, "struct_size");
    setenv("BALLHARM_CACHE_DIR", "/dev/null/folder", 1);
    REFUSED(bh_tune(test_context(), &options, cancel, &calls, NULL), BH_ERROR_UNSUPPORTED,
            "cannot be written");
    setenv("BALLHARM_CACHE_DIR", "", 1);
    REFUSED(bh_tune(test_context(), &options, cancel, &calls, NULL), BH_ERROR_UNSUPPORTED, "no cache folder");
    options.work_group = 48;
    REFUSED(bh_plan_check(test_context(), &options), BH_ERROR_ARGUMENT, "32, 64 or 128");
    ck_assert_int_eq(calls, 2);
}
END_TEST

void add_tests(TCase *tests) {
    ADD(plans_take_the_choices_of_the_nearest_size);
    ADD_LOOP(a_damaged_or_stale_file_is_ignored_with_a_notice, 5);
    ADD(the_first_format_is_read);
    ADD(refusals_save_nothing);
}
