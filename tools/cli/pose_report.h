/* What align, fit and symmetry print of a pose. */
#pragma once

#include "cli/arguments.h"

#include <ballharm/symmetry.h>

typedef struct {
    const bh_pose *pose;
    const bh_confidence *confidence; /* NULL for an alignment, which has no shift either */
    bool stacked;
    uint64_t item;
    size_t placement; /* from 1, or 0 if there are not several */
    double voxel;     /* in angstroms, or 0 if unknown */
} pose_report;

void print_pose(const settings *chosen, const pose_report *report);
void print_symmetry(const settings *chosen, const bh_symmetry *symmetry, double voxel);
