/* Views, projectors, and the calls that project and back-project. */
#include "cryo/projection/calls.h"
#include "cryo/projection/known_images.h"
#include "harmonics/plan_check.h"
#include "kernels/cryo/projection/images.h"
#include "runtime/error.h"
#include "runtime/structs.h"

#include <stdlib.h>

/* ---- Views ---- */

bh_status bh_views_create(bh_plan *plan, size_t count, const double *matrices, const bh_view_options *options,
                          bh_views **views) {
    if (views)
        *views = NULL;
    if (!plan || !views)
        return BH_NULL_ARGUMENT("plan and views");
    bh_view_options all;
    BH_TRY(BH_READ_OPTIONS(view_options, reserved, options, &all));
    BH_TRY(bh_check_views(count, matrices, &all));
    BH_TRY(bh_plan_prepare(plan, BH_PREPARE_PROJECT));
    bh_views *made = calloc(1, sizeof *made);
    if (!made)
        return BH_OUT_OF_MEMORY();
    made->plan = plan;
    bh_plan_retain(plan, BH_PREPARE_PROJECT);
    /* They are small and made often, so the plan keeps its staging buffers. */
    bh_workspace *work = &made->work;
    if (bh_workspace_note(work, bh_workspace_open_beside(&plan->work, work))) {
        made->tables = bh_view_tables_create(work, plan->basis->options.size, plan->basis->options.axes,
                                             (int)count, matrices, &all);
        made->gradients = bh_untouched_buffer(work, BH_MAX(count, 1) * BH_GRADIENT_REALS);
    }
    const bh_status status = work->status;
    if (status == BH_OK)
        *views = made;
    else
        bh_views_destroy(made);
    return status;
}

void bh_views_destroy(bh_views *views) {
    if (!views)
        return;
    bh_workspace_close(&views->work);
    bh_plan_release(views->plan, BH_PREPARE_PROJECT);
    free(views);
}

/* ---- The steps ---- */

static cl_mem cells_of(const bh_call *call) {
    const bh_image_arguments *arguments = call->data;
    return arguments->cells ? arguments->cells : bh_projection_of(call->plan)->slicer.cells;
}

static void load_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    const bh_slice_grid *grid = &bh_projection_of(call->plan)->slicer.grid;
    bh_real_fft_forward(chain, &grid->fft, grid->size, at[BH_INPUT], (bh_span){cells_of(call), 0});
}

static void project_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    const bh_projection *own = bh_projection_of(call->plan);
    bh_images_project(chain, &own->imager, &own->slicer, cells_of(call), bh_chunk_of(call, items, at));
}

static void clear_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    bh_spectrum_clear(chain, &bh_projection_of(call->plan)->slicer.grid.fft, cells_of(call));
}

static void spread_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    const bh_projection *own = bh_projection_of(call->plan);
    bh_images_spread(chain, &own->imager, &own->slicer, bh_chunk_of(call, items, at));
}

static void store_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    const bh_slice_grid *grid = &bh_projection_of(call->plan)->slicer.grid;
    bh_real_fft_adjoint(chain, &grid->fft, grid->size, (bh_span){cells_of(call), 0}, at[BH_OUTPUT], false);
}

static void differentiate_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    const bh_projection *own = bh_projection_of(call->plan);
    const bh_image_arguments *arguments = call->data;
    bh_images_differentiate(chain, &own->imager, &own->slicer, cells_of(call), bh_chunk_of(call, items, at),
                            call->plan->basis->options.axes, arguments->views->gradients);
}

static void hand_over_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    const bh_image_arguments *arguments = call->data;
    bh_chain_copy(chain, (bh_span){arguments->views->gradients, 0}, at[BH_OUTPUT],
                  bh_item_reals(call, BH_OUTPUT));
}

void bh_prepare_project(bh_plan *plan, bh_chain *dry_run) {
    const bh_options *options = &plan->basis->options;
    bh_projection *own = bh_attach(&plan->work, "projection", sizeof *own);
    if (!own)
        return;
    bh_plan_slicer(plan, "projection", (int[]){options->size, options->size, options->size}, &own->slicer);
    bh_imager_create(&plan->work, options->size, options->group, &own->imager);
    bh_step *const steps[] = {load_step, project_step, clear_step, spread_step, differentiate_step};
    for (size_t i = 0; i < BH_LENGTH(steps); i++)
        bh_images_dry_run(plan, steps[i], dry_run);
    if (dry_run->status == BH_OK)
        bh_check_known_images(&plan->work, &own->slicer, options->eps);
}

