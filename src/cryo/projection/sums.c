/* Adding images to the sums of a reconstruction.
 *
 * backproject(project(f)) convolves f with K(d), the back-projection of C^2 to the offsets d between any two
 * voxels. K is even, so only the offsets from 0 on along the slowest axis are kept.
 */
#include "cryo/projection/sums.h"

#include "cryo/projection/calls.h"
#include "cryo/projection/known_images.h"

size_t bh_reconstruction_reals(int size) {
    const size_t n = (size_t)size;
    return size >= 2 && size <= BH_MAX_SIZE ? n * (n * n + (2 * n - 1) * (2 * n - 1)) : 0;
}

static void clear_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    const bh_slicer *slicers[] = {&bh_projection_of(call->plan)->slicer, bh_kernel_slicer(call->plan)};
    for (size_t i = 0; i < BH_LENGTH(slicers); i++)
        bh_spectrum_clear(chain, &slicers[i]->grid.fft, slicers[i]->cells);
}

static void spread_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    const bh_projection *own = bh_projection_of(call->plan);
    bh_image_chunk chunk = bh_chunk_of(call, items, at);
    chunk.is_for_sums = true;
    bh_images_spread(chain, &own->imager, &own->slicer, chunk);
    bh_images_spread_squares(chain, &own->imager, bh_kernel_slicer(call->plan), chunk, own->imager.size / 2);
}

static void add_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    const bh_slicer *slicers[] = {&bh_projection_of(call->plan)->slicer, bh_kernel_slicer(call->plan)};
    for (size_t i = 0; i < BH_LENGTH(slicers); i++)
        bh_real_fft_adjoint(
            chain, &slicers[i]->grid.fft, slicers[i]->grid.size, (bh_span){slicers[i]->cells, 0},
            (bh_span){at[BH_OUTPUT].buffer, at[BH_OUTPUT].offset + i * bh_basis_voxels(call->plan->basis)},
            true);
}

void bh_prepare_reconstruct(bh_plan *plan, bh_chain *dry_run) {
    const int size = plan->basis->options.size;
    bh_slicer *slicer = bh_attach(&plan->work, "kernel of the normal equations", sizeof *slicer);
    if (!slicer)
        return;
    bh_plan_slicer(plan, "reconstruction", (int[]){size, 2 * size - 1, 2 * size - 1}, slicer);
    bh_images_dry_run(plan, spread_step, dry_run);
    bh_images_dry_run(plan, add_step, dry_run);
    if (dry_run->status == BH_OK)
        bh_check_known_images(&plan->work, slicer, plan->basis->options.eps);
}

static bh_status sum_images(bh_image_arguments arguments, bh_array sums, bh_call_form form) {
    const bh_call images = bh_images_call(&arguments, BH_INPUT, spread_step);
    const size_t reals = bh_reconstruction_reals(images.plan ? images.plan->basis->options.size : 0);
    bh_call calls[] = {bh_step_call(images.plan, clear_step, &arguments), images,
                       bh_array_call(images.plan, "sums", sums, reals, BH_INPUT, add_step, &arguments)};
    calls[2].operands[BH_OUTPUT] = calls[2].operands[BH_INPUT];
    calls[2].in_place = true;
    for (size_t i = 0; i < BH_LENGTH(calls); i++)
        calls[i].preparation = BH_PREPARE_RECONSTRUCT;
    return bh_run_calls(calls, BH_LENGTH(calls), form);
}

bh_status bh_sum_images(bh_views *views, const void *images, size_t transfer_count, const void *transfer,
                        void *sums) {
    return sum_images(
        (bh_image_arguments){views, NULL, BH_ON_HOST(images), BH_ON_HOST(transfer), transfer_count},
        BH_ON_HOST(sums), BH_HOST_FORM);
}

bh_status bh_enqueue_sum_images(bh_views *views, cl_mem images, size_t images_offset, size_t transfer_count,
                                cl_mem transfer, size_t transfer_offset, cl_mem sums, size_t sums_offset,
                                cl_uint wait_count, const cl_event *wait_list, cl_event *done) {
    return sum_images((bh_image_arguments){views, NULL, BH_ON_DEVICE(images, images_offset),
                                           BH_ON_DEVICE(transfer, transfer_offset), transfer_count},
                      BH_ON_DEVICE(sums, sums_offset), BH_ENQUEUE_FORM);
}
