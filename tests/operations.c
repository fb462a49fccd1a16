#include "operations.h"

enum { MOST_ITEMS = 256 };

bench make_bench(bh_options options) {
    options.prepare = BH_PREPARE_EXPAND | BH_PREPARE_ROTATE | BH_PREPARE_COEFFICIENTS | BH_PREPARE_SHELLS;
    bench b = {make_subject(options)};
    const size_t runs = bh_basis_run_count(b.s.basis);
    b.gains = to_native(&b.s, noise(runs, false), runs, false);
    b.device_gains = device_copy(bh_context_queue(test_context()), b.gains, native_bytes(&b.s, runs, false));
    return b;
}

static size_t shell_elements(const bench *b, int which) {
    const size_t degrees = (size_t)bh_basis_max_l(b->s.basis) + 1;
    return degrees * degrees *
           (which == TO_SET || which == FROM_SET ? b->set_count : (size_t)info_of(&b->s).shells);
}

static bool gives_volumes(int which) {
    return which == TO_VOLUMES || which == SHELLS_TO_VOLUMES || which == FROM_SET;
}

size_t input_bytes(const bench *b, int which) {
    const subject *s = &b->s;
    if (which == SHELLS_TO_VOLUMES || which == SHELLS_TO_COEFFICIENTS || which == FROM_SET)
        return native_bytes(s, shell_elements(b, which), s->complex_coefficients);
    if (which == TO_SHELLS || which == TO_SET || which == ANALYSIS || which == EXPANSION ||
        which == FROM_POINTS)
        return native_bytes(s, which == FROM_POINTS ? b->point_count : s->voxels, s->complex_values);
    return native_bytes(s, s->count, which == CONVERSION ? s->complex_values : s->complex_coefficients);
}

size_t output_element(const bench *b, int which) {
    const bool is_complex =
        gives_volumes(which) || which == TO_POINTS ? b->s.complex_values : b->s.complex_coefficients;
    return native_bytes(&b->s, 1, which == CONVERSION || (which != TO_POWER && is_complex));
}

size_t output_bytes(const bench *b, int which) {
    const subject *s = &b->s;
    const size_t count = gives_volumes(which)                    ? s->voxels
                         : which == TO_SHELLS || which == TO_SET ? shell_elements(b, which)
                         : which == TO_KAM    ? bh_kam_offset(s->basis, bh_basis_max_l(s->basis) + 1)
                         : which == TO_POWER  ? bh_basis_run_count(s->basis)
                         : which == TO_POINTS ? b->point_count
                                              : s->count;
    return output_element(b, which) * count;
}

char *input_for(const bench *b, int which, size_t batch) {
    const size_t reals = batch * input_bytes(b, which) / native_bytes(&b->s, 1, false);
    return to_native(&b->s, noise(reals, false), reals, false);
}

/* Every third one mirrors. */
static const double *rotations_from(size_t first) {
    static double matrices[MOST_ITEMS][9];
    for (int i = 0; i < MOST_ITEMS; i++) {
        bh_matrix_from_euler((double[]){0.3 + i, 1.1 * i, -0.7 * i}, matrices[i]);
        for (int column = 0; column < 3 && i % 3 == 1; column++)
            matrices[i][column] *= -1;
    }
    return matrices[first];
}

bh_status on_host(const bench *b, int which, size_t first, size_t batch, const void *in, void *out) {
    bh_plan *p = b->s.plan;
    const double least = b->s.options.precision == BH_SINGLE ? 1e-7 : 1e-15;
    // clang-format off
    switch (which) {
    case TO_VOLUMES: return bh_synthesize(p, batch, in, out);
    case TO_SHELLS: return bh_shells(p, batch, in, out);
    case TO_KAM: return bh_kam(p, batch, in, out);
    case TO_POWER: return bh_power(p, batch, in, out);
    case CONVERSION: return bh_convert(p, batch, in, out, BH_COMPLEX);
    case ANALYSIS: return bh_analyze(p, batch, in, out);
    case ROTATION: return bh_rotate(p, batch, in, out, batch, rotations_from(first));
    case FILTER: return bh_filter(p, batch, in, out, b->gains);
    case LOWPASS: return bh_lowpass(p, batch, in, out, 7, 4);
    case NORMAL: return bh_normal(p, batch, in, out);
    case TRANSFER: return bh_transfer(p, batch, p, in, out);
    case MIRROR: return bh_mirror(p, batch, in, out);
    case SHELLS_TO_VOLUMES: return bh_shells_adjoint(p, batch, in, out);
    case SHELLS_TO_COEFFICIENTS: return bh_from_shells(p, batch, in, out);
    case TO_SET: return bh_shells_at(b->set, batch, in, out);
    case FROM_SET: return bh_shells_at_adjoint(b->set, batch, in, out);
    case TO_POINTS: return bh_synthesize_points(b->points, batch, in, out);
    case FROM_POINTS: return bh_analyze_points(b->points, batch, in, out);
    }
    // clang-format on
    const bh_status status =
        bh_expand(p, batch, in, out, &(bh_expand_options){sizeof(bh_expand_options), least, 2}, NULL);
    return status == BH_NOT_CONVERGED ? BH_OK : status;
}

