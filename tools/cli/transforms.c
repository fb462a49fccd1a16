/* The commands that take one file to another. */
#include "cli/accuracy.h"
#include "cli/commands.h"
#include "cli/console.h"
#include "cli/run.h"

#include <math.h>

/* Above this size, summing a whole map by the definition takes too long, and probes stand in for it. */
enum { LARGEST_DIRECT_SUM = 128 };

static bool check_analysis(job *j) {
    if (j->first > 0)
        return true;
    console_phase("checking against direct evaluation");
    accuracy found[2];
    const reals cube = job_cube(j, 0), coefficients = job_coefficients(j, 0);
    const bool whole = j->e.options.size <= LARGEST_DIRECT_SUM;
    if (!(whole ? check_coefficients(&j->e, &cube, &coefficients, found) : probe_transforms(&j->e, found)))
        return false;
    console_say(
        TO_OUTPUT,
        "coefficients  %zu\ntime          %.3g s\nerror         %.1e (l1-linf against direct evaluation, "
        "at sampled %s; eps is %g)",
        coefficients.count, j->transform_seconds, found->worst,
        whole ? "coefficients" : "entries of the matrix", j->e.options.eps);
    return true;
}

bool run_analyze(const settings *chosen) {
    return job_run(&(job){chosen, chosen->operands[1], .only_maps = true,
                          .work = given(chosen, OPTION_CHECK) ? check_analysis : NULL});
}

bool run_expand(const settings *chosen) {
    return job_run(&(job){chosen, chosen->operands[1], .only_maps = true, .least_squares = true});
}

bool run_synthesize(const settings *chosen) {
    return job_run(&(job){chosen, chosen->operands[1], .only_coefficients = true});
}

bool run_lowpass(const settings *chosen) {
    return job_run(
        &(job){chosen, chosen->operands[1],
               .edge = number_or(chosen, OPTION_EDGE_WIDTH, given(chosen, OPTION_SOFT_EDGE) ? 0.4 : 0)});
}

static bool rotate(job *j) {
    const double *degrees = j->chosen->triple[OPTION_EULER], radian = M_PI / 180;
    const double euler[3] = {degrees[0] * radian, degrees[1] * radian, degrees[2] * radian};
    double matrix[9];
    void *data = j->coefficients.data;
    console_phase("rotating");
    if (given(j->chosen, OPTION_MIRROR) && !succeeded(bh_mirror(j->e.plan, j->count, data, data)))
        return false;
    return !given(j->chosen, OPTION_EULER) ||
           (succeeded(bh_matrix_from_euler(euler, matrix)) &&
            succeeded(bh_rotate(j->e.plan, j->count, data, data, 1, matrix)));
}

static bool only_shifts_a_map(const settings *chosen) {
    static const option_id others[] = {OPTION_EULER, OPTION_MIRROR, OPTION_RESOLUTION, OPTION_BANDLIMIT,
                                       OPTION_MAX_L, OPTION_MAX_K,  OPTION_RADIUS};
    for (size_t i = 0; i < sizeof others / sizeof *others; i++)
        if (given(chosen, others[i]))
            return false;
    input file;
    const bool is_map = input_open(chosen->operands[0], &file) && file.kind == INPUT_VOLUMES;
    input_close(&file);
    return is_map && !has_suffix(chosen->operands[1], ".npz");
}

bool run_rotate(const settings *chosen) {
    return only_shifts_a_map(chosen) ? run_shift(chosen)
                                     : job_run(&(job){chosen, chosen->operands[1], .work = rotate});
}
