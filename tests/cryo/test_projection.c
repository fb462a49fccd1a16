/* The C interface of projection and reconstruction. tests/python has their accuracy against the direct sum.
 */
#include "operations.h"
#include "so3/math/point_group.h"
#include "so3/math/rotation.h"

enum { SIZE = 10, PIXELS = SIZE * SIZE, VOXELS = SIZE * PIXELS, VIEWS = 40 };

static const double identity[9] = {1, 0, 0, 0, 1, 0, 0, 0, 1};

static void release_views(void *views) {
    bh_views_destroy(views);
}

static fixture *small_fixture(void) {
    bh_options options = options_for(SIZE, BH_SINGLE, 1e-4, BH_REAL, BH_REAL);
    options.prepare = 0;
    const subject s = make_subject(options);
    fixture *f = make_fixture(&s, 0);
    OK(fixture_prepare(f, OP_PROJECT));
    return f;
}

static bh_views *some_views(const fixture *f, size_t count) {
    bh_views *views = NULL;
    OK(views_of_items(f, 0, count, &views));
    return until_the_end(views, release_views);
}

START_TEST(buffers_at_offsets_give_the_bits_of_host_memory) {
    enum { AT = 3 };
    const fixture *f = small_fixture();
    bh_views *views = some_views(f, VIEWS);
    const reals images = test_items(f, IMAGES, VIEWS), sums = test_items(f, IMAGE_SUMS, 1),
                coefficients = test_items(f, COEFFICIENTS, 1);
    cl_command_queue queue = bh_context_queue(test_context());
    const size_t at_sums = AT + images.count, at_coefficients = at_sums + sums.count,
                 bytes = (at_coefficients + coefficients.count) * sizeof(float);
    cl_mem all = device_copy(queue, scratch(bytes, 1), bytes),
           volume = device_copy(queue, f->volume.data, all_bytes(&f->volume));
    OK(bh_enqueue_projector_load(f->projector, volume, 0, 0, NULL, NULL));
    OK(bh_enqueue_projector_project(f->projector, views, 0, NULL, 0, all, AT, 0, NULL, NULL));
    REFUSED(bh_enqueue_sum_images(views, all, AT, 0, NULL, 0, all, at_sums, 0, NULL, NULL),
            BH_ERROR_NOT_PREPARED, "BH_PREPARE_RECONSTRUCT");
    OK(bh_project(views, f->volume.data, 0, NULL, images.data));
    OK(bh_sum_images(views, images.data, 0, NULL, sums.data));
    OK(bh_reconstruct(f->plan, sums.data, coefficients.data, NULL, NULL));
    OK(bh_enqueue_sum_images(views, all, AT, 0, NULL, 0, all, at_sums, 0, NULL, NULL));
    OK(bh_reconstruct_buffers(f->plan, all, at_sums, all, at_coefficients, NULL, NULL, 0, NULL));
    const float *found = host_copy(queue, all, 0, bytes);
    ck_assert_mem_eq(found + AT, images.data, all_bytes(&images));
    ck_assert_mem_eq(found + at_coefficients, coefficients.data, all_bytes(&coefficients));
    ck_assert(inner_product(&coefficients, &coefficients) > 1);
    REFUSED(bh_enqueue_backproject(views, all, AT, 0, NULL, 0, volume, 1, 0, NULL, NULL), BH_ERROR_ARGUMENT,
            "the volume buffer is too small");
}
END_TEST

/* A NaN must not stay behind in the grid or the samples either. */
START_TEST(views_and_projectors_outlive_their_plan_and_a_nan) {
    const fixture *f = small_fixture();
    float expected[PIXELS], found[PIXELS], spoilt[VOXELS];
    OK(bh_project(some_views(f, 1), f->volume.data, 0, NULL, expected));
    fixture other = {NULL, f->options};
    bh_projector *projector = NULL;
    OK(bh_plan_create(test_context(), &f->options, &other.plan));
    OK(bh_projector_create(other.plan, &projector));
    bh_views *views = some_views(&other, 1);
    bh_plan_destroy(other.plan);
    memset(spoilt, 0xff, sizeof spoilt);
    cl_mem nans = device_copy(bh_context_queue(test_context()), spoilt, sizeof spoilt);
    OK(bh_enqueue_projector_load(projector, nans, 0, 0, NULL, NULL));
    OK(bh_enqueue_backproject(views, nans, 0, 0, NULL, 0, nans, 0, 0, NULL, NULL));
    OK(bh_projector_load(projector, f->volume.data));
    OK(bh_projector_project(projector, views, 0, NULL, found));
    ck_assert_mem_eq(found, expected, sizeof found);
    OK(bh_project(views, f->volume.data, 0, NULL, found));
    ck_assert_mem_eq(found, expected, sizeof found);
    REFUSED(bh_projector_project(projector, some_views(f, 1), 0, NULL, found), BH_ERROR_ARGUMENT,
            "different plans");
    bh_projector_destroy(projector);
}
END_TEST

