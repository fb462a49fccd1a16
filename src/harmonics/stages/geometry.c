#include "harmonics/stages/geometry.h"

#include "harmonics/math/bessel.h"
#include "kernels/harmonics/stencil.h"
#include "runtime/fft.h"

#include <float.h>
#include <math.h>

/* Shares of the tolerance. Each bounds the worst wave at the worst place, which few voxels meet. They are
 * empirical: tests/library/test_properties.c holds the contract to them. */
#define WINDOW_SHARE 0.6
#define RADII_SHARE 1.0
#define TAIL_SHARE 0.3
#define POLE_SHARE 0.3 /* of that tail */

/* The contract bounds each entry of the matrix, and entries reach about scale * root / 2. It also bounds the
 * relative error on noise, which over a few coefficients is a matter of luck, so a small basis gets a margin.
 * Below the rounding error, asking for more gains nothing. */
static double tolerance_of(const bh_workspace *work, const bh_runs *runs, double eps, double scale) {
    const double margin = fmin(0.002 + pow((double)runs->coefficients / 1000, 2), 1);
    return fmax(margin * eps / fmax(1, 0.5 * scale * bh_top_root(runs)),
                work->real_size == sizeof(float) ? 1e-7 : 1e-15);
}

/* Less oversampling means a wider window that magnifies rounding more. Twofold is always acceptable. The cap
 * keeps the two directions adjoint to rounding error however loose the tolerance is. */
static bool is_acceptable(const bh_workspace *work, const bh_window *window, double tolerance) {
    const bool single = work->real_size == sizeof(float);
    const double gain = fmin(tolerance / (single ? 2 * FLT_EPSILON : 16 * DBL_EPSILON), single ? 100 : 3000);
    return window->band <= BH_PI / 2 || (window->width < BH_MAX_WINDOW && bh_window_gain(window) <= gain);
}

static bh_window lean_or_safe_window(const bh_workspace *work, double oversampling, double tolerance) {
    const bh_window lean = bh_window_for(BH_PI / oversampling, WINDOW_SHARE * tolerance);
    return is_acceptable(work, &lean, tolerance) ? lean : bh_window_for(BH_PI / 2, WINDOW_SHARE * tolerance);
}

bh_window bh_spreading_window(const bh_workspace *work, const bh_runs *runs, double eps) {
    /* Its magnification multiplies that of the pipeline, so it gets the lean window only with room to spare.
     */
    const double tolerance = tolerance_of(work, runs, eps, 1);
    return lean_or_safe_window(work, work->real_size == sizeof(double) && tolerance > 1e-11 ? 1.5 : 2,
                               tolerance);
}

/* The time for one layer, in multiply-adds of a stencil. A window costs about a tap more each way. */
static double axes_cost(const bh_geometry *g, int length, int taps) {
    const double band = g->radii.top * g->problem.spacing / BH_PI, rings = g->radii.count;
    const double orders = fmin(g->problem.runs->max_l + 1, 0.6 * g->radii.top + 15);
    const double lines = 2 * g->half_box + band * length + taps + 3 * rings * orders / (2 * g->half_box);
    const double ring_points = rings * (0.5 * g->radii.top + orders + 10);
    const double shell_points = 0.7 * rings * orders * g->latitude_count / g->half_box;
    return lines * length * bh_fft_cost(g->engine, length) +
           2 * (taps + 1) * (ring_points * (taps + 1) + shell_points * (g->fine_window.width + 1));
}

static void choose_axes(const bh_workspace *work, bh_geometry *g, double tolerance) {
    const int reach = BH_MAX(g->problem.reach, 1), size = g->problem.size;
    /* One more than the reach below the centre completes an even box, which then needs no clearing. */
    g->low = -BH_MIN(g->problem.reach + 1, size / 2);
    g->high = g->problem.reach;
    g->layers = bh_divide_up(g->problem.reach + 1, g->width);
    g->half_box = g->layers * g->width;
    double best = INFINITY;
    for (int length = bh_fft_length(g->engine, BH_MAX(2 * g->half_box, 9 * reach / 4));
         length < 5 * reach || isinf(best); length = bh_fft_length(g->engine, length + 1)) {
        const bh_window window = bh_window_for(2 * BH_PI * reach / length, WINDOW_SHARE * tolerance);
        const double cost = axes_cost(g, length, window.width);
        if (cost < best && length >= 2 * window.width && is_acceptable(work, &window, tolerance)) {
            best = cost;
            g->length = length;
            g->window = window;
        }
    }
    g->cells_per_radian = g->problem.spacing * g->length / (2 * BH_PI);
    g->margin = (int)ceil(g->radii.top * g->cells_per_radian + g->window.width / 2.0);
    g->side = 2 * g->margin + 1;
}

