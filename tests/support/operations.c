#include "operations.h"

enum { POINTS = 37 };

static void release_fixture(void *f) {
    fixture_release(f);
}

fixture *make_fixture(const subject *s, size_t point_count) {
    fixture *f = scratch(1, sizeof *f);
    *f = (fixture){s->plan, s->options, point_count};
    return until_the_end(f, release_fixture);
}

bench make_bench(bh_options options) {
    options.prepare = BH_PREPARE_EXPAND | BH_PREPARE_ROTATE | BH_PREPARE_COEFFICIENTS | BH_PREPARE_SHELLS;
    bench b = {make_subject(options)};
    b.f = make_fixture(&b.s, POINTS);
    OK(fixture_prepare(b.f, OP_FILTER));
    b.gains = device_copy(bh_context_queue(test_context()), b.f->gains.data, all_bytes(&b.f->gains));
    return b;
}

reals test_items(const fixture *f, array_kind kind, size_t batch) {
    const reals items = new_items(f, kind, batch);
    until_the_end(items.data, free);
    return items;
}

size_t input_bytes(const bench *b, operation which) {
    const reals item = item_layout(b->f, operations[which].input);
    return all_bytes(&item);
}

size_t output_bytes(const bench *b, operation which) {
    const reals item = item_layout(b->f, operations[which].output);
    return all_bytes(&item);
}

size_t output_element(const bench *b, operation which) {
    return output_bytes(b, which) / item_layout(b->f, operations[which].output).count;
}

char *input_for(const bench *b, operation which, size_t batch) {
    const reals input = test_items(b->f, operations[which].input, batch);
    OK(fill_input(b->f, which, &input));
    return input.data;
}

/* The views are released while the work may still be waiting. */
static bh_status enqueue_on_images(const fixture *f, operation which, size_t batch, cl_mem in, cl_mem out,
                                   size_t at) {
    cl_mem volume = device_copy(bh_context_queue(test_context()), f->volume.data, all_bytes(&f->volume));
    bh_views *views = NULL;
    OK(views_of_items(f, 0, batch, &views));
    const bh_status status =
        which == OP_PROJECT ? bh_enqueue_project(views, volume, 0, batch, in, 0, out, at, 0, NULL, NULL)
        : which == OP_PROJECTOR_PROJECT
            ? bh_enqueue_projector_project(f->projector, views, 0, NULL, 0, out, at, 0, NULL, NULL)
        : which == OP_BACKPROJECT ? bh_enqueue_backproject(views, in, 0, 0, NULL, 0, out, at, 0, NULL, NULL)
        : which == OP_SUM_IMAGES
            ? bh_enqueue_sum_images(views, in, 0, 0, NULL, 0, out, at, 0, NULL, NULL)
            : bh_enqueue_projector_gradients(f->projector, views, in, 0, 0, NULL, 0, out, at, 0, NULL, NULL);
    bh_views_destroy(views);
    return status;
}