/* ---- Through the plan's own grid ---- */

static bh_call volume_call(bh_plan *plan, bh_array volume, int role, bh_image_arguments *arguments) {
    return bh_array_call(plan, "volume", volume, plan ? bh_basis_voxels(plan->basis) : 0, role,
                         role == BH_INPUT ? load_step : store_step, arguments);
}

static bh_status project(bh_array volume, bh_image_arguments arguments, bh_call_form form) {
    const bh_call images = bh_images_call(&arguments, BH_OUTPUT, project_step);
    return bh_run_calls((bh_call[]){volume_call(images.plan, volume, BH_INPUT, &arguments), images}, 2, form);
}

bh_status bh_project(bh_views *views, const void *volume, size_t transfer_count, const void *transfer,
                     void *images) {
    return project(
        BH_ON_HOST(volume),
        (bh_image_arguments){views, NULL, BH_ON_HOST(images), BH_ON_HOST(transfer), transfer_count},
        BH_HOST_FORM);
}

bh_status bh_enqueue_project(bh_views *views, cl_mem volume, size_t volume_offset, size_t transfer_count,
                             cl_mem transfer, size_t transfer_offset, cl_mem images, size_t images_offset,
                             cl_uint wait_count, const cl_event *wait_list, cl_event *done) {
    return project(BH_ON_DEVICE(volume, volume_offset),
                   (bh_image_arguments){views, NULL, BH_ON_DEVICE(images, images_offset),
                                        BH_ON_DEVICE(transfer, transfer_offset), transfer_count},
                   BH_ENQUEUE_FORM);
}

static bh_status backproject(bh_image_arguments arguments, bh_array volume, bh_call_form form) {
    const bh_call images = bh_images_call(&arguments, BH_INPUT, spread_step);
    const bh_call calls[] = {bh_step_call(images.plan, clear_step, &arguments), images,
                             volume_call(images.plan, volume, BH_OUTPUT, &arguments)};
    return bh_run_calls(calls, BH_LENGTH(calls), form);
}

bh_status bh_backproject(bh_views *views, const void *images, size_t transfer_count, const void *transfer,
                         void *volume) {
    return backproject(
        (bh_image_arguments){views, NULL, BH_ON_HOST(images), BH_ON_HOST(transfer), transfer_count},
        BH_ON_HOST(volume), BH_HOST_FORM);
}

bh_status bh_enqueue_backproject(bh_views *views, cl_mem images, size_t images_offset, size_t transfer_count,
                                 cl_mem transfer, size_t transfer_offset, cl_mem volume, size_t volume_offset,
                                 cl_uint wait_count, const cl_event *wait_list, cl_event *done) {
    return backproject((bh_image_arguments){views, NULL, BH_ON_DEVICE(images, images_offset),
                                            BH_ON_DEVICE(transfer, transfer_offset), transfer_count},
                       BH_ON_DEVICE(volume, volume_offset), BH_ENQUEUE_FORM);
}

/* ---- Projectors ---- */

struct bh_projector {
    bh_plan *plan;
    bh_workspace work;
    cl_mem cells;
};

static bh_status allocate_cells(bh_projector *projector) {
    bh_workspace *work = &projector->work;
    BH_TRY(bh_plan_open_beside(projector->plan, work));
    const size_t reals = bh_spectrum_reals(&bh_projection_of(projector->plan)->slicer.grid.fft);
    BH_TRY(bh_workspace_admit(work, "a projector", reals * work->real_size, reals * work->real_size));
    BH_TRY(bh_check_address_space(work, reals * work->real_size));
    projector->cells = bh_scratch_buffer(work, reals);
    return work->status;
}

bh_status bh_projector_create(bh_plan *plan, bh_projector **projector) {
    if (projector)
        *projector = NULL;
    if (!plan || !projector)
        return BH_NULL_ARGUMENT("plan and projector");
    BH_TRY(bh_plan_prepare(plan, BH_PREPARE_PROJECT));
    bh_projector *made = calloc(1, sizeof *made);
    if (!made)
        return BH_OUT_OF_MEMORY();
    made->plan = plan;
    bh_plan_retain(plan, BH_PREPARE_PROJECT);
    const bh_status status = allocate_cells(made);
    if (status == BH_OK)
        *projector = made;
    else
        bh_projector_destroy(made);
    return status;
}

