/* The commands that describe things: info and devices. */
#include "cli/commands.h"
#include "cli/console.h"
#include "cli/engine.h"
#include "cli/paths.h"
#include "files/failure.h"

#include <inttypes.h>
#include <string.h>

static void describe_placement(const placement *place) {
    printf("box           %d x %d x %d (X, Y, Z)\n", place->box[0], place->box[1], place->box[2]);
    if (placement_voxel(place, 0) > 0)
        printf("voxel size    %.6g %.6g %.6g Å\n", placement_voxel(place, 0), placement_voxel(place, 1),
               placement_voxel(place, 2));
    else
        puts("voxel size    unknown");
    printf("cell angles   %.6g %.6g %.6g\n", place->angles[0], place->angles[1], place->angles[2]);
    printf("start         %d %d %d voxels\n", place->start[0], place->start[1], place->start[2]);
    printf("origin        %.7g %.7g %.7g Å\n", place->origin[0], place->origin[1], place->origin[2]);
}

static void describe_basis(const input *file) {
    const bh_options *options = &file->description.options;
    printf("version       %d\ncoefficients  %" PRIu64
           "\nbasis         %s\nbandlimit     %.8g\nradius        %g voxels\n"
           "eps           %g\n",
           file->description.version, input_length(file), options->basis == BH_REAL ? "real" : "complex",
           options->bandlimit, options->radius, options->eps);
    if (options->max_l != BH_NO_LIMIT)
        printf("max l         %d\n", options->max_l);
    if (options->max_k != BH_NO_LIMIT)
        printf("max k         %d\n", options->max_k);
}

static void describe(const input *file) {
    const char *compression = stream_compression(file->stored.input);
    const bool plain = file->archive || strcmp(compression, "none") == 0;
    printf("format        %s%s%s\n", file->format, plain ? "" : ", ", plain ? "" : compression);
    printf("type          %s, %s-endian\n", element_name(file->stored.type),
           file->stored.type.big_endian ? "big" : "little");
    if (file->kind == INPUT_BARE_COEFFICIENTS) {
        printf("shape         %" PRIu64 " x %" PRIu64
               "\ntransforms    only as bare coefficients, given --size\n",
               file->place.batch, input_length(file));
        return;
    }
    printf("volumes       %" PRIu64 "\n", file->place.batch);
    describe_placement(&file->place);
    if (file->kind == INPUT_COEFFICIENTS)
        describe_basis(file);
    else
        printf("stored as     %c fastest, then %c, then %c\n", "XYZ"[file->order[0]], "XYZ"[file->order[1]],
               "XYZ"[file->order[2]]);
    if (file->as_images)
        puts("note          it looks like a stack of 2-D images");
    if (placement_check(&file->place, "it"))
        printf("transforms    yes, at size %d\n", placement_size(&file->place));
    else
        printf("transforms    no: %s\n", failure_message());
}

bool run_info(const settings *chosen) {
    input file;
    const bool ok = open_input(chosen, chosen->operands[0], &file);
    console_stop();
    if (ok)
        describe(&file);
    input_close(&file);
    return ok;
}

/* With a compiler's log, only the first lines. */
static void print_indented(const char *text) {
    for (int line = 0; *text && line < 4; line++) {
        const int length = (int)strcspn(text, "\n");
        printf("        %s%.*s\n", line ? "" : "unusable: ", length, text);
        text += length + (text[length] != '\0');
    }
}

bool run_devices(const settings *chosen) {
    enum { MOST = 64 };
    static bh_device_info devices[MOST];
    size_t count = 0;
    engine e = {.options.precision = BH_SINGLE};
    console_phase("trying the devices (a new one first compiles its kernels)");
    bool ok = engine_connect(&e, chosen); /* which may load the fallback driver */
    if (!succeeded(bh_list_devices(MOST, devices, &count))) {
        engine_close(&e);
        return false;
    }
    count = count < MOST ? count : MOST;
    for (size_t i = 0; i < count; i++) /* the verdicts are kept, so the table below prints at once */
        bh_try_device(devices[i].id, BH_SINGLE);
    console_stop();
    puts("  id    type  double  memory     name");
    for (const bh_device_info *d = devices; d < devices + count; d++) {
        const bool works = bh_try_device(d->id, BH_SINGLE) == BH_OK,
                   is_chosen = strcmp(d->id, e.device.id) == 0;
        printf("%c %-5s %-5s %-7s %5.1f GiB  %s (%s)\n", works && is_chosen ? '*' : ' ', d->id,
               d->is_gpu ? "gpu" : "cpu", d->has_double ? "yes" : "no", (double)d->memory / (1 << 30),
               d->name, d->platform);
        if (!works)
            print_indented(bh_last_error());
        if (!works && is_chosen)
            ok = FAIL("device %s, which would be used, is unusable", d->id);
    }
    engine_close(&e);
    return ok;
}
