/* A released program that passes every struct with a struct_size. Each lies just before a page that cannot be
 * touched, so a library that reads or writes past the released size stops it. */
#include <ballharm/average.h>
#include <ballharm/maps.h>

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { SIZE = 12, VOXELS = SIZE * SIZE * SIZE };

#define REQUIRE(condition)                                                                                   \
    do {                                                                                                     \
        if (!(condition)) {                                                                                  \
            fprintf(stderr, "%s is false (%s)\n", #condition, bh_last_error());                              \
            exit(EXIT_FAILURE);                                                                              \
        }                                                                                                    \
    } while (0)
#define OK(call) REQUIRE((call) == BH_OK)
#define GUARDED(type, ...) ((type *)guarded(&(type){sizeof(type), __VA_ARGS__}, sizeof(type)))

static void *guarded(const void *contents, size_t size) {
    const size_t page = (size_t)sysconf(_SC_PAGESIZE);
    char *pages = mmap(NULL, 2 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    REQUIRE(pages != MAP_FAILED && mprotect(pages + page, page, PROT_NONE) == 0);
    return memcpy(pages + page - size, contents, size);
}

static double volume[VOXELS], other[VOXELS], coefficients[VOXELS], sums[3 * VOXELS];

static void use_maps(void) {
    const bh_map *from = GUARDED(bh_map, volume, .box = {SIZE, SIZE, SIZE}),
                 *to = GUARDED(bh_map, other, .box = {SIZE, SIZE, SIZE});
    bh_survey *survey = GUARDED(bh_survey, 0);
    double level[2];
    OK(bh_resample(from, to, NULL, NULL, NULL, NULL));
    OK(bh_add_level(to, (double[]){3, 0}));
    OK(bh_background(to, 0, level));
    OK(bh_survey_map(to, 0, level, survey));
    REQUIRE(fabs(level[0] - 3) < 0.01 && survey->largest > 0.9 && survey->struct_size == sizeof *survey);
}

static void use_coefficients(bh_plan *plan) {
    bh_plan_info *info = GUARDED(bh_plan_info, 0);
    bh_batch_profile *profile = GUARDED(bh_batch_profile, 0);
    bh_expand_report report;
    bh_alignment alignment;
    OK(bh_plan_describe(plan, info));
    OK(bh_profile_batch(plan, 1, profile, profile));
    OK(bh_expand(plan, 1, volume, coefficients, GUARDED(bh_expand_options, 1e-3), &report));
    OK(bh_align(plan, 1, coefficients, coefficients, GUARDED(bh_align_options, 6), &alignment));
    REQUIRE(info->eps == 1e-4 && info->legendre_bytes > 0 && profile->launches > 0);
    REQUIRE(report.residual < 1e-3 && report.residual > 1e-6 && alignment.correlation > 0.999);
}

static void use_poses(bh_plan *plan) {
    bh_reference *reference = NULL;
    bh_pose pose;
    OK(bh_reference_create(plan, volume, GUARDED(bh_reference_options, 1), &reference));
    OK(bh_fit(reference, 1, volume, 0, NULL, GUARDED(bh_fit_options, 1), &pose));
    OK(bh_sum_particles(plan, 1, volume, 0, NULL, &pose, GUARDED(bh_sum_options, SIZE), sums, NULL));
    REQUIRE(pose.correlation > 0.999 && sums[2] == 1);
    bh_reference_destroy(reference);
}

int main(void) {
    for (int i = 0; i < VOXELS; i++) {
        const int x = i / SIZE / SIZE - SIZE / 2, y = i / SIZE % SIZE - SIZE / 2, z = i % SIZE - SIZE / 2;
        volume[i] = exp(-(x * x + 0.7 * y * y + 1.3 * z * z) / 3) * (1 + 0.2 * x + 0.1 * y * z);
    }
    bh_options *options = GUARDED(bh_options, 0);
    bh_options_init(options, sizeof *options, SIZE);
    options->eps = 1e-4;
    bh_context *context = NULL;
    bh_plan *plan = NULL;
    OK(bh_context_create(NULL, &context));
    OK(bh_plan_check(context, options));
    OK(bh_plan_create(context, options, &plan));
    use_maps();
    use_coefficients(plan);
    use_poses(plan);
    bh_plan_destroy(plan);
    bh_context_destroy(context);
    OK(bh_shutdown());
    return EXIT_SUCCESS;
}
