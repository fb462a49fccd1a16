/* Finds a map's point group, and writes the map in that group's standard setting. */
#include "cli/commands.h"
#include "cli/console.h"
#include "cli/cube.h"
#include "cli/paths.h"
#include "cli/pose_report.h"
#include "files/failure.h"

#include <math.h>
#include <stdlib.h>

enum { LEAST_SIZE = 8 };

typedef struct {
    const settings *chosen;
    input source;
    map_cube c;
    reals values;
    double level[2];
    bh_symmetry found;
    output out, picture_out;
    volume_writer writer;
    preview picture;
} search;

static bool open_files(search *s) {
    const settings *chosen = s->chosen;
    const char *path = chosen->text[OPTION_OUTPUT], *group = chosen->text[OPTION_GROUP];
    size_t order = 0;
    if (given(chosen, OPTION_SYMMETRIZE) && !path)
        return MISUSE("--symmetrize changes the map that is written: give --output too");
    if (group && bh_point_group(group, NULL, &order) != BH_OK)
        return MISUSE("%s", bh_last_error());
    if ((path && !open_output(path, false, &s->out)) || !open_picture(chosen, &s->picture_out) ||
        !open_real_map(chosen, chosen->operands[0], "map", &s->source) ||
        !placement_check(&s->source.place, s->source.path))
        return false;
    s->c.place = s->source.place;
    s->c.voxel = placement_voxel(&s->c.place, 0);
    cube_choose(&s->c, chosen, (int)fmax(placement_size(&s->c.place), LEAST_SIZE), true);
    return !path || start_volumes(chosen, &s->out, &s->c.place, &s->writer);
}

static bool find(search *s) {
    const bh_map map = cube_at(&s->c, &s->values, 0);
    if (!cube_read(&s->c, &s->source, 0, map, s->level, NULL))
        return false;
    console_phase("correlating the map with itself (a new device first compiles its kernels)");
    if (bh_find_symmetry(s->c.e.plan, map.values, s->chosen->text[OPTION_GROUP], &s->found) != BH_OK)
        return FAIL("cannot find the symmetry of %s: %s", s->source.path, bh_last_error());
    print_symmetry(s->chosen, &s->found, s->c.voxel);
    if (!s->found.holds)
        console_say(WARNING,
                    "%s does not have %s: it correlates %.3f with itself, and its noise would allow %.3f",
                    s->source.path, s->found.group, s->found.correlation, s->found.expected);
    else if (*s->found.near_miss)
        console_say(NOTICE, "%s nearly has %s: --group %s gives that pose", s->source.path,
                    s->found.near_miss, s->found.near_miss);
    return true;
}

static bool take_picture(search *s, preview_row row) {
    bh_map map = cube_at(&s->c, &s->values, 0);
    return !s->picture_out.file || (cube_cut(&s->c, &map, s->level, s->source.path) &&
                                    preview_take(&s->picture, row, &map, s->level[0]));
}

static bool deliver(search *s) {
    bh_map map = cube_at(&s->c, &s->values, 0);
    if (!s->out.file && !s->picture_out.file)
        return true;
    console_phase("moving the map");
    const char *group = given(s->chosen, OPTION_SYMMETRIZE) ? s->found.group : "C1";
    return take_picture(s, PREVIEW_INPUT) &&
           succeeded(
               bh_symmetrize(s->c.e.plan, map.values, group, s->found.matrix, s->found.shift, map.values)) &&
           take_picture(s, PREVIEW_RESULT) &&
           (!s->out.file || (cube_cut(&s->c, &map, s->level, s->source.path) &&
                             volume_writer_add(&s->writer, &map) && volume_writer_finish(&s->writer)));
}

bool run_symmetry(const settings *chosen) {
    search s = {chosen, .found = {sizeof s.found}};
    const bool ok = open_files(&s) && engine_connect(&s.c.e, chosen) && engine_check(&s.c.e) &&
                    engine_plan(&s.c.e) && engine_volumes(&s.c.e, 1, &s.values) && find(&s) && deliver(&s) &&
                    commit_outputs(&s.out, &s.picture, &s.picture_out);
    if (ok)
        console_say(NOTICE, "%s in %.2f s on %s", s.found.group, console_clock(), s.c.e.device.name);
    cube_close(&s.c);
    preview_close(&s.picture);
    output_close(&s.out);
    output_close(&s.picture_out);
    input_close(&s.source);
    free(s.values.data);
    return ok;
}
