#include "cli/basis_choice.h"

#include "cli/bare.h"
#include "cli/console.h"
#include "files/failure.h"

#include <inttypes.h>
#include <limits.h>
#include <math.h>

static bool check_input(const job *j, input *file) {
    const int *box = file->place.box;
    if (file->kind == INPUT_BARE_COEFFICIENTS) {
        if (!given(j->chosen, OPTION_SIZE))
            return FAIL("%s is %s, not a 3-D volume. If it holds bare coefficients, %s", file->path,
                        file->stored.axes == 2 ? "a 2-D image" : "a 1-D array",
                        j->reference_path ? "synthesize them first" : "give their --size");
        for (int axis = 0; axis < 3; axis++)
            file->place.box[axis] = file->place.sampling[axis] = (int)j->chosen->number[OPTION_SIZE];
        placement_set_voxel(&file->place, number_or(j->chosen, OPTION_VOXEL_SIZE, 0));
    }
    if (!placement_check(&file->place, file->path))
        return false;
    const int size = placement_size(&file->place);
    if (number_or(j->chosen, OPTION_SIZE, size) != size)
        return MISUSE("%s has a size of %d: leave --size out", file->path, size);
    if (file->kind == INPUT_VOLUMES && (box[0] != box[1] || box[1] != box[2]))
        console_say(
            NOTICE,
            "%s is %d x %d x %d, so it is padded with %s to a cube of %d; results keep the original box",
            file->path, box[0], box[1], box[2], j->levels_off ? "its background" : "zeros", size);
    warn_of_images(file);
    return true;
}

static bool check_pair(job *j) {
    const input *a = &j->source, *b = &j->reference;
    const double voxel = placement_voxel(&a->place, 0), other = placement_voxel(&b->place, 0);
    if (b->place.batch > 1)
        return FAIL("%s is a stack of %" PRIu64 " volumes, and the reference must be one", b->path,
                    b->place.batch);
    if (voxel > 0 && other > 0 && fabs(voxel / other - 1) > 0.001)
        return FAIL("%s has voxels of %g Å and %s of %g Å: use `ballharm fit`, resample one with `ballharm "
                    "resample --like` the other, or give --voxel-size to treat them alike",
                    a->path, voxel, b->path, other);
    if (placement_size(&a->place) != placement_size(&b->place))
        return FAIL("%s is %d voxels across and %s is %d: use `ballharm fit`, or crop or pad one with "
                    "`ballharm resample --like` the other",
                    a->path, placement_size(&a->place), b->path, placement_size(&b->place));
    const bh_options *first = &a->description.options, *second = &b->description.options;
    if (a->kind == INPUT_COEFFICIENTS && b->kind == INPUT_COEFFICIENTS &&
        (first->basis != second->basis || first->radius != second->radius))
        return FAIL("%s and %s differ in their basis or radius: make both with the same options", a->path,
                    b->path);
    if (other == 0)
        placement_set_voxel(&j->reference.place, voxel);
    notice_of_pair(j->chosen, a, b);
    return true;
}

static bool adopt_basis(job *j, const input *file) {
    bh_options *options = &j->e.options;
    *options = file->description.options;
    options->axes = BH_AXES_ZYX;
    if (number_or(j->chosen, OPTION_BASIS, options->basis) != options->basis ||
        number_or(j->chosen, OPTION_RADIUS, options->radius) != options->radius)
        return MISUSE("%s fixes its own basis and radius: leave --basis and --radius out", file->path);
    bh_basis *basis = NULL;
    const bool valid =
        bh_basis_create(options, &basis) == BH_OK || FAIL("%s is damaged: %s", file->path, bh_last_error());
    bh_basis_destroy(basis);
    return valid;
}

static double radius_of(const bh_options *options) {
    const int largest = (options->size + 1) / 2;
    return options->radius > 0 ? options->radius : largest;
}

static bool read_limits(job *j) {
    const double radius = radius_of(&j->e.options);
    const double voxel = placement_voxel(j->reference_path ? &j->reference.place : &j->source.place, 0);
    j->wanted =
        (limits){number_or(j->chosen, OPTION_BANDLIMIT, 0), (int)number_or(j->chosen, OPTION_MAX_L, INT_MAX),
                 (int)number_or(j->chosen, OPTION_MAX_K, INT_MAX)};
    if (!given(j->chosen, OPTION_RESOLUTION))
        return true;
    const double resolution = j->chosen->number[OPTION_RESOLUTION];
    if (voxel == 0)
        return FAIL("%s has no voxel size, so a resolution in Å means nothing: give --voxel-size",
                    j->source.path);
    if (resolution < 2 * voxel * (1 - 1e-5) || resolution > 2 * radius * voxel)
        return FAIL("a resolution of %g Å is out of reach: %s allows from %g Å (Nyquist) to %g Å (the "
                    "ball's diameter)",
                    resolution, j->source.path, 2 * voxel, 2 * radius * voxel);
    j->wanted.cutoff = bh_root_at(radius, voxel, resolution);
    return true;
}

