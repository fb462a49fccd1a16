/* An even cover of all rotations: each rotation of a zone around the identity, after each rotation of the
 * cube. Rotations are unit quaternions (x, y, z, w). */
#pragma once

/* The identity comes first. */
void bh_cube_rotations(double rotations[24][4]);

/* A body-centred lattice with cells of 90 degrees over `cells`. Returns the count. `rotations` may be NULL.
 */
int bh_zone_rotations(int cells, double (*rotations)[4]);
