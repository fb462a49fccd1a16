#include "cli/inspect.h"

#include "cli/console.h"
#include "cli/engine.h"
#include "files/failure.h"

#include <inttypes.h>
#include <math.h>

/* A warning is due when more than this share of a map's sum of squares is dropped. */
#define NOTABLE_SHARE 0.1

item_name name_item(const input *file, uint64_t item) {
    item_name name;
    if (file->place.stacked)
        snprintf(name.text, sizeof name.text, "%.1024s (volume %" PRIu64 ")", file->path, item);
    else
        snprintf(name.text, sizeof name.text, "%.1024s", file->path);
    return name;
}

bool first_time(bool *done) {
    const bool is_new = !*done;
    *done = true;
    return is_new;
}

bool choose_level(const settings *chosen, const bh_map *map, double radius, double level[2]) {
    level[0] = number_or(chosen, OPTION_BACKGROUND, NAN);
    level[1] = 0;
    return !isnan(level[0]) || succeeded(bh_background(map, radius, level));
}

bool inspect_map(const input *file, uint64_t item, const bh_map *map, double radius, const double level[2]) {
    static bool warned_of_outside, warned_of_rounding;
    const item_name name = name_item(file, item);
    const bool narrowed = map->precision == BH_SINGLE && input_is_wide(file);
    bh_survey found = {sizeof found};
    if (!succeeded(bh_survey_map(map, radius, level, &found)))
        return false;
    const int *first = found.first_not_finite;
    if (found.not_finite > 0)
        return FAIL(
            "%s has %zu NaN or infinite voxels%s, the first at x, y, z = %d, %d, %d (from 0): replace them%s",
            name.text, found.not_finite, isinf(radius) ? "" : " inside the ball", first[0], first[1],
            first[2], narrowed ? ", or if they are merely huge, give --precision double" : "");
    if (found.outside > NOTABLE_SHARE && first_time(&warned_of_outside))
        console_say(WARNING,
                    "%.0f%% of the signal (sum of squares) of %s lies outside the ball, and is dropped",
                    100 * found.outside, name.text);
    if (narrowed && found.largest < 1e-4 * hypot(level[0], level[1]) && first_time(&warned_of_rounding))
        console_say(
            WARNING,
            "%s departs from its background by less than 1e-4 of it, so single precision keeps few digits of "
            "that: give --precision double",
            name.text);
    return true;
}

static bool noticed_background;

static void notice_background(const char *name, const double level[2]) {
    noticed_background = true;
    console_say(
        NOTICE,
        "%s sits on a background of about %.3g, which coefficients keep, and which rings when they are "
        "filtered or synthesized; lowpass, rotate and align take it off when they are given the map",
        name, level[0]);
}

bool notice_background_of_map(const char *name, const bh_map *map, double radius) {
    double level[2] = {0, 0};
    bh_survey found = {sizeof found};
    if (!noticed_background && !succeeded(bh_background(map, radius, level)))
        return false;
    const double size = hypot(level[0], level[1]);
    if (size > 0 && !succeeded(bh_survey_map(map, radius, level, &found)))
        return false;
    if (size > 0.1 * found.deviation)
        notice_background(name, level);
    return true;
}

bool notice_background_of_coefficients(const char *name, const bh_basis *basis, const void *coefficients) {
    double level[2] = {0, 0};
    if (!noticed_background && !succeeded(bh_coefficients_background(basis, coefficients, level)))
        return false;
    if (hypot(level[0], level[1]) > 0)
        notice_background(name, level);
    return true;
}

bool move_to_box(const bh_map *from, const bh_map *to, const double scale[3], const double shift[3],
                 const double level[2], const char *name) {
    static bool warned;
    double lost = 0;
    if (!succeeded(bh_resample(from, to, scale, shift, level, &lost)))
        return false;
    if (lost > NOTABLE_SHARE && first_time(&warned))
        console_say(
            WARNING,
            "%.0f%% of the signal (sum of squares) of %s falls outside the box of %d x %d x %d that is "
            "written, and is cut off; resample makes a larger box",
            100 * lost, name, to->box[0], to->box[1], to->box[2]);
    return true;
}
