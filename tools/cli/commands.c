/* The table of commands and options, from which parsing, the help and the man page all come. */
#include "cli/commands.h"

#include <ballharm/fit.h>

const option_spec option_specs[OPTION_COUNT] = {
    [OPTION_SIZE] = {"size", WHOLE, "N", "Voxels along each side. A bare .npy of coefficients needs it.", 2,
                     BH_MAX_SIZE},
    [OPTION_EULER] = {"euler", TRIPLE, "A B C",
                      "Degrees. The map is rotated by Rz(A) Ry(B) Rz(C), right-handed.", -1e6, 1e6},
    [OPTION_MIRROR] = {"mirror", FLAG, "",
                       "The other hand: z becomes -z before the rotation. align and fit try both hands."},
    [OPTION_SHIFT] = {"shift", TRIPLE, "X Y Z",
                      "Move the map after any rotation: in angstroms, or in voxels if their size is unknown.",
                      -1e6, 1e6},
    [OPTION_NEW_VOXEL_SIZE] = {"new-voxel-size", NUMBER, "ANGSTROM", "The voxel size of the result.", 1e-6,
                               1e9},
    [OPTION_LIKE] = {"like", TEXT, "MAP", "Take the box and the voxel size of this map."},
    [OPTION_MAX_SHIFT] =
        {"max-shift", NUMBER, "VOXELS",
         "The longest shift to try, in the reference's voxels (default a quarter of the box).", 0,
         BH_MAX_SIZE / 2.0},
    [OPTION_MASK] = {"mask", TEXT, "MAP",
                     "How much each part of REFERENCE counts. It should have a soft edge."},
    [OPTION_INVERT] = {"invert", FLAG, "", "MOVING has the opposite contrast to REFERENCE."},
    [OPTION_WEDGE] = {"wedge", PAIR, "LOW HIGH",
                      "The tilts that MOVING was measured at: degrees about Y, with the beam along Z at 0.",
                      -90, 90},
    [OPTION_REFERENCE_WEDGE] = {"reference-wedge", PAIR, "LOW HIGH", "The same for REFERENCE.", -90, 90},
    [OPTION_NOISE] = {"noise", CHOICE, "auto|white",
                      "Weight frequencies by the noise that each map has (the default), or all alike."},
    [OPTION_SEARCH] = {"search", CHOICE, "auto|quick|exhaustive",
                       "The default is the quick search, and the exhaustive one where that leaves doubt."},
    [OPTION_PART] = {"part", FLAG, "",
                     "MOVING is a part of REFERENCE, such as a subunit. A mask is then round the part, and "
                     "--max-shift (default half the box) limits its centre."},
    [OPTION_PLACEMENTS] = {"placements", WHOLE, "K",
                           "Give the K best places of a part. --output is then a stack.", 1,
                           BH_MAX_PLACEMENTS},
    [OPTION_GROUP] =
        {"group", TEXT, "GROUP",
         "Find the pose of this point group, such as C3, in place of the largest that the map has."},
    [OPTION_SYMMETRIZE] = {"symmetrize", FLAG, "", "Average the output over the point group."},
    [OPTION_OUTPUT] = {"output", TEXT, "MAP",
                       "Write the whole map, moved by the pose. It gets the box and place of any REFERENCE."},
    [OPTION_JSON] = {"json", FLAG, "", "Print the result as JSON."},
    [OPTION_SOFT_EDGE] = {"soft-edge", FLAG, "", "Fall off along a cosine rather than at once, which rings."},
    [OPTION_EDGE_WIDTH] = {"edge-width", NUMBER, "SHARE",
                           "A soft edge this wide, as a share of the cut-off frequency (default 0.4).", 0, 2},
    [OPTION_TOLERANCE] = {"tolerance", NUMBER, "T", "The relative residual to reach (default 1e-6).", 1e-15,
                          0.5},
    [OPTION_MAX_ITERATIONS] = {"max-iterations", WHOLE, "COUNT", "Give up after this many (default 100).", 1,
                               1e6},
    [OPTION_BY] = {"by", CHOICE, "resolution|l|run", "Print only this grouping. A run is one (k, l)."},
    [OPTION_CHECK] = {"check", FLAG, "",
                      "Print the count, the time, and the error against direct evaluation."},
    [OPTION_BATCH] = {"batch", WHOLE, "COUNT", "Volumes in each call (default 1). Times are for one volume.",
                      1, 1e6},
    [OPTION_REPEATS] = {"repeats", WHOLE, "COUNT", "Report the best of this many runs (default 5).", 1, 1e6},
    [OPTION_OPERATIONS] = {"operations", FLAG, "",
                           "Also time a rotation, an alignment and a million scattered points."},
    [OPTION_RESOLUTION] = {"resolution", NUMBER, "ANGSTROM", "The bandlimit as a resolution.", 1e-6, 1e9},
    [OPTION_BANDLIMIT] = {"bandlimit", NUMBER, "LAMBDA",
                          "The largest Bessel root kept (default Nyquist: pi N / 2).", 3.14159, 1e4},
    [OPTION_MAX_L] = {"max-l", WHOLE, "L", "Keep only l up to this.", 0, 1e6},
    [OPTION_MAX_K] = {"max-k", WHOLE, "K", "Keep only k up to this.", 1, 1e6},
    [OPTION_RADIUS] = {"radius", NUMBER, "VOXELS", "The ball's radius (default half the box).", 1,
                       BH_MAX_SIZE},
    [OPTION_BASIS] = {"basis", CHOICE, "real|complex", "The spherical harmonics (default real)."},
    [OPTION_EPS] = {"eps", NUMBER, "EPS",
                    "The accuracy (default 1e-5). A smaller one picks double precision.", 1e-14, 0.1},
    [OPTION_PRECISION] = {"precision", CHOICE, "double|single",
                          "The default is single. Single reaches an eps of 1e-6."},
    [OPTION_BACKGROUND] =
        {"background", LEVEL, "auto|none|VALUE",
         "The level that is taken off a map and put back (default auto: from the rim of the ball).", -1e308,
         1e308},
    [OPTION_AXES] = {"axes", CHOICE, "xyz|zyx",
                     "How NumPy volumes are indexed, in and out (default xyz). mrcfile's data are zyx."},
    [OPTION_VOXEL_SIZE] = {"voxel-size", NUMBER, "ANGSTROM", "For a file that has none, or a wrong one.",
                           1e-6, 1e9},
    [OPTION_PREVIEW] = {"preview", TEXT, "FILE.png",
                        "Draw the central slices of input, result and difference."},
    [OPTION_DEVICE] =
        {"device", TEXT, "DEVICE",
         "gpu, cpu, an id such as 0:1, or part of a name (default $BALLHARM_DEVICE, else the best)."},
    [OPTION_SHAPE] = {"shape", CHOICE, "auto|cpu|gpu",
                      "How kernels divide their work (default by the device)."},
    [OPTION_FFT] = {"fft", CHOICE, "auto|clfft|builtin",
                    "What computes the FFTs (default as tuned, else clFFT on a GPU). The built-in one takes "
                    "over where clFFT cannot work."},
    [OPTION_LEGENDRE] =
        {"legendre", CHOICE, "auto|dense|butterfly",
         "How the Legendre stage multiplies (default as tuned, else dense). For the largest maps, butterfly "
         "takes less memory, and is slow to plan the first time."},
    [OPTION_NO_TUNING] = {"no-tuning", FLAG, "", "Ignore the choices that tune saved for this device."},
    [OPTION_MEMORY_LIMIT] = {"memory-limit", NUMBER, "MIB", "Use no more of the device's memory than this.",
                             0.001, 1e9},
    [OPTION_BUFFER_LIMIT] = {"buffer-limit", NUMBER, "MIB", "Make no one buffer larger than this.", 0.001,
                             1e9},
    [OPTION_QUIET] = {"quiet", FLAG, "",
                      "Print no progress, notices or closing line. Warnings and errors remain."},
};

