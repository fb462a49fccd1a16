#include "so3/math/orientations.h"

#include "runtime/numbers.h"

#include <math.h>

/* They are the quaternions with entries of -1, 0 and 1 that have one, two or four nonzero, up to their sign.
 */
void bh_cube_rotations(double rotations[24][4]) {
    for (int code = 1, count = 0; code < 81; code++) {
        int digits[4], nonzero = 0, leading = 0;
        for (int i = 3, rest = code; i >= 0; i--, rest /= 3) {
            digits[i] = rest % 3 == 2 ? -1 : rest % 3;
            nonzero += digits[i] != 0;
            leading = digits[i] ? digits[i] : leading;
        }
        if (leading < 0 || nonzero == 3)
            continue;
        for (int i = 0; i < 4; i++)
            rotations[count][i] = digits[i] / sqrt(nonzero);
        count++;
    }
}

/* The zone is a cube with its corners cut off in Rodrigues' coordinates, which are made even by their angles.
 */
int bh_zone_rotations(int cells, double (*rotations)[4]) {
    const int side = 2 * cells;
    int count = 0;
    for (int code = 0; code < side * side * side; code++) {
        const int at[3] = {code / side / side, code / side % side, code % side};
        if ((at[0] + at[1]) % 2 || (at[0] + at[2]) % 2)
            continue;
        double r[3];
        for (int i = 0; i < 3; i++)
            r[i] = tan(BH_PI / 8 * ((at[i] + 0.5) / cells - 1));
        if (fabs(r[0]) + fabs(r[1]) + fabs(r[2]) > 1)
            continue;
        for (int i = 0; rotations && i < 4; i++)
            rotations[count][i] = (i < 3 ? r[i] : 1) / sqrt(1 + r[0] * r[0] + r[1] * r[1] + r[2] * r[2]);
        count++;
    }
    return count;
}
