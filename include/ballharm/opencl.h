/* ballharm on the caller's own OpenCL queue and buffers.
 *
 * Each call does what its namesake in the other headers does. An array is a buffer
 * and an offset, counted in that array's elements (a complex number is one element). Buffers are checked for
 * size, overlap, access flags and context before anything is enqueued.
 *
 * A bh_enqueue_ call neither allocates, compiles nor waits, and moves nothing to the host. Its set of
 * operations must be prepared (bh_options.prepare or bh_plan_prepare). The work starts after the events of
 * `wait_list` and after the plan's earlier work, also on an out-of-order queue. If `done` is not NULL it
 * receives an event that the caller releases.
 */
#ifndef BALLHARM_OPENCL_H
#define BALLHARM_OPENCL_H

#include <ballharm/ballharm.h>
#include <ballharm/correlate.h>
#include <ballharm/fit.h>
#include <ballharm/project.h>

#ifndef CL_TARGET_OPENCL_VERSION
#define CL_TARGET_OPENCL_VERSION 120
#endif
#include <CL/cl.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The context retains the queue. */
BH_API bh_status bh_context_from_queue(cl_command_queue queue, bh_context **context);
/* The queue that a context works on, not retained. */
BH_API cl_command_queue bh_context_queue(const bh_context *context);

/* BH_PREPARE_TRANSFORM */
BH_API bh_status bh_enqueue_analyze(bh_plan *plan, size_t batch, cl_mem volumes, size_t volumes_offset,
                                    cl_mem coefficients, size_t coefficients_offset, cl_uint wait_count,
                                    const cl_event *wait_list, cl_event *done);
BH_API bh_status bh_enqueue_synthesize(bh_plan *plan, size_t batch, cl_mem coefficients,
                                       size_t coefficients_offset, cl_mem volumes, size_t volumes_offset,
                                       cl_uint wait_count, const cl_event *wait_list, cl_event *done);
BH_API bh_status bh_enqueue_shells(bh_plan *plan, size_t batch, cl_mem volumes, size_t volumes_offset,
                                   cl_mem shells, size_t shells_offset, cl_uint wait_count,
                                   const cl_event *wait_list, cl_event *done);

/* BH_PREPARE_SHELLS */
BH_API bh_status bh_enqueue_shells_adjoint(bh_plan *plan, size_t batch, cl_mem shells, size_t shells_offset,
                                           cl_mem volumes, size_t volumes_offset, cl_uint wait_count,
                                           const cl_event *wait_list, cl_event *done);
BH_API bh_status bh_enqueue_from_shells(bh_plan *plan, size_t batch, cl_mem shells, size_t shells_offset,
                                        cl_mem coefficients, size_t coefficients_offset, cl_uint wait_count,
                                        const cl_event *wait_list, cl_event *done);

/* bh_shell_set_create has prepared these. */
BH_API bh_status bh_enqueue_shells_at(bh_shell_set *set, size_t batch, cl_mem volumes, size_t volumes_offset,
                                      cl_mem shells, size_t shells_offset, cl_uint wait_count,
                                      const cl_event *wait_list, cl_event *done);
BH_API bh_status bh_enqueue_shells_at_adjoint(bh_shell_set *set, size_t batch, cl_mem shells,
                                              size_t shells_offset, cl_mem volumes, size_t volumes_offset,
                                              cl_uint wait_count, const cl_event *wait_list, cl_event *done);

/* BH_PREPARE_EXPAND */
BH_API bh_status bh_enqueue_normal(bh_plan *plan, size_t batch, cl_mem coefficients,
                                   size_t coefficients_offset, cl_mem result, size_t result_offset,
                                   cl_uint wait_count, const cl_event *wait_list, cl_event *done);
/* Enqueues all `iterations`, since stopping early would mean waiting. Those after the residual has reached
 * the rounding floor change nothing. */
BH_API bh_status bh_enqueue_expand(bh_plan *plan, size_t batch, cl_mem volumes, size_t volumes_offset,
                                   cl_mem coefficients, size_t coefficients_offset, int iterations,
                                   cl_uint wait_count, const cl_event *wait_list, cl_event *done);