#define ON_DEVICE (WITH(DEVICE) | WITH(SHAPE) | WITH(FFT) | WITH(LEGENDRE) | WITH(NO_TUNING) | WITH(QUIET))
#define PLANNING                                                                                             \
    (ON_DEVICE | WITH(BANDLIMIT) | WITH(MAX_L) | WITH(MAX_K) | WITH(RADIUS) | WITH(BASIS) | WITH(EPS) |      \
     WITH(PRECISION) | WITH(MEMORY_LIMIT) | WITH(BUFFER_LIMIT))
#define ON_FILES (PLANNING | WITH(RESOLUTION) | WITH(VOXEL_SIZE) | WITH(AXES) | WITH(PREVIEW))

const command_spec command_specs[] = {
    {"analyze", "MAP COEFFICIENTS", 2, ON_FILES | WITH(CHECK), 0, "Transform a map into coefficients",
     "Writes the inner product of the map with each ball harmonic to an .npz file. Voxels outside the ball "
     "are ignored.",
     "analyze emd_1234.map.gz coefficients.npz", run_analyze},
    {"expand", "MAP COEFFICIENTS", 2, ON_FILES | WITH(TOLERANCE) | WITH(MAX_ITERATIONS), 0,
     "Find the coefficients that fit a map best",
     "Least squares by conjugate gradients. It is slower than analyze, and synthesize then gives the closest "
     "map there is.",
     "expand map.mrc coefficients.npz --tolerance 1e-4", run_expand},
    {"synthesize", "COEFFICIENTS MAP", 2, ON_FILES | WITH(SIZE), 0, "Transform coefficients into a map",
     "Rebuilds the map in its original box and place. COEFFICIENTS may also be a bare .npy array, given "
     "--size.",
     "synthesize coefficients.npz map.mrc", run_synthesize},
    {"lowpass", "MAP OUT (--resolution ANGSTROM | --bandlimit LAMBDA)", 2,
     ON_FILES | WITH(BACKGROUND) | WITH(SOFT_EDGE) | WITH(EDGE_WIDTH) | WITH(SIZE),
     WITH(RESOLUTION) | WITH(BANDLIMIT), "Remove the detail finer than a resolution",
     "MAP may be a coefficient file, and OUT is one if its name ends in .npz.",
     "lowpass map.mrc smooth.mrc --resolution 15 --soft-edge", run_lowpass},
    {"rotate", "IN OUT [--euler A B C] [--mirror] [--shift X Y Z]", 2,
     ON_FILES | WITH(BACKGROUND) | WITH(EULER) | WITH(MIRROR) | WITH(SHIFT) | WITH(SIZE),
     WITH(EULER) | WITH(MIRROR) | WITH(SHIFT), "Rotate or mirror a map about its centre, and shift it",
     "IN is a map or a coefficient file, and OUT is a coefficient file if its name ends in .npz. --euler 90 "
     "0 0 takes +X to +Y.",
     "rotate map.mrc rotated.mrc --euler 30 45 0", run_rotate},
    {"resample", "IN OUT [--size N] [--new-voxel-size ANGSTROM] [--like MAP]", 2,
     WITH(SIZE) | WITH(NEW_VOXEL_SIZE) | WITH(LIKE) | WITH(BACKGROUND) | WITH(VOXEL_SIZE) | WITH(AXES) |
         WITH(PRECISION) | WITH(PREVIEW) | WITH(QUIET),
     WITH(SIZE) | WITH(NEW_VOXEL_SIZE) | WITH(LIKE), "Put a map in another box, or on other voxels",
     "Centre goes to centre, without blur, and the header keeps the molecule in its place. With only one of "
     "--size and --new-voxel-size, the other follows so that the map spans what it did. With both, it is "
     "cropped or padded.",
     "resample map.mrc binned.mrc --new-voxel-size 3", run_resample},
    {"fit", "MOVING REFERENCE", 2,
     WITH(MAX_SHIFT) | WITH(RESOLUTION) | WITH(MASK) | WITH(MIRROR) | WITH(INVERT) | WITH(WEDGE) |
         WITH(REFERENCE_WEDGE) | WITH(NOISE) | WITH(SEARCH) | WITH(PART) | WITH(PLACEMENTS) | WITH(OUTPUT) |
         WITH(JSON) | WITH(PREVIEW) | WITH(VOXEL_SIZE) | WITH(AXES) | WITH(PRECISION) | WITH(MEMORY_LIMIT) |
         WITH(BUFFER_LIMIT) | ON_DEVICE,
     0, "Find the rotation and shift that take one map onto another",
     "The two may differ in box, voxel size and background, and MOVING may be a stack. Prints the matrix, "
     "the angles and shift for rotate, the correlation, that of the best rival pose, and a p-value.",
     "fit particle.mrc reference.mrc --wedge -60 60 --output fitted.mrc", run_fit},
    {"symmetry", "MAP", 1,
     WITH(GROUP) | WITH(OUTPUT) | WITH(SYMMETRIZE) | WITH(JSON) | WITH(PREVIEW) | WITH(VOXEL_SIZE) |
         WITH(AXES) | WITH(PRECISION) | WITH(MEMORY_LIMIT) | WITH(BUFFER_LIMIT) | ON_DEVICE,
     0, "Find a map's point group",
     "Prints the group (Cn, Dn, T, O or I), its centre, and the pose that takes the map to RELION's standard "
     "setting.",
     "symmetry map.mrc --output standard.mrc --symmetrize", run_symmetry},
    {"align", "MOVING REFERENCE", 2, ON_FILES | WITH(BACKGROUND) | WITH(OUTPUT) | WITH(JSON) | WITH(MIRROR),
     0, "Find the rotation that takes one map onto another",
     "The two share their centre, size and voxel size; for a shift, use fit. Prints the matrix, the angles "
     "for rotate, the correlation over l up to 100 (or --max-l), and that of the best rival rotation.",
     "align moving.mrc reference.mrc --output aligned.mrc", run_align},
    {"spectrum", "IN", 1, ON_FILES | WITH(BY) | WITH(SIZE), 0,
     "Print the power by resolution and by l, as CSV",
     "IN is a map or a coefficient file. Power is the sum of squared coefficients, and no rotation changes "
     "it.",
     "spectrum map.mrc > spectrum.csv", run_spectrum},
    {"info", "FILE", 1, WITH(VOXEL_SIZE) | WITH(AXES) | WITH(QUIET), 0,
     "Describe a map or a coefficient file",
     "Reads the header alone, needs no device, and says whether the file can be transformed.",
     "info emd_1234.map.gz", run_info},
    {"phantom", "OUT --size N", 1, WITH(SIZE) | WITH(VOXEL_SIZE) | WITH(AXES) | WITH(PREVIEW) | WITH(QUIET),
     WITH(SIZE), "Write a test map",
     "Beads of several sizes with no symmetry, and voxels of 1 angstrom by default.",
     "phantom phantom.mrc --size 64", run_phantom},
    {"devices", "", 0, WITH(DEVICE) | WITH(QUIET), 0, "List the OpenCL devices",
     "Tries a small transform on each, and says why any is unusable and what to install. A star marks the "
     "one that would be used.",
     "devices", run_devices},
    {"selftest", "", 0, ON_DEVICE, 0, "Check a device against direct evaluation",
     "Runs every operation on a staged batch, in each precision that the device has.",
     "selftest --device gpu", run_selftest},
    {"bench", "--size N", 0,
     PLANNING | WITH(SIZE) | WITH(BATCH) | WITH(REPEATS) | WITH(OPERATIONS) | WITH(JSON), WITH(SIZE),
     "Measure speed and accuracy",
     "Times planning, both transforms from host memory to host memory, and each stage, with the error at "
     "sampled entries. For each FFT engine, or the one that --fft names, it also gives the launches, "
     "work-items and bytes moved for each volume, and the time in kernels apart from that in copies.",
     "bench --size 128 --eps 1e-7 --json", run_bench},
    {"tune", "", 0,
     WITH(SIZE) | WITH(PRECISION) | WITH(EPS) | WITH(JSON) | WITH(DEVICE) | WITH(SHAPE) | WITH(MEMORY_LIMIT) |
         WITH(QUIET),
     0, "Find and save a device's fastest choices",
     "Times the FFT engines, the Legendre methods, and sizes of work-groups and of groups, at one size "
     "(default 128) and precision, and checks each for accuracy. Later plans on this device and driver use "
     "the winners of the nearest tuned size.",
     "tune --size 256 --precision single", run_tune},
    {0},
};