/* Fine rows cost their upsampling and their FFT, and taps their stencil. The balance is measured on PoCL. */
static void choose_fine_window(const bh_workspace *work, bh_geometry *g, double tolerance) {
    double best = INFINITY;
    for (int twentieths = 26; twentieths <= 40; twentieths++) {
        const bh_window window = bh_window_for(BH_PI * 20 / twentieths, WINDOW_SHARE * tolerance);
        const double cost = 2.5 * twentieths + window.width * g->window.width;
        if (cost < best && is_acceptable(work, &window, tolerance)) {
            best = cost;
            g->fine_window = window;
        }
    }
}

/* A ring needs enough points that no order it holds aliases onto one that is kept. */
static void choose_rings(bh_geometry *g, double tail) {
    for (int ring = 0; ring < g->radii.count; ring++) {
        const int reach = bh_bessel_reach(g->radii.radius[ring], tail);
        g->top_order[ring] = BH_MIN(reach, g->problem.runs->max_l);
        g->ring_length[ring] = bh_fft_further_length(g->engine, reach + g->top_order[ring] + 1, g->length);
        g->ring_points += g->ring_length[ring];
    }
}

double bh_fine_position(const bh_geometry *geometry, double kappa) {
    return bh_radii_angle(&geometry->radii, kappa) / bh_radii_step(&geometry->radii, &geometry->fine_window);
}

double bh_unspread(const bh_geometry *geometry, double frequency) {
    const bh_window *spreading = geometry->problem.spreading;
    return spreading ? 1 / bh_window_transform(spreading, frequency * geometry->problem.spacing) : 1;
}

int bh_fine_row_at(const bh_geometry *geometry, double kappa) {
    return bh_window_first(&geometry->fine_window, bh_fine_position(geometry, kappa)) + geometry->fine_margin;
}

/* A slice holds the scattered points whose windows reach it. */
double bh_slice_radius(const bh_geometry *geometry, int z) {
    const bh_problem *p = &geometry->problem;
    if (z > p->reach)
        return -1;
    const double height = p->spacing * fmax(z - (p->spreading ? p->spreading->width / 2.0 : 0), 0);
    return sqrt(fmax(1 - height * height, 0));
}

/* The GPU shape keeps or drops whole bin rows. */
static int bin_start_at(const bh_geometry *g, double kappa) {
    return bh_fine_row_at(g, kappa) / BH_CLUSTER_BIN_HEIGHT * BH_CLUSTER_BIN_HEIGHT;
}

static void choose_meridians(bh_geometry *g) {
    g->fine_margin = g->fine_window.width / 2;
    g->fine_rows = bh_fine_row_at(g, g->radii.top) + g->fine_window.width;
    g->cell_margin = g->window.width / 2;
    /* An odd count keeps successive rows out of each other's cache sets. */
    g->cells = (g->cell_margin + g->margin + 1) | 1;
}

static int first_reaching(const bh_geometry *g, int order) {
    int ring = 0;
    while (ring < g->radii.count - 1 && g->top_order[ring] < order)
        ring++;
    return ring;
}

static int fine_row_of(const bh_geometry *g, int shell, int latitude) {
    return bin_start_at(g, (double)(g->radii.radius[shell] * g->latitudes[latitude].sin));
}