static bh_status enqueue(const bench *b, operation which, size_t batch, cl_mem in, cl_mem out, size_t at,
                         const item_arguments *own) {
    const fixture *f = b->f;
    bh_plan *p = f->plan;
#define ARRAYS batch, in, 0, out, at
#define NO_EVENTS 0, NULL, NULL
    // clang-format off
    switch (which) {
    case OP_ANALYZE: return bh_enqueue_analyze(p, ARRAYS, NO_EVENTS);
    case OP_SYNTHESIZE: return bh_enqueue_synthesize(p, ARRAYS, NO_EVENTS);
    case OP_NORMAL: return bh_enqueue_normal(p, ARRAYS, NO_EVENTS);
    case OP_EXPAND: return bh_enqueue_expand(p, ARRAYS, EXPAND_ITERATIONS, NO_EVENTS);
    case OP_SHELLS: return bh_enqueue_shells(p, ARRAYS, NO_EVENTS);
    case OP_SHELLS_ADJOINT: return bh_enqueue_shells_adjoint(p, ARRAYS, NO_EVENTS);
    case OP_FROM_SHELLS: return bh_enqueue_from_shells(p, ARRAYS, NO_EVENTS);
    case OP_LOWPASS: return bh_enqueue_lowpass(p, ARRAYS, lowpass_bandlimit(f), lowpass_edge(f), NO_EVENTS);
    case OP_FILTER: return bh_enqueue_filter(p, ARRAYS, b->gains, 0, NO_EVENTS);
    case OP_TRANSFER: return bh_enqueue_transfer(p, batch, p, in, 0, out, at, NO_EVENTS);
    case OP_CONVERT: return bh_enqueue_convert(p, ARRAYS, BH_COMPLEX, NO_EVENTS);
    case OP_MIRROR: return bh_enqueue_mirror(p, ARRAYS, NO_EVENTS);
    case OP_POWER: return bh_enqueue_power(p, ARRAYS, NO_EVENTS);
    case OP_KAM: return bh_enqueue_kam(p, ARRAYS, NO_EVENTS);
    case OP_ROTATE: return bh_enqueue_rotate(p, ARRAYS, batch, own->matrices, NO_EVENTS);
    case OP_SHELLS_AT: return bh_enqueue_shells_at(f->set, ARRAYS, NO_EVENTS);
    case OP_SHELLS_AT_ADJOINT: return bh_enqueue_shells_at_adjoint(f->set, ARRAYS, NO_EVENTS);
    case OP_ANALYZE_POINTS: return bh_enqueue_analyze_points(f->points, ARRAYS, NO_EVENTS);
    case OP_SYNTHESIZE_POINTS: return bh_enqueue_synthesize_points(f->points, ARRAYS, NO_EVENTS);
    case OP_CORRELATE: return bh_correlate_buffers(p, batch, in, 0, device_copy(bh_context_queue(test_context()), f->partner.data, all_bytes(&f->partner)), 0, &whole_correlation, out, at, 0, NULL);
    case OP_MOVE: return bh_move_buffers(p, ARRAYS, batch, own->matrices, own->shifts, 0, NULL);
    case OP_PROJECT: case OP_PROJECTOR_PROJECT: case OP_PROJECTOR_GRADIENTS: case OP_BACKPROJECT: case OP_SUM_IMAGES:
        return enqueue_on_images(f, which, batch, in, out, at);
    case OP_ALIGN: case OP_CORRELATION_PEAKS: case OP_FIT: case OP_SUM_PARTICLES: case OP_INSERT_TILTS: break;
    }
    // clang-format on
    return BH_ERROR_ARGUMENT;
}

bh_status on_device(const bench *b, operation which, size_t batch, cl_mem in, cl_mem out, size_t out_offset) {
    item_arguments own = new_arguments(b->f, which, 0, batch);
    const bh_status status = enqueue(b, which, batch, in, out, out_offset, &own);
    free_arguments(&own);
    return status;
}

void check_batch(const bench *b, operation which, size_t batch) {
    cl_command_queue queue = bh_context_queue(test_context());
    const size_t in = input_bytes(b, which), out = output_bytes(b, which), spoilt = batch / 2;
    char *input = input_for(b, which, batch), *together = scratch(batch, out), *alone = scratch(1, out);
    memset(input + spoilt * in, 0xff, in);
    OK(run_operation(b->f, which, 0, batch, input, together));
    cl_mem buffer = device_copy(queue, NULL, batch * out);
    OK(on_device(b, which, batch, device_copy(queue, input, batch * in), buffer, 0));
    const char *enqueued = host_copy(queue, buffer, 0, batch * out);
    /* A host expansion stops at twice the residual that an enqueued one does, which a tiny basis can reach.
     */
    const bool comparable = which != OP_EXPAND || b->s.count > 30;
    for (size_t i = 0; i < batch; i++) {
        if (i == spoilt)
            continue;
        OK(run_operation(b->f, which, i, 1, input + i * in, alone));
        const size_t count = out / native_bytes(&b->s, 1, false);
        ck_assert(isfinite(norm1(from_native(&b->s, alone, count, false), count)));
        ck_assert_msg(memcmp(alone, together + i * out, out) == 0 &&
                          (!comparable || memcmp(alone, enqueued + i * out, out) == 0),
                      "%s gives item %zu of %zu other bits in the batch", operations[which].name, i, batch);
    }
}
