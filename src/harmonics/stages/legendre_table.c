#include "harmonics/stages/legendre_table.h"

#include <math.h>
#include <stdlib.h>

/* An entry is the quadrature weight times the real harmonic, with the sign that is left of i^(m - l) once
 * the parts even and odd in z are taken separately. `factors` and `values` are room for every m of a tile. */
static void fill(const bh_geometry *g, int tile, long double *factors, double *values, double *table) {
    const int max_l = g->problem.runs->max_l, first_m = tile * g->width, extent = bh_tile_extent(g, tile);
    const int orders = bh_tile_orders(g, tile);
    const size_t degrees = (size_t)max_l + 1;
    for (int i = 0; i < orders; i++)
        bh_legendre_factors(first_m + i, max_l, factors + 2 * degrees * i);
    for (int s = 0; s < extent; s++) {
        const bh_latitude at = g->latitudes[s];
        for (int i = 0; i < orders; i++)
            bh_legendre_values(first_m + i, max_l, factors + 2 * degrees * i, at.cos, at.sin,
                               values + degrees * i);
        for (int l = first_m; l <= max_l; l++) {
            const size_t row = (size_t)(l / 8 - bh_first_octet(g, tile)) * 2 + l % 2;
            double *strip = table + ((row * extent + s) * 4 + l % 8 / 2) * g->width;
            for (int i = 0, m = first_m; i < orders && m <= l; i++, m++)
                strip[i] =
                    bh_sign_of((l - m) / 2) * (m > 0 ? M_SQRT2 : 1) * at.weight * values[degrees * i + l - m];
        }
    }
}

bool bh_fill_legendre_tile(const bh_geometry *geometry, int tile, double *table) {
    const size_t scratch = (size_t)geometry->width * (geometry->problem.runs->max_l + 1);
    long double *factors = calloc(2 * scratch, sizeof *factors);
    double *values = calloc(scratch, sizeof *values);
    const bool has_memory = factors && values;
    if (has_memory)
        fill(geometry, tile, factors, values, table);
    free(factors);
    free(values);
    return has_memory;
}
