#include "cryo/projection/views.h"

#include "cryo/ctf.h"
#include "kernels/cryo/projection/views.h"
#include "runtime/error.h"
#include "runtime/numbers.h"
#include "so3/math/rotation.h"

#include <math.h>
#include <stdlib.h>

/* ---- Checks ---- */

bh_status bh_check_views(size_t count, const double *matrices, const bh_view_options *options) {
    if (count > BH_MAX_BATCH)
        return BH_BAD_ARGUMENT("there are %zu views, and one set holds at most %d", count, BH_MAX_BATCH);
    if (options->ctf_count > 1 && options->ctf_count != count)
        return BH_BAD_ARGUMENT("there are %zu CTFs for %zu images: give none, one, or one for each",
                               options->ctf_count, count);
    if ((unsigned)options->correction > BH_PREMULTIPLIED)
        return BH_BAD_ARGUMENT("correction is %d: use one of the bh_correction values",
                               (int)options->correction);
    if ((count > 0 && !matrices) || (options->ctf_count > 0 && !options->ctfs))
        return BH_BAD_ARGUMENT("the matrices and the CTFs must not be NULL");
    for (size_t i = 0; i < count; i++) {
        const bh_rotation matrix = bh_rotation_of(matrices + 9 * i);
        if (bh_check_rotation(matrix, i) != BH_OK || bh_rotation_mirrors(matrix))
            return BH_BAD_ARGUMENT("the matrix of image %zu is not a rotation: its rows must be finite and "
                                   "orthonormal within 1e-4, and it must not mirror",
                                   i);
        if (options->origins && !(fabs(options->origins[2 * i]) + fabs(options->origins[2 * i + 1]) <= 1e6))
            return BH_BAD_ARGUMENT("the origin of image %zu must be finite, and at most a million pixels", i);
    }
    for (size_t i = 0; i < options->ctf_count; i++)
        BH_TRY(bh_ctf_check(options->ctfs + i, i));
    return BH_OK;
}

/* ---- Tables ---- */

static bh_view describe_view(int size, bh_axes axes, const double matrix[9], const double *origin) {
    bh_view view = {{{0}}};
    double columns[2][3];
    for (int column = 0; column < 2; column++) {
        const int coordinate = bh_image_coordinate(axes, column);
        for (int axis = 0; axis < 3; axis++) {
            columns[column][axis] = matrix[3 * bh_grid_coordinate(axes, axis) + coordinate];
            view.steps[column][axis] = llrintl(columns[column][axis] * (0x1p62L / size));
            view.frame[column][axis] = (float)columns[column][axis];
        }
        if (origin)
            view.origin[column] =
                (unsigned long)llrintl(remainder(origin[coordinate], size) * (0x1p63L / size)) << 1;
    }
    for (int axis = 0; axis < 3; axis++)
        view.frame[2][axis] = (float)(columns[0][(axis + 1) % 3] * columns[1][(axis + 2) % 3] -
                                      columns[0][(axis + 2) % 3] * columns[1][(axis + 1) % 3]);
    return view;
}

bh_view_tables bh_view_tables_create(bh_workspace *work, int size, bh_axes axes, int count,
                                     const double *matrices, const bh_view_options *options) {
    bh_view_tables tables = {count, (int)options->ctf_count, .correction = options->correction};
    const size_t view_rows = BH_MAX(count, 1), ctf_rows = BH_MAX(tables.ctf_count, 1);
    const uint64_t bytes = view_rows * sizeof(bh_view);
    bh_workspace_note(work, bh_workspace_admit(work, "this set of views",
                                               bytes + ctf_rows * CTF_REALS * work->real_size, bytes));
    bh_view *views = bh_temporary_array(work, view_rows, sizeof *views);
    for (size_t i = 0; views && i < (size_t)count; i++)
        views[i] =
            describe_view(size, axes, matrices + 9 * i, options->origins ? options->origins + 2 * i : NULL);
    tables.geometry = bh_hand_over_ints(work, (int *)views, bytes / sizeof(int));
    double *terms = bh_temporary_array(work, ctf_rows * CTF_REALS, sizeof *terms);
    for (size_t i = 0; terms && i < options->ctf_count; i++)
        bh_describe_ctf(work, size, axes, options->ctfs + i, terms + i * CTF_REALS);
    tables.ctfs = bh_hand_over_reals(work, terms, ctf_rows * CTF_REALS);
    return tables;
}
