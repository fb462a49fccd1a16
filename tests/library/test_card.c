/* Every operation as a discrete card would run it, at a size where work is split.
 *
 * $BALLHARM_CARD_SIZE is N, by default 48. Each batch runs $BALLHARM_CARD_REPEATS times on each kind of
 * queue, by default once. $BALLHARM_CARD_OPERATION leaves the one of that name. */
#include "harmonics/plan.h"
#include "molecule.h"
#include "operations.h"

#include <stdio.h>

/* Three sub-batches, so that the first staging buffers are used again. */
enum { GROUP = 2, BATCH = 5, POINTS = 3000 };
#define EPS 1e-4

static int number_from(const char *variable, int otherwise) {
    const char *text = getenv(variable);
    return text ? (int)strtol(text, NULL, 10) : otherwise;
}

static fixture *sized_fixture_on(bh_context *context, const char *kind, int group, int size) {
    bh_options options = options_for(size, BH_SINGLE, EPS, BH_REAL, BH_REAL);
    options.group = group;
    options.axes = BH_AXES_ZYX;
    setenv("BALLHARM_DEVICE_KIND", kind, 1);
    const subject s = make_subject_on(context, options);
    unsetenv("BALLHARM_DEVICE_KIND");
    s.plan->work.traits.points_at_once = POINTS / 5;
    return make_fixture(&s, POINTS);
}

static fixture *fixture_on(bh_context *context, const char *kind, int group) {
    return sized_fixture_on(context, kind, group, number_from("BALLHARM_CARD_SIZE", 48));
}

/* An in-order one, where the driver has no other. */
static bh_context *with_an_out_of_order_queue(void) {
    const bh_device device = make_subject(options_for(2, BH_SINGLE, 0, BH_REAL, BH_REAL)).plan->work.device;
    cl_command_queue queue =
        clCreateCommandQueue(device.context, device.id, CL_QUEUE_OUT_OF_ORDER_EXEC_MODE_ENABLE, NULL);
    bh_context *context = NULL;
    OK(bh_context_from_queue(queue ? queue : device.queue, &context));
    if (queue)
        clReleaseCommandQueue(queue);
    else
        puts("This driver has no out-of-order queue.");
    return own_context(context);
}

/* PoCL if it is there, since not every driver runs the CPU shape. */
static bh_context *on_a_cpu(void) {
    bh_context *context = NULL;
    return bh_context_create("Portable", &context) == BH_OK ? own_context(context) : test_context();
}

#define WITHIN(found, exact, limit, what)                                                                    \
    do {                                                                                                     \
        const double error = relative_error(found, exact);                                                   \
        ck_assert_msg(error <= (limit), "%s is %.2g from %s", operations[which].name, error, what);          \
    } while (0)

static void check_operation(fixture *const cards[2], fixture *single, fixture *cpu, operation which) {
    fixture *const all[] = {cards[0], cards[1], single, cpu};
    for (int i = 0; i < COUNT(all); i++)
        OK(fixture_prepare(all[i], which));
    const operation_entry entry = operations[which];
    const reals input = test_items(cpu, entry.input, BATCH), on_cpu = test_items(cpu, entry.output, BATCH);
    const reals alone = test_items(single, entry.output, BATCH),
                found = test_items(single, entry.output, BATCH);
    OK(fill_input(cpu, which, &input));
    OK(run_operation(cpu, which, 0, BATCH, input.data, on_cpu.data));
    OK(run_one_by_one(single, which, BATCH, input.data, alone.data));
    for (int repeat = 0; repeat < 2 * number_from("BALLHARM_CARD_REPEATS", 1); repeat++) {
        memset(found.data, entry.output >= SUMS ? 0 : 0xff, all_bytes(&found));
        OK(run_operation(cards[repeat % 2], which, 0, BATCH, input.data, found.data));
        WITHIN(&found, &alone, batch_limit(single, which), "its items one by one");
        WITHIN(&found, &on_cpu, which == OP_PROJECTOR_GRADIENTS ? 10 * EPS : EPS, "the CPU's result");
    }
    verdict judged;
    OK(check_definition(cpu, which, &input, &found, &judged));
    ck_assert_msg(judged.error <= judged.limit, "%s is %.2g from its definition", entry.name, judged.error);
}

