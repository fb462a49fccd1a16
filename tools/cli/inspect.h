/* What a user should hear about the values of a map. Each kind of warning is given once in a run. */
#pragma once

#include "cli/arguments.h"
#include "files/input.h"

typedef struct {
    char text[1100];
} item_name;

/* The path, with the volume's number if it is one of a stack. */
item_name name_item(const input *file, uint64_t item);

/* Sets `done`, and says whether that is new. */
bool first_time(bool *done);

/* What --background says, which by default is the library's estimate. */
bool choose_level(const settings *chosen, const bh_map *map, double radius, double level[2]);

/* Refuses NaN and infinity within the radius, and warns of what lies outside it or is lost to rounding. */
bool inspect_map(const input *file, uint64_t item, const bh_map *map, double radius, const double level[2]);

/* For the exact operators, which take no background off. */
bool notice_background_of_map(const char *name, const bh_map *map, double radius);
bool notice_background_of_coefficients(const char *name, const bh_basis *basis, const void *coefficients);

/* bh_resample, with a warning if much is cut off. */
bool move_to_box(const bh_map *from, const bh_map *to, const double scale[3], const double shift[3],
                 const double level[2], const char *name);