/* A comparison is over what both inputs have. */
static void narrow_to(limits *wanted, const bh_options *options) {
    wanted->cutoff = wanted->cutoff > 0 ? fmin(wanted->cutoff, options->bandlimit) : options->bandlimit;
    if (options->max_l != BH_NO_LIMIT && options->max_l < wanted->max_l)
        wanted->max_l = options->max_l;
    if (options->max_k != BH_NO_LIMIT && options->max_k < wanted->max_k)
        wanted->max_k = options->max_k;
}

/* A map is expanded only as far as it is wanted, unless it is compared and then written whole. A soft edge
 * reaches further, though not past Nyquist unless the cut-off itself does. */
static void suit_basis_to_map(job *j) {
    bh_options *options = &j->e.options;
    const double cutoff = j->wanted.cutoff, radius = radius_of(options);
    if (j->reference_path && (j->output_path || j->picture_out.file)) {
        options->bandlimit = cutoff > M_PI * fmin(radius, options->size / 2.0) ? cutoff : 0;
        options->max_l = options->max_k = BH_NO_LIMIT;
    } else if (cutoff > 0) {
        options->bandlimit = fmin(cutoff * (1 + j->edge / 2), fmax(cutoff, M_PI * radius));
    }
}

static bool holds_complex_volumes(const input *file) {
    return file->kind == INPUT_COEFFICIENTS ? file->description.options.values == BH_COMPLEX
                                            : input_is_complex(file);
}

static bool choose_options(job *j) {
    bh_options *options = &j->e.options;
    const input *fixing = j->source.kind == INPUT_COEFFICIENTS ? &j->source : &j->reference;
    *options = default_options(placement_size(&j->source.place));
    if (j->source.kind == INPUT_BARE_COEFFICIENTS && input_is_complex(&j->source))
        options->basis = BH_COMPLEX;
    apply_basis_options(j->chosen, options);
    if ((fixing->kind == INPUT_COEFFICIENTS && !adopt_basis(j, fixing)) || !read_limits(j))
        return false;
    if (j->reference.kind == INPUT_COEFFICIENTS)
        narrow_to(&j->wanted, &j->reference.description.options);
    if (j->source.kind == INPUT_VOLUMES)
        suit_basis_to_map(j);
    else if (j->source.kind ==
             INPUT_BARE_COEFFICIENTS) /* which span a whole basis, that a low-pass then cuts */
        options->bandlimit = j->chosen->command->required & WITH(BANDLIMIT) ? 0 : j->wanted.cutoff;
    apply_device_options(j->chosen, options);
    options->values =
        holds_complex_volumes(&j->source) || holds_complex_volumes(&j->reference) ? BH_COMPLEX : BH_REAL;
    const bool writes_map = j->output_path && !has_suffix(j->output_path, ".npz");
    options->prepare = j->source.kind == INPUT_VOLUMES || writes_map ? BH_PREPARE_TRANSFORM : 0;
    options->group = j->source.place.batch == 1 && options->values == BH_REAL; /* one needs no more scratch */
    if (options->precision == BH_SINGLE && number_or(j->chosen, OPTION_TOLERANCE, 1) < 1e-7)
        return MISUSE("--tolerance is %s, and single precision reaches only 1e-7: give --precision double",
                      j->chosen->text[OPTION_TOLERANCE]);
    return true;
}

/* Several sub-batches of the library's, so that it can copy one while it computes another. */
static size_t capacity_for(const job *j) {
    enum { MOST_VOXELS = 1 << 24 };
    const uint64_t size = (uint64_t)j->e.options.size, fit = MOST_VOXELS / (size * size * size);
    return (size_t)fmax(fmin(fmin((double)fit, MOST_IN_CHUNK), (double)j->source.place.batch), 1);
}

bool job_choose_basis(job *j) {
    const input *source = &j->source;
    if (!check_input(j, &j->source) ||
        (j->reference_path && !(check_input(j, &j->reference) && check_pair(j))) || !choose_options(j))
        return false;
    const bool is_bare = source->kind == INPUT_BARE_COEFFICIENTS;
    if ((is_bare && !bare_find_basis(j)) || !engine_connect(&j->e, j->chosen) || !engine_check(&j->e) ||
        (!is_bare && !engine_describe(&j->e)))
        return false;
    j->capacity = capacity_for(j);
    return (source->kind != INPUT_COEFFICIENTS ||
            coefficient_file_matches(&source->description, input_length(source), j->e.basis)) &&
           engine_coefficients(&j->e, j->capacity, &j->coefficients);
}