/* Only sizes of some hundreds reach a card's own limits, so one plan splits its launches sooner, and another
 * its slabs and blocks. */
START_TEST(a_batch_gives_what_its_items_and_the_cpu_give) {
    fixture *const cards[] = {fixture_on(test_context(), "gpu", GROUP),
                              fixture_on(with_an_out_of_order_queue(), "gpu", GROUP)};
    fixture *single = fixture_on(test_context(), "gpu", 1), *cpu = fixture_on(on_a_cpu(), "cpu", 0);
    cards[1]->plan->work.traits.launch_operations = 2e7;
    cards[1]->plan->work.traits.transfer_bytes = 1 << 16;
    single->plan->work.traits.pass_bytes = 1 << 18;
    const char *only = getenv("BALLHARM_CARD_OPERATION");
    for (int which = 0; which < OPERATIONS; which++)
        if (!only || strcmp(only, operations[which].name) == 0)
            check_operation(cards, single, cpu, which);
    OK(bh_plan_prepare(single->plan, BH_PREPARE_TRANSFORM));
    const bh_plan_info on_card = info_of(&(subject){.plan = single->plan}),
                       on_cpu = info_of(&(subject){.plan = cpu->plan});
    ck_assert(on_card.staged && on_card.shape == BH_SHAPE_GPU && (on_card.slabs > 1 || on_card.blocks > 1));
    ck_assert(!on_cpu.staged && on_cpu.shape == BH_SHAPE_CPU);
}
END_TEST

/* Small images come in long chunks, all of whose planes pass through the central bricks. */
START_TEST(many_images_give_what_the_cpu_gives) {
    enum { SIZE = 12, MANY = 3000 };
    fixture *const both[] = {sized_fixture_on(test_context(), "gpu", 0, SIZE),
                             sized_fixture_on(on_a_cpu(), "cpu", 0, SIZE)};
    const operation which = OP_BACKPROJECT;
    const reals input = test_items(*both, IMAGES, MANY),
                volumes[] = {test_items(*both, SUMMED_VOLUME, 1), test_items(*both, SUMMED_VOLUME, 1)};
    OK(fill_input(*both, which, &input));
    for (int i = 0; i < 2; i++)
        OK(run_operation(both[i], which, 0, MANY, input.data, volumes[i].data));
    WITHIN(volumes, volumes + 1, EPS, "the CPU's result");
}
END_TEST

/* With the default shifts, the copies of the reference fill several sub-batches. */
START_TEST(the_exhaustive_search_finds_each_pose) {
    const fixture *f = sized_fixture_on(_i ? with_an_out_of_order_queue() : test_context(), "gpu", GROUP, 32);
    const subject s = {.options = f->options, .plan = f->plan, .voxels = (size_t)32 * 32 * 32};
    f->plan->work.traits.launch_operations = _i ? 2e7 : f->plan->work.traits.launch_operations;
    const true_pose exact[3] = {{{{0, 0, -1, 0, -1, 0, -1, 0, 0}}, {2.3, -1, 0.4}},
                                {{{0.36, 0.48, -0.8, -0.8, 0.6, 0, 0.48, 0.64, 0.6}}, {0, 0, 0}},
                                {{{-0.6, 0, 0.8, 0, -1, 0, 0.8, 0, 0.6}}, {-1.5, 2, -2}}};
    bh_pose found[3];
    fit_exhaustively(make_reference(&s, draw_molecules(&s, 1, &no_pose, 0), NULL), 3,
                     draw_molecules(&s, 3, exact, 1), found);
    drop_reference();
    for (int i = 0; i < 3; i++)
        AT_MOST(pose_error(&s, &found[i], exact[i]), 5e-3);
}
END_TEST

void add_tests(TCase *tests) {
    ADD(a_batch_gives_what_its_items_and_the_cpu_give);
    ADD_LOOP(the_exhaustive_search_finds_each_pose, 2);
    ADD(many_images_give_what_the_cpu_gives);
}