static void trim_tile(bh_geometry *g, int index, double tail) {
    const int pairs = g->radii.count / 2;
    bh_tile *tile = &g->tiles[index];
    tile->first_ring = first_reaching(g, index * g->width);
    tile[1].first_row = tile->first_row + g->radii.count - tile->first_ring;
    tile->first_fine_row = tile->first_read_row = bin_start_at(g, bh_bessel_onset(index * g->width, tail));
    for (int pair = 0, extent = 0; pair < pairs; pair++) {
        while (extent < g->latitude_count && fine_row_of(g, 2 * pair + 1, extent) >= tile->first_fine_row)
            extent += 4;
        g->extents[index * pairs + pair] = extent;
        if (extent > 0)
            tile->first_read_row = BH_MIN(tile->first_read_row, fine_row_of(g, 2 * pair, extent - 1));
    }
    /* Toward the pole, P_lm falls at least as fast as J_m((l + 1) sin theta). */
    const double onset = bh_bessel_onset(index * g->width, POLE_SHARE * tail);
    for (int octet = 0, reach = 0; octet < g->octets; octet++) {
        while (reach < g->latitude_count && 8 * (octet + 1) * g->latitudes[reach].sin >= onset)
            reach += 4;
        g->reaches[index * g->octets + octet] = reach;
    }
}

static void release_radii(void *radii) {
    bh_radii_destroy(radii);
}

static bool choose_radii(bh_workspace *work, bh_geometry *g, double tolerance) {
    bh_radii *radii = bh_kept_array(work, 1, sizeof *radii);
    if (!radii || !bh_workspace_hold(work, radii, release_radii))
        return false;
    bh_workspace_note(work, bh_radii_create(g->problem.top, RADII_SHARE * tolerance, radii));
    g->radii = *radii;
    return work->status == BH_OK;
}

static void release_firs(void *firs) {
    bh_firs_destroy(firs);
}

static const bh_firs *create_firs(bh_workspace *work, const bh_geometry *g) {
    bh_firs *firs = bh_kept_array(work, 1, sizeof *firs);
    if (firs && bh_workspace_hold(work, firs, release_firs))
        bh_workspace_note(work, bh_firs_create(&g->radii, &g->fine_window, g->tolerance, firs));
    return firs;
}

void bh_geometry_create(bh_workspace *work, const bh_problem *problem, bh_geometry *geometry) {
    bh_geometry *g = geometry;
    const double tolerance = tolerance_of(work, problem->runs, problem->eps, problem->scale);
    const double tail = TAIL_SHARE * tolerance;
    const int max_l = problem->runs->max_l;
    *g = (bh_geometry){.problem = *problem,
                       .tolerance = tolerance,
                       .tail = tail,
                       .width = work->traits.shape.width,
                       .octets = max_l / 8 + 1};
    g->engine = bh_fft_choose(work);
    g->tile_count = max_l / g->width + 1;
    if (!choose_radii(work, g, tolerance))
        return;
    /* 2 n Gauss nodes are exact up to degree 4 n - 1. */
    g->latitude_count = bh_round_up((bh_bessel_reach(g->radii.top, tail) + max_l) / 4 + 1, 4);
    g->top_order = bh_kept_array(work, g->radii.count, sizeof(int));
    g->ring_length = bh_kept_array(work, g->radii.count, sizeof(int));
    g->latitudes = bh_kept_array(work, g->latitude_count, sizeof(bh_latitude));
    g->tiles = bh_kept_array(work, (size_t)g->tile_count + 1, sizeof(bh_tile));
    g->extents = bh_kept_array(work, (size_t)g->tile_count * g->radii.count / 2, sizeof(int));
    g->reaches = bh_kept_array(work, (size_t)g->tile_count * g->octets, sizeof(int));
    g->first_pairs = bh_kept_array(work, g->octets, sizeof(int));
    if (work->status != BH_OK)
        return;
    g->fine_window = lean_or_safe_window(work, 1.5, tolerance);
    choose_axes(work, g, tolerance);
    choose_fine_window(work, g, tolerance);
    g->firs = create_firs(work, g);
    choose_rings(g, tail);
    choose_meridians(g);
    bh_gauss_latitudes(g->latitude_count, g->latitudes);
    for (int tile = 0; tile < g->tile_count; tile++)
        trim_tile(g, tile, tail);
    for (int octet = 0; octet < g->octets; octet++)
        g->first_pairs[octet] = first_reaching(g, 8 * octet) / 2;
}
