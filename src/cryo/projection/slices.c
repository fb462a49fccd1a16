#include "cryo/projection/slices.h"

#include "kernels/cryo/projection/slices.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static bool is_by_strips(const bh_workspace *work) {
    return work->traits.shape.items == 1;
}

/* ---- The windows ---- */

/* Empirical: the terms after these change a sum by under a tenth of the window's own error. */
static int terms_of(const bh_slice_grid *grid) {
    return BH_MIN(grid->windows[0].width + 3, BH_WINDOW_TERMS);
}

/* A tap's first Chebyshev terms as a polynomial, from the constant up. */
static void find_powers(const bh_window *window, int tap, int terms,
                        long double powers[BH_WINDOW_TERMS + 1]) {
    long double chebyshev[BH_WINDOW_TERMS][BH_WINDOW_TERMS] = {{1}, {0, 1}};
    memset(powers, 0, (BH_WINDOW_TERMS + 1) * sizeof *powers);
    for (int term = 0; term < terms; term++)
        for (int power = 0; power <= term; power++) {
            if (term > 1)
                chebyshev[term][power] =
                    (power ? 2 * chebyshev[term - 1][power - 1] : 0) - chebyshev[term - 2][power];
            powers[power] += window->series[term][tap] * chebyshev[term][power];
        }
}

/* The phase grows by 2 in a cell. */
static void put_tap(const bh_window *window, int tap, int terms, int step, size_t to_derivatives,
                    double *at) {
    long double powers[BH_WINDOW_TERMS + 1];
    find_powers(window, tap, terms, powers);
    for (int power = terms - 1; power >= 0; power--, at += step) {
        at[0] = (double)powers[power];
        at[to_derivatives] = (double)(2 * (power + 1) * powers[power + 1]);
    }
}

static cl_mem upload_series(bh_workspace *work, const bh_slice_grid *grid) {
    const bh_window *across = &grid->windows[0], *along = &grid->windows[1];
    const int width = work->traits.shape.width, terms = terms_of(grid),
              shifts = is_by_strips(work) ? width / 2 : 1;
    const int across_reals = bh_round_up(terms * across->width, width),
              along_step = bh_window_strips(work, along->width) * width;
    const size_t reals = across_reals + (size_t)terms * shifts * along_step;
    double *series = bh_temporary_array(work, 2 * reals, sizeof *series);
    for (int tap = 0; series && tap < across->width; tap++)
        put_tap(across, tap, terms, across->width, reals, series + tap);
    for (int shift = 0; series && shift < shifts; shift++)
        for (int i = 0; i < 2 * along->width; i++)
            put_tap(along, i / 2, terms, along_step, reals,
                    series + (across_reals + shift * (terms * along_step + 2) + i));
    return bh_hand_over_reals(work, series, 2 * reals);
}

static double taper_at(const void *data, int axis, int distance) {
    const bh_slice_grid *grid = data;
    return 1 / bh_window_transform(bh_grid_window(grid, axis),
                                   2 * BH_PI * distance / grid->fft.axes[axis].length);
}

/* The workspace remembers a kernel by its name for good, so the name must last as long. */
static const char *name_kernel(bh_workspace *work, const char *kernel, const bh_slice_grid *grid) {
    const uint64_t purpose = work->purpose;
    work->purpose = 0;
    char *name = bh_kept_array(work, BH_SLICE_KERNEL_NAME, 1);
    work->purpose = purpose;
    if (name)
        snprintf(name, BH_SLICE_KERNEL_NAME, "%s -DSLICES -DTAPS=%d -DTAPS_ALONG=%d -DTERMS=%d", kernel,
                 grid->windows[0].width, grid->windows[1].width, terms_of(grid));
    return name;
}

/* ---- The bricks ---- */

typedef struct {
    int low[3];
    int rank; /* by colour, and then from the centre out, where fewer planes pass */
} brick;

enum { RANKS = 1 << 20 }; /* in a colour */

