/* Products with a banded matrix and with its transpose, for the meridians and the radial stage.
 *
 * Each takes up to two vectors of pairs, whose elements are `step` pairs apart and adjoin each other's. With
 * `has_parity`, a weight is two reals: one for the even lanes, and one for the odd.
 */
#define BANDED_ARGUMENTS                                                                                     \
    __global const bh_banded *matrices, __global const bh_panel *panels, __global const int2 *spans,         \
        __global const real *weights

#define EACH_VECTOR(v, vectors)                                                                              \
    UNROLLED (v, 2)                                                                                          \
        if (v < (vectors))

typedef struct {
    pair at[BH_PANEL_ROWS][2];
} panel_sums;

INLINE void add_weighted(panel_sums *sums, __global const real *weights, int weight_step,
                         const bool has_parity, __global const pair *element, const int vectors) {
    pair value[2];
    EACH_VECTOR (v, vectors)
        value[v] = element[v * ITEMS];
    UNROLLED (i, BH_PANEL_ROWS) {
        const lane weight = has_parity ? alternate(((__global const real2 *)weights)[i * weight_step])
                                       : weights[i * weight_step];
        EACH_VECTOR (v, vectors)
            sums->at[i][v] = plus_product(sums->at[i][v], weight, value[v]);
    }
}

/* The panel's rows of the product. `origin` is where element 0 of the first vector is, or would be. */
INLINE panel_sums panel_product(bh_panel panel, __global const real *weights, const bool has_parity,
                                __global const pair *buffer, long origin, int step, const int vectors) {
    panel_sums sums = {{{{0}}}};
    buffer = &STRIP(buffer, origin + (long)panel.first * step);
    weights += (size_t)panel.weights << has_parity;
    _Pragma("nounroll") for (int j = panel.first; j < panel.end; j++) {
        add_weighted(&sums, weights, 1, has_parity, buffer, vectors);
        weights += BH_PANEL_ROWS << has_parity;
        buffer += step * ITEMS;
    }
    return sums;
}

/* The elements from `column` on of the product with the transpose. With a way around the inner loop, LLVM
 * would keep the sums in memory. */
INLINE panel_sums transposed_product(__global const bh_panel *panels, int2 span, int column,
                                     __global const real *weights, const bool has_parity,
                                     __global const pair *buffer, long origin, int step, const int vectors) {
    panel_sums sums = {{{{0}}}};
    _Pragma("nounroll") for (int index = span.x; index < span.y; index++) {
        const bh_panel panel = panels[index];
        const bool reaches = column + BH_PANEL_ROWS > panel.first && column < panel.end;
        const long place = reaches ? panel.weights + (long)(column - panel.first) * BH_PANEL_ROWS : 0;
        __global const real *own = weights + (place << has_parity);
        __global const pair *element = &STRIP(buffer, origin + (long)panel.row * step);
        int left = panel.rows;
        do {
            add_weighted(&sums, own, BH_PANEL_ROWS, has_parity, element, vectors);
            own += 1 << has_parity;
            element += step * ITEMS;
        } while (--left > 0);
    }
    return sums;
}
