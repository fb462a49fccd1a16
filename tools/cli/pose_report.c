#include "cli/pose_report.h"

#include "cli/console.h"

#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

/* Labelled lines, or a JSON object on one line. */
typedef struct {
    bool as_json;
    char text[2048];
} record;

__attribute__((format(printf, 3, 4))) static void add(record *r, const char *label, const char *format, ...) {
    char value[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(value, sizeof value, format, arguments);
    va_end(arguments);
    const size_t at = strlen(r->text);
    if (r->as_json)
        snprintf(r->text + at, sizeof r->text - at, "%s\"%s\": %s", at ? ", " : "{", label, value);
    else
        snprintf(r->text + at, sizeof r->text - at, "%s%-12s%s", at ? "\n" : "", label, value);
}

static void print(const record *r) {
    console_say(TO_OUTPUT, "%s%s", r->text, r->as_json ? "}" : "");
}

/* Rounded as it is printed, with no negative zero. */
static double tidy(double value, double unit) {
    return round(value / unit) * unit + 0.0;
}

static void add_correlation(record *r, const char *label, double value) {
    if (r->as_json && isnan(value))
        add(r, label, "null");
    else
        add(r, label, r->as_json ? "%.7f" : " %.5f", value);
}

static void add_flag(record *r, const char *label, bool value) {
    if (r->as_json)
        add(r, label, "%s", value ? "true" : "false");
}

static void add_triple(record *r, const char *label, const double values[3], double unit, const char *after) {
    double v[3];
    for (int i = 0; i < 3; i++)
        v[i] = tidy(values[i] * unit, r->as_json ? 1e-4 : 1e-3);
    if (r->as_json)
        add(r, label, "[%.4f, %.4f, %.4f]", v[0], v[1], v[2]);
    else
        add(r, label, " %.3f %.3f %.3f%s", v[0], v[1], v[2], after);
}

static void add_length(record *r, const char *label, const double voxels[3], double voxel) {
    add_triple(r, label, voxels, voxel > 0 ? voxel : 1, voxel > 0 ? " Å" : " voxels");
}

static void add_rotation(record *r, const double matrix[9], const double euler[3], bool mirrored) {
    double m[9];
    for (int i = 0; i < 9; i++)
        m[i] = tidy(matrix[i], r->as_json ? 1e-9 : 1e-6);
    if (r->as_json)
        add(r, "matrix", "[[%.9f, %.9f, %.9f], [%.9f, %.9f, %.9f], [%.9f, %.9f, %.9f]]", m[0], m[1], m[2],
            m[3], m[4], m[5], m[6], m[7], m[8]);
    for (const double *row = m; row < m + 9 && !r->as_json; row += 3)
        add(r, row == m ? "matrix" : "", "% .6f % .6f % .6f", row[0], row[1], row[2]);
    /* Near beta = 0 or 180 only the sum or difference of the others matters, and it reads best as one angle.
     */
    const double *e = euler, near = 1e-5;
    const int pole = e[1] < near ? 1 : e[1] > M_PI - near ? -1 : 0;
    add_triple(r, "euler", (double[3]){remainder(e[0] + pole * e[2], 2 * M_PI), e[1], pole ? 0 : e[2]},
               180 / M_PI, mirrored ? " after --mirror" : "");
}

void print_pose(const settings *chosen, const pose_report *report) {
    const bh_pose *pose = report->pose;
    const bh_confidence *sure = report->confidence;
    record r = {given(chosen, OPTION_JSON)};
    if (report->stacked && !r.as_json)
        add(&r, "volume", " %" PRIu64, report->item);
    if (report->placement)
        add(&r, "placement", r.as_json ? "%zu" : " %zu", report->placement);
    add_rotation(&r, pose->matrix, pose->euler, pose->mirrored);
    if (sure)
        add_length(&r, "shift", pose->shift, report->voxel);
    add_correlation(&r, "correlation", pose->correlation);
    add_correlation(&r, "rival", pose->rival);
    add_flag(&r, "mirrored", pose->mirrored);
    if (sure && !r.as_json)
        add(&r, "p-value", " %.3g%s", sure->p_value, sure->doubtful ? " (doubtful)" : "");
    else if (sure && isnan(sure->p_value))
        add(&r, "p_value", "null");
    else if (sure)
        add(&r, "p_value", "%.6g", sure->p_value);
    if (sure)
        add_flag(&r, "doubtful", sure->doubtful);
    print(&r);
}

void print_symmetry(const settings *chosen, const bh_symmetry *symmetry, double voxel) {
    record r = {given(chosen, OPTION_JSON)};
    double euler[3];
    bh_euler_from_matrix(symmetry->matrix, euler);
    add(&r, "group", r.as_json ? "\"%s\"" : " %s", symmetry->group);
    add_length(&r, "centre", symmetry->centre, voxel);
    add_rotation(&r, symmetry->matrix, euler, false);
    add_length(&r, "shift", symmetry->shift, voxel);
    add_correlation(&r, "correlation", symmetry->correlation);
    add_correlation(&r, "expected", symmetry->expected);
    add_flag(&r, "holds", symmetry->holds);
    add_flag(&r, "in_setting", symmetry->in_setting);
    if (r.as_json) {
        add(&r, "near_miss", *symmetry->near_miss ? "\"%s\"" : "null%s", symmetry->near_miss);
        add_correlation(&r, "near_correlation", *symmetry->near_miss ? symmetry->near_correlation : NAN);
    } else if (*symmetry->near_miss) {
        add(&r, "near miss", " %s at %.5f", symmetry->near_miss, symmetry->near_correlation);
    }
    print(&r);
}