static int compare_bricks(const void *first, const void *second) {
    const brick *a = first, *b = second;
    return a->rank != b->rank ? a->rank - b->rank : memcmp(a->low, b->low, sizeof a->low);
}

/* The square of a brick's distance from the centre, in radii, as near as a window reaches. */
static double square_distance(const bh_slicer *slicer, const int low[3]) {
    double square = 0;
    for (int axis = 0; axis < 3; axis++) {
        const bh_fft_axis *own = &slicer->grid.fft.axes[axis];
        const int first = own->first + low[axis], nearest = BH_MAX(first, -(first + slicer->brick[axis] - 1));
        square += pow(fmax(nearest - bh_grid_window(&slicer->grid, axis)->width / 2.0, 0) / own->radius, 2);
    }
    return square;
}

static int longest_brick(const bh_workspace *work) {
    return BH_BRICK_ALONG / (work->real_size == sizeof(double) ? 2 : 1);
}

static size_t most_bricks(const bh_slice_grid *grid, const int sides[3]) {
    size_t count = 1;
    for (int axis = 0; axis < 3; axis++)
        count *= bh_divide_up(grid->fft.cells[axis], sides[axis]);
    return count;
}

/* A CPU takes smaller bricks where there would be too few of a colour for its cores, as far as the margins of
 * every other brick stay apart. */
static void choose_brick(const bh_workspace *work, const bh_slice_grid *grid, int sides[3]) {
    if (!is_by_strips(work)) {
        sides[0] = sides[2] = BH_CARD_BRICK;
        sides[1] = work->traits.shape.work_group / BH_CARD_BRICK;
        return;
    }
    sides[0] = sides[1] = BH_MAX(BH_BRICK_ACROSS, grid->windows[0].width - 1);
    sides[2] = longest_brick(work);
    const size_t enough = (size_t)2 * BH_BRICK_COLOURS * work->traits.even_jobs;
    if (most_bricks(grid, sides) < enough)
        sides[2] = BH_BRICK_ALONG / 2;
    if (most_bricks(grid, sides) < enough)
        sides[0] = sides[1] = BH_MAX(BH_BRICK_ACROSS / 2, grid->windows[0].width - 1);
}

static void list_bricks(bh_workspace *work, bh_slicer *slicer) {
    const int *cells = slicer->grid.fft.cells, *sides = slicer->brick;
    brick *bricks = bh_temporary_array(work, most_bricks(&slicer->grid, sides), sizeof *bricks);
    int count = 0;
    for (int i = 0; bricks && i * sides[0] < cells[0]; i++)
        for (int j = 0; j * sides[1] < cells[1]; j++)
            for (int k = 0; k * sides[2] < cells[2]; k++) {
                brick next = {{i * sides[0], j * sides[1], k * sides[2]}};
                const double square = square_distance(slicer, next.low);
                const int colour = is_by_strips(work) ? i % 2 * 4 + j % 2 * 2 + k % 2 : 0;
                if (square > 1)
                    continue;
                next.rank = colour * RANKS + (int)(square * (RANKS - 1));
                bricks[count++] = next;
                for (int later = colour + 1; later <= BH_BRICK_COLOURS; later++)
                    slicer->colour_starts[later]++;
            }
    if (bricks)
        qsort(bricks, count, sizeof *bricks, compare_bricks);
    slicer->bricks = bh_hand_over_ints(work, (int *)bricks, 4 * (size_t)count);
}

/* Of one job of the CPU shape. */
static size_t block_reals(const bh_workspace *work, const bh_slice_grid *grid) {
    const int width = work->traits.shape.width, taps = grid->windows[0].width;
    const size_t rows = BH_MAX(BH_BRICK_ACROSS, taps - 1) + taps - 1,
                 pairs = longest_brick(work) / width + bh_window_strips(work, grid->windows[1].width) / 2;
    return is_by_strips(work) ? rows * rows * (2 * pairs + 1) * width : 0;
}

