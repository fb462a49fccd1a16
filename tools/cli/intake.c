/* From input files to coefficients: the basis that suits them, and the checks on their values. */
#include "cli/console.h"
#include "cli/job.h"
#include "files/failure.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

/* A warning is due when more than this share of a map's sum of squares lies outside the ball. */
#define NOTABLE_SHARE 0.1
/* An imaginary part below this share of the norm is taken for rounding and approximation. */
#define NEGLIGIBLE_SHARE 1e-3

/* ---- The basis ---- */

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
            "%s is %d x %d x %d, so it is padded with zeros to a cube of %d; results keep the original box",
            file->path, box[0], box[1], box[2], size);
    return true;
}

static bool check_pair(job *j) {
    const input *a = &j->source, *b = &j->reference;
    const double voxel = placement_voxel(&a->place, 0), other = placement_voxel(&b->place, 0);
    if (b->place.batch > 1)
        return FAIL("%s is a stack of %" PRIu64 " volumes, and the reference must be one", b->path,
                    b->place.batch);
    if (placement_size(&a->place) != placement_size(&b->place))
        return FAIL("%s is %d voxels across and %s is %d: crop or pad one to the other's box", a->path,
                    placement_size(&a->place), b->path, placement_size(&b->place));
    if (voxel > 0 && other > 0 && fabs(voxel / other - 1) > 0.001)
        return FAIL(
            "%s has voxels of %g Å and %s of %g Å: resample one, or give --voxel-size to treat them alike",
            a->path, voxel, b->path, other);
    if (a->kind == INPUT_COEFFICIENTS && b->kind == INPUT_COEFFICIENTS &&
        (a->options.basis != b->options.basis || a->options.radius != b->options.radius))
        return FAIL("%s and %s differ in their basis or radius: make both with the same options", a->path,
                    b->path);
    if (other == 0)
        placement_set_voxel(&j->reference.place, voxel);
    return true;
}