/* BH_PREPARE_COEFFICIENTS */
BH_API bh_status bh_enqueue_lowpass(bh_plan *plan, size_t batch, cl_mem coefficients,
                                    size_t coefficients_offset, cl_mem result, size_t result_offset,
                                    double bandlimit, double edge, cl_uint wait_count,
                                    const cl_event *wait_list, cl_event *done);
BH_API bh_status bh_enqueue_filter(bh_plan *plan, size_t batch, cl_mem coefficients,
                                   size_t coefficients_offset, cl_mem result, size_t result_offset,
                                   cl_mem gains, size_t gains_offset, cl_uint wait_count,
                                   const cl_event *wait_list, cl_event *done);
BH_API bh_status bh_enqueue_transfer(bh_plan *plan, size_t batch, const bh_plan *source, cl_mem coefficients,
                                     size_t coefficients_offset, cl_mem result, size_t result_offset,
                                     cl_uint wait_count, const cl_event *wait_list, cl_event *done);
BH_API bh_status bh_enqueue_convert(bh_plan *plan, size_t batch, cl_mem coefficients,
                                    size_t coefficients_offset, cl_mem result, size_t result_offset,
                                    bh_field to, cl_uint wait_count, const cl_event *wait_list,
                                    cl_event *done);
BH_API bh_status bh_enqueue_mirror(bh_plan *plan, size_t batch, cl_mem coefficients,
                                   size_t coefficients_offset, cl_mem result, size_t result_offset,
                                   cl_uint wait_count, const cl_event *wait_list, cl_event *done);
BH_API bh_status bh_enqueue_power(bh_plan *plan, size_t batch, cl_mem coefficients,
                                  size_t coefficients_offset, cl_mem power, size_t power_offset,
                                  cl_uint wait_count, const cl_event *wait_list, cl_event *done);
BH_API bh_status bh_enqueue_kam(bh_plan *plan, size_t batch, cl_mem coefficients, size_t coefficients_offset,
                                cl_mem matrices, size_t matrices_offset, cl_uint wait_count,
                                const cl_event *wait_list, cl_event *done);

/* BH_PREPARE_ROTATE. `matrices` is on the host, and is read before the call returns. */
BH_API bh_status bh_enqueue_rotate(bh_plan *plan, size_t batch, cl_mem coefficients,
                                   size_t coefficients_offset, cl_mem result, size_t result_offset,
                                   size_t matrix_count, const double *matrices, cl_uint wait_count,
                                   const cl_event *wait_list, cl_event *done);

/* bh_points_create has prepared these. */
BH_API bh_status bh_enqueue_analyze_points(bh_points *points, size_t batch, cl_mem values,
                                           size_t values_offset, cl_mem coefficients,
                                           size_t coefficients_offset, cl_uint wait_count,
                                           const cl_event *wait_list, cl_event *done);
BH_API bh_status bh_enqueue_synthesize_points(bh_points *points, size_t batch, cl_mem coefficients,
                                              size_t coefficients_offset, cl_mem values, size_t values_offset,
                                              cl_uint wait_count, const cl_event *wait_list, cl_event *done);

/* bh_views_create and bh_projector_create have prepared these. With no transfer arrays, that buffer is not
 * looked at. */
BH_API bh_status bh_enqueue_project(bh_views *views, cl_mem volume, size_t volume_offset,
                                    size_t transfer_count, cl_mem transfer, size_t transfer_offset,
                                    cl_mem images, size_t images_offset, cl_uint wait_count,
                                    const cl_event *wait_list, cl_event *done);
BH_API bh_status bh_enqueue_backproject(bh_views *views, cl_mem images, size_t images_offset,
                                        size_t transfer_count, cl_mem transfer, size_t transfer_offset,
                                        cl_mem volume, size_t volume_offset, cl_uint wait_count,
                                        const cl_event *wait_list, cl_event *done);
