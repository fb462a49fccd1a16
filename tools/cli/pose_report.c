#include "cli/pose_report.h"

#include "cli/console.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

/* Rounded as it is printed, with no negative zero. */
static double tidy(double value, double unit) {
    return round(value / unit) * unit + 0.0;
}

void print_pose(const settings *chosen, const placement *place, uint64_t item, const bh_pose *pose,
                double unit) {
    double m[9], degrees[3];
    for (int i = 0; i < 9; i++)
        m[i] = tidy(pose->matrix[i], 1e-9);
    /* Near beta = 0 or 180 only the sum or difference of the others matters, and it reads best as one angle.
     */
    const double *e = pose->euler, near = 1e-5;
    const int pole = e[1] < near ? 1 : e[1] > M_PI - near ? -1 : 0;
    const double angles[3] = {remainder(e[0] + pole * e[2], 2 * M_PI), e[1], pole ? 0 : e[2]};
    for (int i = 0; i < 3; i++)
        degrees[i] = tidy(angles[i] * 180 / M_PI, 1e-4);
    const bool as_json = given(chosen, OPTION_JSON);
    const double t[3] = {tidy(pose->shift[0] * unit, 1e-4), tidy(pose->shift[1] * unit, 1e-4),
                         tidy(pose->shift[2] * unit, 1e-4)};
    char shift[160] = "", correlation[32] = "null";
    if (unit > 0 && as_json)
        snprintf(shift, sizeof shift, "\"shift\": [%.4f, %.4f, %.4f], ", t[0], t[1], t[2]);
    else if (unit > 0)
        snprintf(shift, sizeof shift, "shift        %.3f %.3f %.3f %s\n", tidy(t[0], 1e-3), tidy(t[1], 1e-3),
                 tidy(t[2], 1e-3), placement_voxel(place, 0) > 0 ? "Å" : "voxels");
    if (!isnan(pose->correlation))
        snprintf(correlation, sizeof correlation, "%.7f", pose->correlation);
    if (as_json) {
        console_say(
            TO_OUTPUT,
            "{\"matrix\": [[%.9f, %.9f, %.9f], [%.9f, %.9f, %.9f], [%.9f, %.9f, %.9f]], "
            "\"euler\": [%.4f, %.4f, %.4f], %s\"correlation\": %s, \"rival\": %.7f, \"mirrored\": %s}",
            m[0], m[1], m[2], m[3], m[4], m[5], m[6], m[7], m[8], degrees[0], degrees[1], degrees[2], shift,
            correlation, pose->rival, pose->mirrored ? "true" : "false");
        return;
    }
    if (place->stacked)
        console_say(TO_OUTPUT, "volume       %" PRIu64, item);
    for (const double *row = m; row < m + 9; row += 3)
        console_say(TO_OUTPUT, "%-12s% .6f % .6f % .6f", row == m ? "matrix" : "", tidy(row[0], 1e-6),
                    tidy(row[1], 1e-6), tidy(row[2], 1e-6));
    console_say(TO_OUTPUT, "euler        %.3f %.3f %.3f%s\n%scorrelation  %.5f\nrival        %.5f",
                tidy(degrees[0], 1e-3), degrees[1], tidy(degrees[2], 1e-3),
                pose->mirrored ? " after --mirror" : "", shift, pose->correlation, pose->rival);
}