static bool adopt_basis(job *j, const input *file) {
    bh_options *options = &j->e.options;
    *options = file->options;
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

/* `fixed` if the basis is a coefficient file's. */
static bool choose_cutoff(job *j, bool fixed) {
    bh_options *options = &j->e.options;
    const int largest = (options->size + 1) / 2;
    const double radius = options->radius > 0 ? options->radius : largest;
    const double voxel = placement_voxel(j->reference_path ? &j->reference.place : &j->source.place, 0);
    j->cutoff = number_or(j->chosen, OPTION_BANDLIMIT, 0);
    if (given(j->chosen, OPTION_RESOLUTION)) {
        const double resolution = j->chosen->number[OPTION_RESOLUTION];
        if (voxel == 0)
            return FAIL("%s has no voxel size, so a resolution in Å means nothing: give --voxel-size",
                        j->source.path);
        if (resolution < 2 * voxel * (1 - 1e-5) || resolution > 2 * radius * voxel)
            return FAIL("a resolution of %g Å is out of reach: %s allows from %g Å (Nyquist) to %g Å (the "
                        "ball's diameter)",
                        resolution, j->source.path, 2 * voxel, 2 * radius * voxel);
        j->cutoff = 2 * M_PI * radius * voxel / resolution;
    }
    /* A soft edge reaches further, though not past Nyquist unless the cut-off itself does. */
    if (!fixed && j->cutoff > 0)
        options->bandlimit = fmin(j->cutoff * (1 + j->edge / 2), fmax(j->cutoff, M_PI * radius));
    return true;
}

static bool check_count(const job *j, const input *file) {
    if (file->kind != INPUT_BARE_COEFFICIENTS)
        return file->kind == INPUT_VOLUMES || coefficient_file_matches(file, j->e.basis);
    const uint64_t has = input_length(file), wanted = bh_basis_count(j->e.basis);
    /* fle_3d stops inside the last run or just before it. */
    if (has > wanted || wanted - has > 2 * (uint64_t)bh_basis_max_l(j->e.basis) + 4)
        return FAIL("%s holds %" PRIu64 " coefficients, and the basis of size %d has %" PRIu64
                    ": check --size, and give "
                    "the --bandlimit and --max-l that it was made with",
                    file->path, has, j->e.options.size, wanted);
    if (has < wanted)
        console_say(NOTICE,
                    "%s holds %" PRIu64 " of the basis's %" PRIu64
                    " coefficients, so it is padded with zeros",
                    file->path, has, wanted);
    return true;
}

static bool holds_complex_volumes(const input *file) {
    return file->kind == INPUT_COEFFICIENTS ? file->options.values == BH_COMPLEX : input_is_complex(file);
}

/* Several groups of the library's, so that it can copy one while it computes another. */
static size_t room_for(const job *j) {
    enum { MOST_VOXELS = 1 << 24 };
    const uint64_t size = (uint64_t)j->e.options.size, fit = MOST_VOXELS / (size * size * size);
    return (size_t)fmax(fmin(fmin((double)fit, MOST_IN_PIECE), (double)j->source.place.batch), 1);
}

bool job_choose_basis(job *j) {
    bh_options *options = &j->e.options;
    if (!check_input(j, &j->source) ||
        (j->reference_path && !(check_input(j, &j->reference) && check_pair(j))))
        return false;
    const input *fixing = j->source.kind == INPUT_COEFFICIENTS ? &j->source : &j->reference;
    const bool fixed = fixing->kind == INPUT_COEFFICIENTS;
    *options = default_options(placement_size(&j->source.place));
    if (j->source.kind == INPUT_BARE_COEFFICIENTS && input_is_complex(&j->source))
        options->basis = BH_COMPLEX;
    apply_basis_options(j->chosen, options);
    if ((fixed && !adopt_basis(j, fixing)) || !choose_cutoff(j, fixed))
        return false;
    /* Bare coefficients span the whole basis, which a low-pass then cuts. */
    if (j->source.kind == INPUT_BARE_COEFFICIENTS && j->chosen->command->required & WITH(BANDLIMIT))
        options->bandlimit = 0;
    apply_device_options(j->chosen, options);
    options->values =
        holds_complex_volumes(&j->source) || holds_complex_volumes(&j->reference) ? BH_COMPLEX : BH_REAL;
    options->prepare = j->source.kind == INPUT_VOLUMES ? BH_PREPARE_TRANSFORM : 0;
    j->room = room_for(j);
    options->group = j->source.place.batch == 1 && options->values == BH_REAL; /* one needs no more scratch */
    return engine_describe(&j->e) && check_count(j, &j->source) && check_count(j, &j->reference) &&
           engine_coefficients(&j->e, j->room, &j->coefficients);
}

/* ---- The values ---- */

/* The device starts only once the first item has proved sound. */
static bool ensure_plan(job *j) {
    return j->e.plan || (engine_connect(&j->e, j->chosen) && engine_plan(&j->e));
}

static bool check_volume(job *j, const input *file, const reals *cube) {
    const int size = j->e.options.size;
    const double radius = bh_basis_radius(j->e.basis);
    double squares[2] = {0, 0}; /* outside, inside */
    size_t bad = 0, at = 0;
    int first[3] = {0};
    for (int z = -(size / 2); z < size - size / 2; z++)
        for (int y = -(size / 2); y < size - size / 2; y++)
            for (int x = -(size / 2); x < size - size / 2; x++, at += cube->parts) {
                const bool inside = x * x + y * y + z * z < radius * radius;
                const double re = get_real(cube, at), im = cube->parts == 2 ? get_real(cube, at + 1) : 0;
                if (isfinite(re) && isfinite(im)) {
                    squares[inside] += re * re + im * im;
                } else if (inside && bad++ == 0) {
                    first[0] = x + file->place.box[0] / 2;
                    first[1] = y + file->place.box[1] / 2;
                    first[2] = z + file->place.box[2] / 2;
                }
            }
    char which[48] = "";
    if (file->place.stacked)
        snprintf(which, sizeof which, " (volume %" PRIu64 ")", j->first + j->count);
    if (bad > 0)
        return FAIL("%s%s has %zu NaN or infinite voxels inside the ball, the first at x, y, z = %d, %d, %d "
                    "(from 0): "
                    "replace them%s",
                    file->path, which, bad, first[0], first[1], first[2],
                    cube->single && file->stored.type.size >= 8
                        ? ", or if they are merely huge, give --precision double"
                        : "");
    if (squares[0] > NOTABLE_SHARE * (squares[0] + squares[1]) && !j->warned) {
        console_say(WARNING,
                    "%.0f%% of the signal (sum of squares) of %s%s lies outside the ball, and is dropped",
                    100 * squares[0] / (squares[0] + squares[1]), file->path, which);
        j->warned = true;
    }
    return true;
}

static bool all_finite(const reals *values) {
    for (size_t i = 0; i < values->count * values->parts; i++)
        if (!isfinite(get_real(values, i)))
            return false;
    return true;
}

static int show_iteration(void *user, size_t item, int iteration, double residual) {
    const job *j = user;
    console_phase("expanding volume %" PRIu64 " of %" PRIu64 ": iteration %d, residual %.1e",
                  j->first + item + 1, j->source.place.batch, iteration, residual);
    return 0;
}

static bool expand(job *j) {
    bh_expand_options options = bh_default_expand_options();
    options.tolerance = number_or(j->chosen, OPTION_TOLERANCE, 0);
    options.max_iterations = (int)number_or(j->chosen, OPTION_MAX_ITERATIONS, 0);
    options.progress = show_iteration;
    options.user = j;
    bh_expand_report reports[MOST_IN_PIECE];
    const bh_status status =
        bh_expand(j->e.plan, j->count, j->cubes.data, j->coefficients.data, &options, reports);
    for (size_t i = 0; status == BH_NOT_CONVERGED && i < j->count; i++)
        if (!reports[i].converged)
            return FAIL("volume %" PRIu64
                        " did not converge: after %d iterations the residual is %.2g; raise "
                        "--max-iterations or --tolerance",
                        j->first + i, reports[i].iterations, reports[i].residual);
    if (status == BH_OK && !j->source.place.stacked)
        console_say(NOTICE, "converged in %d iterations to a residual of %.1e", reports->iterations,
                    reports->residual);
    return succeeded(status);
}

static bool read_volume(job *j, input *file) {
    if (!job_has_cubes(j))
        return false;
    const reals cube = job_cube(j, j->count);
    return input_read_volume(file, &cube) && check_volume(j, file, &cube);
}

static bool analyze_piece(job *j, const input *file) {
    if (j->picture_out.file && !j->picture.slices[PREVIEW_INPUT] &&
        !preview_take(&j->picture, PREVIEW_INPUT, &j->cubes, j->e.options.size))
        return false;
    console_phase("analyzing volume %" PRIu64 " of %" PRIu64, j->first + 1, file->place.batch);
    const double start = console_clock();
    if (!(j->least_squares ? expand(j)
                           : succeeded(bh_analyze(j->e.plan, j->count, j->cubes.data, j->coefficients.data))))
        return false;
    j->transform_seconds = (console_clock() - start) / (double)j->count;
    const reals piece = items_of(&j->coefficients, bh_basis_count(j->e.basis), 0, j->count);
    return all_finite(&piece) ||
           FAIL("the values of %s overflow: scale them down, or give --precision double", file->path);
}

/* Whether complex coefficients describe a real function, if taken in this basis. */
static bool describe_real_function(const job *j, const reals *a, bh_field basis) {
    double imaginary = 0, total = 0;
    for (int l = 0; l <= bh_basis_max_l(j->e.basis); l++)
        for (int k = 1; k <= bh_basis_max_k(j->e.basis, l); k++) {
            size_t start = 0;
            bh_basis_index(j->e.basis, k, l, 0, &start);
            for (size_t place = 0; place <= 2 * (size_t)l; place++) {
                /* A real function has a_{-m} = (-1)^m conj(a_m) in the complex basis. */
                const size_t m = (place + 1) / 2,
                             twin = basis == BH_REAL || m == 0 ? place : 4 * m - 1 - place;
                const double sign = basis == BH_COMPLEX && m % 2 ? -1 : 1;
                const double re = get_real(a, 2 * (start + place)), im = get_real(a, 2 * (start + place) + 1);
                total += re * re + im * im;
                imaginary += pow(re - sign * get_real(a, 2 * (start + twin)), 2) +
                             pow(im + sign * get_real(a, 2 * (start + twin) + 1), 2);
            }
        }
    return imaginary <= 4 * NEGLIGIBLE_SHARE * NEGLIGIBLE_SHARE * total;
}

/* fle_3d saves complex numbers whatever the basis and the volume, so the first item decides both. */
static bool interpret_bare(job *j, const input *file, const reals *a) {
    bh_options *options = &j->e.options;
    if (j->first + j->count > 0)
        return options->values == BH_COMPLEX || describe_real_function(j, a, options->basis) ||
               FAIL("%s mixes real and complex volumes: put a complex one first, or split it", file->path);
    if (!given(j->chosen, OPTION_BASIS)) {
        options->basis = describe_real_function(j, a, BH_REAL) && !describe_real_function(j, a, BH_COMPLEX)
                             ? BH_REAL
                             : BH_COMPLEX;
        console_say(NOTICE, "%s is taken to be in the %s basis; --basis says otherwise", file->path,
                    options->basis == BH_REAL ? "real" : "complex");
    }
    options->values = describe_real_function(j, a, options->basis) ? BH_REAL : BH_COMPLEX;
    return true;
}

/* Complex numbers that turn out to be real are read into the room of two items, which there is, and then
 * narrowed. */
static bool read_coefficients(job *j, input *file) {
    const bool guess = file->kind == INPUT_BARE_COEFFICIENTS && input_is_complex(file);
    reals item = job_coefficients(j, j->count);
    if (guess)
        item.parts = 2;
    if (!input_read_coefficients(file, &item))
        return false;
    if (!all_finite(&item))
        return FAIL("%s has NaN or infinite coefficients: replace them", file->path);
    if (guess && !interpret_bare(j, file, &item))
        return false;
    if (guess && j->e.options.basis == BH_REAL && j->e.options.values == BH_REAL) {
        for (size_t i = 0; i < item.count; i++)
            set_real(&item, i, get_real(&item, 2 * i));
        j->coefficients.parts = 1;
    }
    return true;
}

/* Cuts the pieces down to whole groups of the plan. */
static bool fit_room_to_groups(job *j) {
    bh_plan_info info = {sizeof info};
    if (!succeeded(bh_plan_describe(j->e.plan, &info)))
        return false;
    const size_t group = (size_t)info.group / (j->e.options.values == BH_COMPLEX ? 2 : 1);
    if (group > 0 && j->room > group && j->room < j->source.place.batch)
        j->room -= j->room % group;
    return true;
}

bool job_load(job *j, input *file) {
    const bool volumes = file->kind == INPUT_VOLUMES;
    for (j->count = 0; j->count < j->room && j->first + j->count < file->place.batch; j->count++) {
        console_phase("reading %s", file->path);
        if (!(volumes ? read_volume : read_coefficients)(j, file) || !ensure_plan(j) ||
            (j->count == 0 && !fit_room_to_groups(j)))
            return false;
    }
    return !volumes || analyze_piece(j, file);
}
