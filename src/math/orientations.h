/* An even cover of all rotations: each turn of a zone around the identity, after each turn of the cube. Turns
 * are unit quaternions (x, y, z, w). */
#pragma once

/* The identity comes first. */
void bh_cube_turns(double turns[24][4]);

/* A body-centred lattice with cells of 90 degrees over `cells`. Returns the count. `turns` may be NULL. */
int bh_zone_turns(int cells, double (*turns)[4]);