uint64_t bh_slicer_bytes(const bh_workspace *work, const bh_slice_grid *grid) {
    int sides[3];
    choose_brick(work, grid, sides);
    const size_t lines = (size_t)grid->fft.cells[1] * grid->fft.cells[2] / work->traits.shape.width;
    return block_reals(work, grid) * work->real_size + most_bricks(grid, sides) * sizeof(brick) +
           lines * sizeof(bh_line);
}

void bh_slicer_create(bh_workspace *work, const bh_slice_grid *grid, bh_slicer *slicer) {
    *slicer = (bh_slicer){*grid};
    slicer->cells = bh_scratch_buffer(work, bh_spectrum_reals(&grid->fft));
    bh_real_fft_create(work, &slicer->grid.fft);
    bh_real_fft_taper(work, &slicer->grid.fft, taper_at, grid);
    /* The first kernel settles the size of a work-group, and that the bricks. */
    if (work->status == BH_OK)
        bh_workspace_kernel(work, "fft_lines" BH_IMAGES_PROGRAM, &work->status);
    slicer->series = upload_series(work, grid);
    choose_brick(work, grid, slicer->brick);
    list_bricks(work, slicer);
    if (is_by_strips(work)) {
        const uint64_t room = BH_MIN((work->memory_limit - work->bytes) / 8, work->buffer_limit);
        slicer->jobs =
            bh_even_share(work->traits.even_jobs, room / (block_reals(work, grid) * work->real_size));
        slicer->blocks = bh_scratch_buffer(work, slicer->jobs * block_reals(work, grid));
    }
    slicer->gather = name_kernel(work, is_by_strips(work) ? "slices_by_brick" : "slices_gather", grid);
    slicer->spread = is_by_strips(work) ? slicer->gather : name_kernel(work, "slices_spread", grid);
}

/* ---- The launches ---- */

static bh_slice_task task_of(const bh_slicer *slicer, bh_slices slices, int derivative) {
    bh_slice_task task = {slicer->grid.size,        .first_view = slices.first_view,
                          .views = slices.count,    .first_sample = slices.first_sample,
                          .derivative = derivative, .bricks = slicer->colour_starts[BH_BRICK_COLOURS]};
    for (int axis = 0; axis < 3; axis++) {
        task.length[axis] = slicer->grid.fft.axes[axis].length;
        task.first[axis] = slicer->grid.fft.axes[axis].first;
        task.cells[axis] = slicer->grid.fft.cells[axis];
        task.brick[axis] = slicer->brick[axis];
    }
    return task;
}

static double frequencies_of(const bh_slicer *slicer) {
    return BH_PI / 8 * pow(slicer->grid.size + 1, 2);
}

/* Of one frequency, where a row of the window takes `along` multiply-adds. */
static double window_operations(const bh_slicer *slicer, int along) {
    const int taps = slicer->grid.windows[0].width;
    return 2.0 * (taps * (taps + 1) * (along + 1) + (2 * taps + along) * terms_of(&slicer->grid)) + 100;
}

static void launch_bricks(bh_chain *chain, const bh_slicer *slicer, cl_mem cells, bh_slices slices,
                          bh_slice_task task, bool spreads) {
    const bh_workspace *work = chain->work;
    const double each = frequencies_of(slicer) / slicer->colour_starts[BH_BRICK_COLOURS] *
                        window_operations(slicer, bh_window_strips(work, slicer->grid.windows[1].width));
    const size_t block = block_reals(work, &slicer->grid) / work->traits.shape.width;

    BH_LAUNCH(chain, slicer->gather,
              BH_TASKS(slicer->jobs, task.bricks, slices.count * (each + 10) + 2.0 * (double)block), cells,
              slices.samples, slices.views, slicer->series, slicer->bricks, BH_STRUCT(task), slicer->blocks,
              (int)spreads);
}

