/* What the public calls on images share. Each is a few bh_calls in a row: on a volume, and on the images. */
#pragma once

#include "cryo/projection/images.h"
#include "harmonics/host_call.h"

/* What BH_PREPARE_PROJECT attaches to a plan. */
typedef struct {
    bh_slicer slicer;
    bh_imager imager;
} bh_projection;

static inline bh_projection *bh_projection_of(const bh_plan *plan) {
    return bh_attached(&plan->work, "projection");
}

/* A grid for a box of these sides within what the plan has left, which is refused as `what` if there is none.
 */
void bh_plan_slicer(bh_plan *plan, const char *what, const int box[3], bh_slicer *slicer);

struct bh_views {
    bh_plan *plan;
    bh_workspace work; /* of its own, since views and plans go in any order */
    bh_view_tables tables;
    cl_mem gradients;
};

/* The arguments of a public call, which are the `data` of each of its bh_calls. */
typedef struct {
    bh_views *views;
    cl_mem cells; /* of a projector, or NULL for the plan's */
    bh_array images, transfer;
    size_t transfer_count;
} bh_image_arguments;

/* A call over the views, whose images are its BH_INPUT or BH_OUTPUT. */
bh_call bh_images_call(bh_image_arguments *arguments, int images_role, bh_step *step);
/* In its step. */
bh_image_chunk bh_chunk_of(const bh_call *call, bh_items items, const bh_span *at);
/* A call on no array. */
bh_call bh_step_call(bh_plan *plan, bh_step *step, void *data);
/* A call on one array of reals, as its BH_INPUT or BH_OUTPUT. */
bh_call bh_array_call(bh_plan *plan, const char *name, bh_array array, size_t reals, int role, bh_step *step,
                      void *data);

/* How the calls are to run: on host memory, or enqueued. */
typedef struct {
    bool is_on_host;
    cl_uint wait_count;
    const cl_event *wait_list;
    cl_event *done;
} bh_call_form;

#define BH_HOST_FORM ((bh_call_form){true})
#define BH_ENQUEUE_FORM ((bh_call_form){false, wait_count, wait_list, done})

/* Checks them all, with the values of their inputs if those are on the host, and then runs them. */
bh_status bh_run_calls(const bh_call *calls, int count, bh_call_form form);
/* Runs a step over one view on a dry run. */
void bh_images_dry_run(bh_plan *plan, bh_step *step, bh_chain *dry_run);