bh_status on_device(const bench *b, int which, size_t batch, cl_mem in, cl_mem out, size_t out_offset) {
    const size_t at = out_offset;
    bh_plan *p = b->s.plan;
    // clang-format off
    switch (which) {
    case TO_VOLUMES: return bh_enqueue_synthesize(p, batch, in, 0, out, at, 0, NULL, NULL);
    case TO_SHELLS: return bh_enqueue_shells(p, batch, in, 0, out, at, 0, NULL, NULL);
    case TO_KAM: return bh_enqueue_kam(p, batch, in, 0, out, at, 0, NULL, NULL);
    case TO_POWER: return bh_enqueue_power(p, batch, in, 0, out, at, 0, NULL, NULL);
    case CONVERSION: return bh_enqueue_convert(p, batch, in, 0, out, at, BH_COMPLEX, 0, NULL, NULL);
    case ANALYSIS: return bh_enqueue_analyze(p, batch, in, 0, out, at, 0, NULL, NULL);
    case ROTATION: return bh_enqueue_rotate(p, batch, in, 0, out, at, batch, rotations_from(0), 0, NULL, NULL);
    case FILTER: return bh_enqueue_filter(p, batch, in, 0, out, at, b->device_gains, 0, 0, NULL, NULL);
    case LOWPASS: return bh_enqueue_lowpass(p, batch, in, 0, out, at, 7, 4, 0, NULL, NULL);
    case NORMAL: return bh_enqueue_normal(p, batch, in, 0, out, at, 0, NULL, NULL);
    case TRANSFER: return bh_enqueue_transfer(p, batch, p, in, 0, out, at, 0, NULL, NULL);
    case MIRROR: return bh_enqueue_mirror(p, batch, in, 0, out, at, 0, NULL, NULL);
    case SHELLS_TO_VOLUMES: return bh_enqueue_shells_adjoint(p, batch, in, 0, out, at, 0, NULL, NULL);
    case SHELLS_TO_COEFFICIENTS: return bh_enqueue_from_shells(p, batch, in, 0, out, at, 0, NULL, NULL);
    case TO_SET: return bh_enqueue_shells_at(b->set, batch, in, 0, out, at, 0, NULL, NULL);
    case FROM_SET: return bh_enqueue_shells_at_adjoint(b->set, batch, in, 0, out, at, 0, NULL, NULL);
    case TO_POINTS: return bh_enqueue_synthesize_points(b->points, batch, in, 0, out, at, 0, NULL, NULL);
    case FROM_POINTS: return bh_enqueue_analyze_points(b->points, batch, in, 0, out, at, 0, NULL, NULL);
    default: return bh_enqueue_expand(p, batch, in, 0, out, at, 2, 0, NULL, NULL);
    }
    // clang-format on
}

void check_batch(const bench *b, int which, size_t batch) {
    cl_command_queue queue = bh_context_queue(test_context());
    const size_t in = input_bytes(b, which), out = output_bytes(b, which), spoilt = batch / 2;
    char *input = input_for(b, which, batch), *together = scratch(batch, out), *alone = scratch(1, out);
    memset(input + spoilt * in, 0xff, in);
    OK(on_host(b, which, 0, batch, input, together));
    cl_mem buffer = device_copy(queue, NULL, batch * out);
    OK(on_device(b, which, batch, device_copy(queue, input, batch * in), buffer, 0));
    const char *enqueued = host_copy(queue, buffer, 0, batch * out);
    /* A host expansion stops at twice the residual that an enqueued one does, which a tiny basis can reach.
     */
    const bool comparable = which != EXPANSION || b->s.count > 30;
    for (size_t i = 0; i < batch; i++) {
        if (i == spoilt)
            continue;
        OK(on_host(b, which, i, 1, input + i * in, alone));
        const size_t reals = out / native_bytes(&b->s, 1, false);
        ck_assert(isfinite(norm1(from_native(&b->s, alone, reals, false), reals)));
        ck_assert_msg(memcmp(alone, together + i * out, out) == 0 &&
                          (!comparable || memcmp(alone, enqueued + i * out, out) == 0),
                      "operation %d gives item %zu of %zu other bits in the batch", which, i, batch);
    }
}