START_TEST(silly_arguments_are_refused) {
    const fixture *f = small_fixture();
    bh_views *views = some_views(f, 3), *none = NULL;
    float images[3 * PIXELS] = {0}, volume[VOXELS];
    const bh_ctf ctfs[2] = {bh_default_ctf(1, 1e4), {1, 1e4, 1e4, 0, 300, 2.7, 0.1}};
    REFUSED(bh_views_create(f->plan, 1, NULL, NULL, &none), BH_ERROR_ARGUMENT, "NULL");
    REFUSED(bh_views_create(f->plan, 1, identity, &(bh_view_options){sizeof(bh_view_options), NULL, 2, ctfs},
                            &none),
            BH_ERROR_ARGUMENT, "2 CTFs for 1 images");
    REFUSED(bh_ctf_check(ctfs + 1, 7), BH_ERROR_ARGUMENT, "scale factor of image 7 is 0");
    REFUSED(bh_project(NULL, volume, 0, NULL, images), BH_ERROR_ARGUMENT, "NULL");
    REFUSED(bh_projector_gradients(NULL, views, images, 0, NULL, volume), BH_ERROR_ARGUMENT, "NULL");
    REFUSED(bh_sum_images(NULL, images, 0, NULL, volume), BH_ERROR_ARGUMENT, "NULL");
    REFUSED(bh_backproject(views, images, 1, NULL, volume), BH_ERROR_ARGUMENT, "transfer must not be NULL");
    REFUSED(bh_backproject(views, images, 2, images, volume), BH_ERROR_ARGUMENT,
            "2 transfer arrays for 3 images");
    REFUSED(bh_reconstruct(f->plan, NULL, volume, NULL, NULL), BH_ERROR_ARGUMENT, "sums must not be NULL");
    OK(bh_plan_set_values(f->plan, BH_COMPLEX));
    REFUSED(bh_backproject(views, images, 0, NULL, volume), BH_ERROR_ARGUMENT, "takes real volumes");
    ck_assert(!none && bh_reconstruction_reals(1) == 0);
}
END_TEST

/* Products of one rotation from each level must give each member of the group once. The largest group is
 * D500. */
START_TEST(a_chain_of_subgroups_covers_a_dihedral_group) {
    const int fold = (int[]){1, 7, 12, 500}[_i], rotations[] = {1, 7, 5, 15};
    bh_rotation *group = scratch(2 * (size_t)fold, sizeof *group),
                *products = scratch(2 * (size_t)fold, sizeof *group);
    for (int i = 0; i < 2 * fold; i++)
        group[i] = bh_rotation_from_euler(2 * M_PI * (i + 3) / fold, i < fold ? M_PI : 0, 0);
    bh_subgroups chain;
    OK(bh_find_subgroups(2 * (size_t)fold, group->at, &chain));
    ck_assert_int_eq(chain.starts[chain.levels], rotations[_i]);
    int count = 1, hits = 0;
    products[0] = bh_rotation_of(identity);
    for (int level = 0; level < chain.levels; level++)
        for (int i = chain.starts[level], before = count; i < chain.starts[level + 1]; i++)
            for (int j = 0; j < before && count < 2 * fold; j++)
                products[count++] = bh_rotation_product(group[chain.members[i]], products[j]);
    for (int i = 0; i < 2 * fold; i++) {
        int own = 0;
        for (int j = 0; j < count; j++)
            own += bh_rotation_distance(group[i], products[j]) < 1e-4;
        hits += own == 1;
    }
    ck_assert_int_eq(hits, 2 * fold);
    if (fold > 1)
        REFUSED(bh_find_subgroups(2 * (size_t)fold - 1, group[1].at, &chain), BH_ERROR_ARGUMENT, "no group");
}
END_TEST

void add_tests(TCase *tests) {
    ADD(buffers_at_offsets_give_the_bits_of_host_memory);
    ADD(views_and_projectors_outlive_their_plan_and_a_nan);
    ADD(silly_arguments_are_refused);
    ADD_LOOP(a_chain_of_subgroups_covers_a_dihedral_group, 4);
}