void bh_projector_destroy(bh_projector *projector) {
    if (!projector)
        return;
    bh_workspace_close(&projector->work);
    bh_plan_release(projector->plan, BH_PREPARE_PROJECT);
    free(projector);
}

static bh_status load(bh_projector *projector, bh_array volume, bh_call_form form) {
    bh_image_arguments arguments = {.cells = projector ? projector->cells : NULL};
    const bh_call call = volume_call(projector ? projector->plan : NULL, volume, BH_INPUT, &arguments);
    return bh_run_calls(&call, 1, form);
}

bh_status bh_projector_load(bh_projector *projector, const void *volume) {
    return load(projector, BH_ON_HOST(volume), BH_HOST_FORM);
}

bh_status bh_enqueue_projector_load(bh_projector *projector, cl_mem volume, size_t volume_offset,
                                    cl_uint wait_count, const cl_event *wait_list, cl_event *done) {
    return load(projector, BH_ON_DEVICE(volume, volume_offset), BH_ENQUEUE_FORM);
}

static bh_call projector_call(const bh_projector *projector, bh_image_arguments *arguments, int images_role,
                              bh_step *step) {
    if (!projector)
        return (bh_call){0};
    bh_call call = bh_images_call(arguments, images_role, step);
    arguments->cells = projector->cells;
    if (call.plan && call.plan != projector->plan)
        call.check = BH_BAD_ARGUMENT("the views and the projector are of different plans");
    return call;
}

static bh_status project_loaded(const bh_projector *projector, bh_image_arguments arguments,
                                bh_call_form form) {
    const bh_call call = projector_call(projector, &arguments, BH_OUTPUT, project_step);
    return bh_run_calls(&call, 1, form);
}

bh_status bh_projector_project(bh_projector *projector, bh_views *views, size_t transfer_count,
                               const void *transfer, void *images) {
    return project_loaded(
        projector,
        (bh_image_arguments){views, NULL, BH_ON_HOST(images), BH_ON_HOST(transfer), transfer_count},
        BH_HOST_FORM);
}

bh_status bh_enqueue_projector_project(bh_projector *projector, bh_views *views, size_t transfer_count,
                                       cl_mem transfer, size_t transfer_offset, cl_mem images,
                                       size_t images_offset, cl_uint wait_count, const cl_event *wait_list,
                                       cl_event *done) {
    return project_loaded(projector,
                          (bh_image_arguments){views, NULL, BH_ON_DEVICE(images, images_offset),
                                               BH_ON_DEVICE(transfer, transfer_offset), transfer_count},
                          BH_ENQUEUE_FORM);
}

static int differentiated_together(const bh_plan *plan) {
    return bh_projection_of(plan)->imager.chunk / 2;
}

static bh_status differentiate(const bh_projector *projector, bh_image_arguments arguments,
                               bh_array gradients, bh_call_form form) {
    bh_call images = projector_call(projector, &arguments, BH_INPUT, differentiate_step);
    images.together = differentiated_together;
    const bh_call calls[] = {images, bh_array_call(images.plan, "gradients", gradients,
                                                   images.batch * BH_GRADIENT_REALS, BH_OUTPUT,
                                                   hand_over_step, &arguments)};
    return bh_run_calls(calls, BH_LENGTH(calls), form);
}

bh_status bh_projector_gradients(bh_projector *projector, bh_views *views, const void *images,
                                 size_t transfer_count, const void *transfer, void *gradients) {
    return differentiate(
        projector,
        (bh_image_arguments){views, NULL, BH_ON_HOST(images), BH_ON_HOST(transfer), transfer_count},
        BH_ON_HOST(gradients), BH_HOST_FORM);
}

bh_status bh_enqueue_projector_gradients(bh_projector *projector, bh_views *views, cl_mem images,
                                         size_t images_offset, size_t transfer_count, cl_mem transfer,
                                         size_t transfer_offset, cl_mem gradients, size_t gradients_offset,
                                         cl_uint wait_count, const cl_event *wait_list, cl_event *done) {
    return differentiate(projector,
                         (bh_image_arguments){views, NULL, BH_ON_DEVICE(images, images_offset),
                                              BH_ON_DEVICE(transfer, transfer_offset), transfer_count},
                         BH_ON_DEVICE(gradients, gradients_offset), BH_ENQUEUE_FORM);
}