BH_API bh_status bh_enqueue_projector_load(bh_projector *projector, cl_mem volume, size_t volume_offset,
                                           cl_uint wait_count, const cl_event *wait_list, cl_event *done);
BH_API bh_status bh_enqueue_projector_project(bh_projector *projector, bh_views *views, size_t transfer_count,
                                              cl_mem transfer, size_t transfer_offset, cl_mem images,
                                              size_t images_offset, cl_uint wait_count,
                                              const cl_event *wait_list, cl_event *done);
BH_API bh_status bh_enqueue_projector_gradients(bh_projector *projector, bh_views *views, cl_mem images,
                                                size_t images_offset, size_t transfer_count, cl_mem transfer,
                                                size_t transfer_offset, cl_mem gradients,
                                                size_t gradients_offset, cl_uint wait_count,
                                                const cl_event *wait_list, cl_event *done);

/* BH_PREPARE_RECONSTRUCT */
BH_API bh_status bh_enqueue_sum_images(bh_views *views, cl_mem images, size_t images_offset,
                                       size_t transfer_count, cl_mem transfer, size_t transfer_offset,
                                       cl_mem sums, size_t sums_offset, cl_uint wait_count,
                                       const cl_event *wait_list, cl_event *done);

/* These exchange a few numbers with the host, so they block, and prepare what they lack. Volumes, weights and
 * coefficients stay on the device. Expansion and reconstruction wait once for each iteration, and the others
 * once for each sub-batch. */
BH_API bh_status bh_expand_buffers(bh_plan *plan, size_t batch, cl_mem volumes, size_t volumes_offset,
                                   cl_mem coefficients, size_t coefficients_offset,
                                   const bh_expand_options *options, bh_expand_report *reports,
                                   cl_uint wait_count, const cl_event *wait_list);
BH_API bh_status bh_reconstruct_buffers(bh_plan *plan, cl_mem sums, size_t sums_offset, cl_mem coefficients,
                                        size_t coefficients_offset, const bh_reconstruct_options *options,
                                        bh_reconstruct_report *report, cl_uint wait_count,
                                        const cl_event *wait_list);
BH_API bh_status bh_align_buffers(bh_plan *plan, size_t batch, cl_mem moving, size_t moving_offset,
                                  cl_mem reference, size_t reference_offset, const bh_align_options *options,
                                  bh_alignment *alignments, cl_uint wait_count, const cl_event *wait_list);
BH_API bh_status bh_correlate_buffers(bh_plan *plan, size_t batch, cl_mem moving, size_t moving_offset,
                                      cl_mem reference, size_t reference_offset,
                                      const bh_correlate_options *options, cl_mem values,
                                      size_t values_offset, cl_uint wait_count, const cl_event *wait_list);
BH_API bh_status bh_correlation_peaks_buffers(bh_plan *plan, size_t batch, cl_mem moving,
                                              size_t moving_offset, cl_mem reference, size_t reference_offset,
                                              const bh_align_options *options, size_t count,
                                              bh_alignment *peaks, cl_uint wait_count,
                                              const cl_event *wait_list);
BH_API bh_status bh_reference_from_buffer(bh_plan *plan, cl_mem volume, size_t volume_offset,
                                          const bh_reference_options *options, bh_reference **reference,
                                          cl_uint wait_count, const cl_event *wait_list);
BH_API bh_status bh_fit_buffers(bh_reference *reference, size_t batch, cl_mem volumes, size_t volumes_offset,
                                size_t weight_count, cl_mem weights, size_t weights_offset,
                                const bh_fit_options *options, bh_pose *poses, cl_uint wait_count,
                                const cl_event *wait_list);
BH_API bh_status bh_move_buffers(bh_plan *plan, size_t batch, cl_mem volumes, size_t volumes_offset,
                                 cl_mem result, size_t result_offset, size_t pose_count,
                                 const double *matrices, const double *shifts, cl_uint wait_count,
                                 const cl_event *wait_list);

#ifdef __cplusplus
}
#endif

#endif