void bh_slices_gather(bh_chain *chain, const bh_slicer *slicer, cl_mem cells, bh_slices slices,
                      int derivative) {
    const bh_slice_task task = task_of(slicer, slices, derivative);
    if (is_by_strips(chain->work))
        launch_bricks(chain, slicer, cells, slices, task, false);
    else
        BH_LAUNCH(chain, slicer->gather,
                  BH_GRID(task.size, (int)bh_strips(chain, (task.size + 1) / 2), slices.count,
                          window_operations(slicer, 2 * slicer->grid.windows[1].width)),
                  cells, slices.samples, slices.views, slicer->series, BH_STRUCT(task));
}

/* The work-items' operations for one view, in all. A frequency is listed in every brick that its window
 * reaches, among two or three times as many that prove to be outside. */
static double spread_operations(const bh_workspace *work, const bh_slicer *slicer) {
    double visits = frequencies_of(slicer);
    for (int axis = 0; axis < 3; axis++)
        visits *= 1 + (bh_grid_window(&slicer->grid, axis)->width - 1.0) / slicer->brick[axis];
    return work->traits.shape.work_group *
           (visits * (4 * BH_CARD_BRICK + 20) + 20.0 * slicer->colour_starts[BH_BRICK_COLOURS]);
}

/* The most times that a work-item goes round its loops for one view, which is in a brick at the centre. */
static double spread_iterations(const bh_workspace *work, const bh_slicer *slicer) {
    const int listed = BH_MIN(work->traits.shape.work_group, BH_CARD_LISTED);
    double diagonal = 0, taps = 0;
    for (int axis = 0; axis < 3; axis++) {
        const int width = bh_grid_window(&slicer->grid, axis)->width;
        diagonal =
            hypot(diagonal, (slicer->brick[axis] + width) / (double)slicer->grid.fft.axes[axis].length);
        taps += width + 1;
    }
    const double side = fmin(diagonal * slicer->grid.size + 2, slicer->grid.size);
    return ceil(side * side / listed) * (listed + taps + 2) + 2;
}

/* Central bricks have far more than the mean to do, so a long launch is split by views, and not by bricks.
 * Rusticl on llvmpipe silently ends all of a work-item's loops after MOST_ITERATIONS. */
static void spread_on_a_card(bh_chain *chain, const bh_slicer *slicer, bh_slices slices) {
    enum { ROW = 1024, MOST_ITERATIONS = 65535 };
    const bh_traits *traits = &chain->work->traits;
    bh_slice_task task = task_of(slicer, slices, BH_NO_DERIVATIVE);
    const int rows = bh_divide_up(task.bricks, ROW), across = bh_divide_up(task.bricks, rows);
    const double each = spread_operations(chain->work, slicer);
    const int share =
        bh_even_share(slices.count, (uint64_t)fmin(traits->launch_operations / each,
                                                   MOST_ITERATIONS / spread_iterations(chain->work, slicer)));
    for (int first = 0; first < slices.count;
         first += share, task.first_view += share, task.first_sample += share) {
        task.views = BH_MIN(share, slices.count - first);
        const bh_grid grid = {across, rows, 1, task.views * each / (across * rows * traits->shape.width),
                              .of_work_groups = true};
        BH_LAUNCH(chain, slicer->spread, grid, slicer->cells, slices.samples, slices.views, slicer->series,
                  slicer->bricks, BH_STRUCT(task));
    }
}

void bh_slices_spread(bh_chain *chain, const bh_slicer *slicer, bh_slices slices) {
    if (!is_by_strips(chain->work)) {
        spread_on_a_card(chain, slicer, slices);
        return;
    }
    bh_slice_task task = task_of(slicer, slices, BH_NO_DERIVATIVE);
    for (int colour = 0; colour < BH_BRICK_COLOURS; colour++) {
        task.first_brick = slicer->colour_starts[colour];
        task.bricks = slicer->colour_starts[colour + 1] - task.first_brick;
        if (task.bricks > 0)
            launch_bricks(chain, slicer, slicer->cells, slices, task, true);
    }
}
