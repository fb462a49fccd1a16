/* What other operations take from the transforms. */
#pragma once

#include "harmonics/host_call.h"

bh_call bh_analyze_call(bh_plan *plan, size_t batch, bh_array volumes, bh_array coefficients);
bh_call bh_synthesize_call(bh_plan *plan, size_t batch, bh_array coefficients, bh_array volumes);
void bh_analyze_items(bh_chain *chain, const bh_plan *plan, int count, bh_span volumes, bh_span coefficients);
void bh_synthesize_items(bh_chain *chain, const bh_plan *plan, int count, bh_span coefficients,
                         bh_span volumes);

/* What lies between volumes and an array of coefficients or shells, whose items have so many reals. */
typedef struct {
    const bh_pipeline *pipeline;
    const bh_radial *radial;
    size_t item_reals;
} bh_route;

void bh_route_forward(bh_chain *chain, const bh_plan *plan, bh_route route, int count, bh_span volumes,
                      bh_span output);
void bh_route_adjoint(bh_chain *chain, const bh_plan *plan, bh_route route, int count, bh_span input,
                      bh_span volumes);
