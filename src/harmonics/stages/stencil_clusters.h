/* A stencil's tables in the GPU shape. See kernels/harmonics/clusters.cl. */
#pragma once

#include "harmonics/stages/stencil_tables.h"

/* As bh_stencil_bytes. */
uint64_t bh_cluster_bytes(const bh_workspace *work, int points, int taps, int rows, int columns);

/* `sorted` has the points' indices, by bin row and then column. */
void bh_clusters_create(bh_workspace *work, const bh_stencil_point *points, const int *sorted,
                        bh_stencil *stencil);
