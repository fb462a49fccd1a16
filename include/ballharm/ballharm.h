/* ballharm: ball harmonic transforms of N x N x N volumes on an OpenCL device.
 *
 * This header holds the calls on host memory and needs no OpenCL header. <ballharm/fit.h> adds fitting,
 * <ballharm/project.h> projection and reconstruction, and <ballharm/maps.h> what real maps need around the
 * transforms. <ballharm/opencl.h> has the same operations on the caller's queue and buffers. All compile as
 * C99 and as C++, and follow the rules below.
 *
 * Arrays. An array passed as `void *` holds floats or doubles, as the plan's precision says; a complex
 * element is two of them, real part first. Volumes are complex if the plan's `values` are. Coefficients
 * are real only if both the values and the basis are. The items of a batch follow one another with no
 * gap. An output may be the very array that is the input only where a call says "in place".
 *
 * Scale. On host memory, the transforms (also at points), shells, alignment, fitting and moving are right for
 * values of any size, and bh_power and bh_kam refuse squares that their precision cannot hold. Other calls
 * need values from 1e-25 to 1e25 in single precision.
 *
 * Structs. One that opens with `struct_size` may gain fields at its end, and a program that was built before
 * that runs as it did. The others never change.
 *
 * Errors. A call that can fail returns a status, and bh_last_error() then names the cause and the way
 * out. The library never prints, exits or aborts.
 *
 * Threads. A plan serves one thread at a time. Different plans may be made and used from different
 * threads at once, on one context or several. Handles may be destroyed in any order.
 */
#ifndef BALLHARM_BALLHARM_H
#define BALLHARM_BALLHARM_H

#include <stddef.h>
#include <stdint.h>

#if defined(__GNUC__)
#define BH_API __attribute__((visibility("default")))
#else
#define BH_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* Of these headers. bh_version and bh_version_number give that of the library that is loaded. */
#define BH_VERSION "0.1.0"
#define BH_VERSION_MAJOR 0
#define BH_VERSION_MINOR 1
#define BH_VERSION_PATCH 0
#define BH_VERSION_NUMBER (10000 * BH_VERSION_MAJOR + 100 * BH_VERSION_MINOR + BH_VERSION_PATCH)

#define BH_MAX_SIZE 1280         /* voxels along one side of a volume */
#define BH_MAX_BATCH 1000000000  /* items in one call */
#define BH_MAX_POINTS 1000000000 /* points in one set */
#define BH_MAX_SHELLS 4096       /* radii in one set */
#define BH_MAX_ALIGN_L 255       /* the highest l that an alignment can use */
#define BH_NO_LIMIT (-1)         /* for max_l and max_k */

/* ---- Status ------------------------------------------------------------------------------------- */

typedef enum bh_status {
    BH_OK = 0,
    BH_ERROR_ARGUMENT = 1,      /* an argument is missing, out of range or at odds with another */
    BH_ERROR_NO_DEVICE = 2,     /* there is no OpenCL platform, or no device matches */
    BH_ERROR_UNSUPPORTED = 3,   /* the device lacks something, such as double precision */
    BH_ERROR_HOST_MEMORY = 4,   /* an allocation on the host failed */
    BH_ERROR_DEVICE_MEMORY = 5, /* the device, or the memory limit, is too small */
    BH_ERROR_DEVICE = 6,        /* the OpenCL driver or clFFT failed */
    BH_ERROR_NOT_PREPARED = 7,  /* an enqueue call needs bh_plan_prepare first */
    BH_ERROR_FORKED = 8,        /* OpenCL was started before this process was forked */
    BH_NOT_CONVERGED = 9,       /* an expansion stopped short; the output holds its best iterate */
    BH_CANCELLED = 10,          /* the progress callback asked to stop; likewise */
    BH_ERROR_RANGE = 11         /* an item's result is beyond the precision's range; the others' are right */
} bh_status;

/* The message of this thread's latest failed call. It lasts until the thread's next failure. */
BH_API const char *bh_last_error(void);
/* Such as "BH_OK". */
BH_API const char *bh_status_name(bh_status status);

/* BH_VERSION and BH_VERSION_NUMBER, as the library was built. */
BH_API const char *bh_version(void);
BH_API int bh_version_number(void);

/* How many threads compute at once, in planning and in a CPU driver that the library starts. It is the least
 * of the cores in the affinity mask, the cgroup's quota and $BALLHARM_THREADS. A driver that the host program
 * has started already keeps its own number. */
BH_API int bh_thread_limit(void);

/* Frees what the library keeps for the whole process and tears clFFT down, which also ends any clFFT
 * plans of the host program. Call it last, or never: without it clFFT may print a warning at exit. It
 * is refused while a context or plan is alive. The library may be used again afterwards.
 *
 * Likewise, a host program may call clfftTeardown only while no ballharm plan is alive. */
BH_API bh_status bh_shutdown(void);

/* ---- Devices ------------------------------------------------------------------------------------ */

typedef struct bh_context bh_context;

typedef enum bh_precision { BH_DOUBLE = 0, BH_SINGLE = 1 } bh_precision;

typedef struct bh_device_info {
    char id[16]; /* "platform:device", as bh_context_create takes it */
    char name[256];
    char platform[256];
    char driver[128];
    uint64_t memory;         /* bytes */
    uint64_t largest_buffer; /* bytes */
    int compute_units;
    int is_gpu;
    int has_double;
} bh_device_info;

/* Describes up to `capacity` devices, and sets `count` to the number there are. */
BH_API bh_status bh_list_devices(size_t capacity, bh_device_info *devices, size_t *count);

/* `device` is "gpu", "cpu", "platform:device" such as "0:1", or part of a device's or platform's name in
 * any letter case. NULL or "" means $BALLHARM_DEVICE, else the best GPU, else the CPU. A device that is
 * unavailable, has no compiler or stops short of OpenCL 1.2 is passed over, or refused if nothing else
 * matches. If no device is named and there are several, so is one that fails bh_try_device. */
BH_API bh_status bh_context_create(const char *device, bh_context **context);
/* Likewise, but of the devices that match, those that have this precision come first. */
BH_API bh_status bh_context_create_for(const char *device, bh_precision precision, bh_context **context);
/* NULL, or a sentence for the user on why a better device was passed over. Show it: a CPU is far slower than
 * a GPU. It lasts as long as the context. */
BH_API const char *bh_context_notice(const bh_context *context);
/* Compiles the kernels on a device, which is named as above, and checks a small transform against its
 * definition. A failure's message says why the device is unusable, and what to install. */
BH_API bh_status bh_try_device(const char *device, bh_precision precision);
BH_API bh_status bh_context_device(const bh_context *context, bh_device_info *device);
BH_API void bh_context_destroy(bh_context *context);

/* ---- Options ------------------------------------------------------------------------------------ */

typedef enum bh_field { BH_REAL = 0, BH_COMPLEX = 1 } bh_field;

/* How a volume lies in memory. THE WRONG ORDER MIRRORS A MOLECULE, and nothing can detect it. */
typedef enum bh_axes {
    BH_AXES_XYZ = 0, /* volume[x][y][z], z fastest: the paper's order */
    BH_AXES_ZYX = 1  /* volume[z][y][x], x fastest: MRC data and most reconstruction codes */
} bh_axes;

/* How kernels divide their work. Either shape runs on any device. */
typedef enum bh_shape {
    BH_SHAPE_AUTO = 0, /* $BALLHARM_SHAPE ("cpu" or "gpu"), else by the device */
    BH_SHAPE_CPU = 1,  /* one work-item holds a whole vector */
    BH_SHAPE_GPU = 2   /* neighbouring work-items hold neighbouring scalars */
} bh_shape;

/* What computes the uniform FFTs. Wherever clFFT cannot compile, would abort or gives a wrong answer, the
 * built-in engine takes over, even if clFFT was asked for. bh_plan_describe says which is in use. */
typedef enum bh_fft_engine {
    BH_FFT_AUTO = 0, /* $BALLHARM_FFT ("clfft" or "builtin"), else as tuned, else clFFT on a GPU alone */
    BH_FFT_CLFFT = 1,
    BH_FFT_BUILTIN = 2
} bh_fft_engine;

/* How the Legendre stage multiplies. Both meet eps. Butterfly factors take less memory and arithmetic from
 * about N = 256 on, and far longer to plan unless they are cached: see docs/algorithm.md. */
typedef enum bh_legendre_method {
    BH_LEGENDRE_AUTO = 0, /* $BALLHARM_LEGENDRE ("dense" or "butterfly"), else as tuned, else dense */
    BH_LEGENDRE_DENSE = 1,
    BH_LEGENDRE_BUTTERFLY = 2
} bh_legendre_method;

/* Sets of operations whose tables and kernels a plan sets up. A host-memory call prepares what it
 * lacks. An enqueue call never allocates or compiles, so it refuses instead. */
enum {
    BH_PREPARE_TRANSFORM = 1,    /* analyze, synthesize, shells */
    BH_PREPARE_COEFFICIENTS = 2, /* filters, transfer, change of basis, mirror, power, kam */
    BH_PREPARE_EXPAND = 4,       /* expand, normal */
    BH_PREPARE_ROTATE = 8,
    BH_PREPARE_ALIGN = 16,
    BH_PREPARE_POINTS = 32,
    BH_PREPARE_MOVE = 64,
    BH_PREPARE_SHELLS = 128,     /* shells_adjoint, from_shells */
    BH_PREPARE_PROJECT = 256,    /* project, backproject, projectors */
    BH_PREPARE_RECONSTRUCT = 512 /* sum_images */
};

/* Start from bh_default_options(). Later releases add fields at the end only. */
typedef struct bh_options {
    size_t struct_size;
    int size;               /* N, from 2 to BH_MAX_SIZE */
    bh_precision precision; /* default double */
    double eps;             /* 1e-1 to 1e-14 (1e-6 in single); 0 means 1e-7 (1e-5 in single) */
    bh_field basis;         /* default real */
    bh_field values;        /* of volumes and points; default real */
    double bandlimit;       /* the largest root kept, pi to 3.898 radius; 0 means pi min(radius, N/2) */
    double radius;          /* of the ball in voxels, 1 to floor((N+1)/2); 0 means the largest */
    int max_l;              /* inclusive, 0 or more; default BH_NO_LIMIT */
    int max_k;              /* inclusive, 1 or more; default BH_NO_LIMIT */
    bh_axes axes;           /* default xyz */
    bh_shape shape;
    uint64_t memory_limit; /* device bytes for the plan and one staged volume; 0 means the device's */
    uint64_t buffer_limit; /* bytes in any one buffer; 0 means the device's */
    uint64_t prepare;      /* default BH_PREPARE_TRANSFORM | BH_PREPARE_COEFFICIENTS */
    bh_fft_engine fft;
    int group; /* the most real volumes in a sub-batch, which shares launches; 0 means by size and device */
    bh_legendre_method legendre;
    int reserved;
    int staged; /* nonzero: host arrays are copied to the device even if it could use them where they are */
    int reserved2;
    int no_tuning;  /* nonzero: ignore the choices that bh_tune saved. So does $BALLHARM_TUNING=off. */
    int work_group; /* work-items of the GPU shape: 32, 64 or 128; 0 means as tuned, else 64 */
} bh_options;

/* For bindings; C callers use bh_default_options. Writes at most `struct_size` bytes. */
BH_API void bh_options_init(bh_options *options, size_t struct_size, int size);

static inline bh_options bh_default_options(int size) {
    bh_options options;
    bh_options_init(&options, sizeof options, size);
    return options;
}

/* ---- The basis, with no device ------------------------------------------------------------------ */

/* psi_klm(x) = norm j_l(root r) Y_l^m(theta, phi) for r < 1, ordered by root, then m = 0, -1, 1, -2, ...
 * The 2l + 1 functions of one (k, l) are a "run". */
typedef struct bh_basis bh_basis;

BH_API bh_status bh_basis_create(const bh_options *options, bh_basis **basis);
BH_API void bh_basis_destroy(bh_basis *basis);

/* These give 0 for NULL. */
BH_API size_t bh_basis_count(const bh_basis *basis);
BH_API size_t bh_basis_run_count(const bh_basis *basis);
BH_API int bh_basis_max_l(const bh_basis *basis);        /* the highest l present */
BH_API int bh_basis_max_k(const bh_basis *basis, int l); /* the number of runs with this l */
BH_API double bh_basis_bandlimit(const bh_basis *basis);
BH_API double bh_basis_radius(const bh_basis *basis);

/* Fill bh_basis_count() entries of each array that is not NULL. */
BH_API bh_status bh_basis_labels(const bh_basis *basis, int *k, int *l, int *m, double *roots, double *norms);
/* Fill bh_basis_run_count() entries of each array that is not NULL. `starts` is the index of m = 0. */
BH_API bh_status bh_basis_runs(const bh_basis *basis, int *k, int *l, double *roots, size_t *starts);
BH_API bh_status bh_basis_index(const bh_basis *basis, int k, int l, int m, size_t *index);

/* Chosen entries psi_i(x_j) h^1.5 of B by the definition: slow, in double, and good to about 1e-14.
 * `voxels` are positions in a volume's array and `indices` positions in the basis; NULL means 0, 1, 2, ...
 * `entries` is [voxel][index], complex exactly when the basis is. */
BH_API bh_status bh_direct_matrix(const bh_basis *basis, size_t voxel_count, const size_t *voxels,
                                  size_t index_count, const size_t *indices, double *entries);
/* Likewise psi_i(x_j), with no h^1.5, at points given as [point][x, y, z]. */
BH_API bh_status bh_direct_points(const bh_basis *basis, size_t point_count, const double *coordinates,
                                  size_t index_count, const size_t *indices, double *entries);

/* ---- Plans -------------------------------------------------------------------------------------- */

typedef struct bh_plan bh_plan;

/* The first transform that a process prepares for a device, precision and shape is checked against known
 * answers. If the driver's compiler has got it wrong, it is refused with BH_ERROR_DEVICE. */
BH_API bh_status bh_plan_create(bh_context *context, const bh_options *options, bh_plan **plan);
/* Gives the refusal that bh_plan_create would for the options, the device or the transform's memory, but
 * compiles and allocates nothing. It also refuses if the process's limit on virtual memory would be passed.
 */
BH_API bh_status bh_plan_check(bh_context *context, const bh_options *options);
/* Waits for the plan's work in flight, and frees its memory. References, views, projectors and sets of points
 * or shells that were made from it go on working, and keep only what they use. */
BH_API void bh_plan_destroy(bh_plan *plan);
/* Sets up for more BH_PREPARE_ flags. After a failure the plan still does all that it did before. */
BH_API bh_status bh_plan_prepare(bh_plan *plan, uint64_t groups);
/* Switches between real and complex volumes, at no cost. */
BH_API bh_status bh_plan_set_values(bh_plan *plan, bh_field values);
/* The plan owns its basis. */
BH_API const bh_basis *bh_plan_basis(const bh_plan *plan);

/* Set `struct_size` before the call. The node counts are 0 until the transform is prepared. */
typedef struct bh_plan_info {
    size_t struct_size;
    double eps;
    uint64_t device_bytes; /* with what host-memory calls have left in place for the next */
    uint64_t largest_buffer;
    bh_shape shape;
    int fft_length;   /* of the Cartesian axes, after padding */
    int window_width; /* taps along a Cartesian axis */
    int rings;
    int ring_points;
    int shells;
    int latitudes; /* in one hemisphere */
    int slabs;     /* passes over z */
    int blocks;    /* passes over m */
    int reserved;
    bh_fft_engine fft;
    int group; /* real volumes that share launches; a complex one is two */
    bh_legendre_method legendre;
    int legendre_levels;     /* of the deepest butterfly, or 0 */
    uint64_t legendre_bytes; /* that stage's share of device_bytes */
    int staged; /* nonzero if host arrays are copied to the device, and not used where they are */
    int reserved2;
    int tuned; /* nonzero if choices that bh_tune saved were found, and fill in what the options left open */
    int work_group; /* work-items in a work-group */
} bh_plan_info;

BH_API bh_status bh_plan_describe(const bh_plan *plan, bh_plan_info *info);
/* NULL, or a sentence for the user about something that did not stop the plan, such as saved choices that
 * were ignored. It lasts as long as the plan. */
BH_API const char *bh_plan_notice(const bh_plan *plan);

/* ---- Transforms --------------------------------------------------------------------------------- */

/* B*: coefficient i is the sum over voxels j inside the ball of f_j conj(psi_i(x_j)) h^1.5. */
BH_API bh_status bh_analyze(bh_plan *plan, size_t batch, const void *volumes, void *coefficients);
/* B: voxel j is the sum of a_i psi_i(x_j) h^1.5, and 0 outside the ball. With real values and the complex
 * basis, it is the real part of that. */
BH_API bh_status bh_synthesize(bh_plan *plan, size_t batch, const void *coefficients, void *volumes);
/* B*B, for solvers of your own. Works in place. */
BH_API bh_status bh_normal(bh_plan *plan, size_t batch, const void *coefficients, void *result);

/* Called after each iteration on volume `item`. Return nonzero to cancel. */
typedef int (*bh_progress)(void *user, size_t item, int iteration, double residual);

/* A zero field means its default. */
typedef struct bh_expand_options {
    size_t struct_size;
    double tolerance;   /* on |B*(f - Ba)| / |B*f|; default 1e-6; at least 1e-15 (1e-7 in single) */
    int max_iterations; /* default 100 */
    int reserved;
    bh_progress progress;
    void *user;
} bh_expand_options;

static inline bh_expand_options bh_default_expand_options(void) {
    bh_expand_options options = {sizeof(bh_expand_options), 0, 0, 0, NULL, NULL};
    return options;
}

typedef struct bh_expand_report {
    double residual;
    int iterations;
    int converged;
} bh_expand_report;

/* The coefficients a that minimise |Ba - f|, by conjugate gradients. Every iteration lowers that misfit,
 * so the last iterate is the best, and it is what the output holds under BH_NOT_CONVERGED and
 * BH_CANCELLED. Volumes after a cancelled one get zeros. `options` and `reports` ([batch]) may be NULL. */
BH_API bh_status bh_expand(bh_plan *plan, size_t batch, const void *volumes, void *coefficients,
                           const bh_expand_options *options, bh_expand_report *reports);

/* ---- Shells ------------------------------------------------------------------------------------- */

/* beta_lm(rho), the sum over voxels inside the ball of f_j j_l(rho r_j) conj(Y_l^m(x_j)), on the plan's
 * shells. One item is [shell][(max_l + 1)^2] elements like coefficients, with (l, m) at l^2 + the place of m
 * in 0, -1, 1, ... */
BH_API bh_status bh_shells(bh_plan *plan, size_t batch, const void *volumes, void *shells);
/* Fills bh_plan_info.shells rising radii rho. The transform must be prepared. */
BH_API bh_status bh_shell_radii(const bh_plan *plan, double *radii);
/* The adjoint, which is no inverse: voxel j is the sum of beta_lm(rho) j_l(rho r_j) Y_l^m(x_j), or its real
 * part as in bh_synthesize. */
BH_API bh_status bh_shells_adjoint(bh_plan *plan, size_t batch, const void *shells, void *volumes);
/* Interpolates the plan's shells to the roots. After bh_shells, that is bh_analyze. */
BH_API bh_status bh_from_shells(bh_plan *plan, size_t batch, const void *shells, void *coefficients);

/* Shells at radii of your own, held on a plan's device. Using them counts as using that plan. */
typedef struct bh_shell_set bh_shell_set;

/* The radii are from 0 to the bandlimit, in any order, and an item has fewer than 2^31 elements. The first
 * radius above the plan's largest root doubles the plan's memory, or more under a max_k. */
BH_API bh_status bh_shell_set_create(bh_plan *plan, size_t count, const double *radii, bh_shell_set **set);
BH_API void bh_shell_set_destroy(bh_shell_set *set);

/* bh_shells and bh_shells_adjoint, at those radii. */
BH_API bh_status bh_shells_at(bh_shell_set *set, size_t batch, const void *volumes, void *shells);
BH_API bh_status bh_shells_at_adjoint(bh_shell_set *set, size_t batch, const void *shells, void *volumes);

/* ---- Operations on coefficients ----------------------------------------------------------------- */

/* Keeps roots up to `bandlimit`. With `edge` > 0 the gain falls from 1 to 0 along half a cosine, between
 * bandlimit - edge/2 and bandlimit + edge/2. Works in place. */
BH_API bh_status bh_lowpass(bh_plan *plan, size_t batch, const void *coefficients, void *result,
                            double bandlimit, double edge);
/* Multiplies each run by its gain: bh_basis_run_count() reals in the plan's precision, in the order of
 * bh_basis_runs(). Works in place. */
BH_API bh_status bh_filter(bh_plan *plan, size_t batch, const void *coefficients, void *result,
                           const void *gains);

/* The same function on the ball in another plan's basis: shared (k, l, m) are carried over and the rest
 * are 0, scaled so that synthesis gives the same density values. The plans may differ in size, radius,
 * limits and basis, and must share their precision, values and OpenCL context. */
BH_API bh_status bh_transfer(bh_plan *plan, size_t batch, const bh_plan *source, const void *coefficients,
                             void *result);
/* Changes coefficients from the other basis to basis `to`, whichever the plan's own is. The real-basis
 * array is real if the plan's values are, and then describes the function's real part. */
BH_API bh_status bh_convert(bh_plan *plan, size_t batch, const void *coefficients, void *result, bh_field to);

/* The coefficients of x -> f(Q^-1 x). `matrices` is [matrix_count][row][column], with one Q for the whole
 * batch or one for each item. Q must be orthogonal within 1e-4, and may mirror. Works in place. */
BH_API bh_status bh_rotate(bh_plan *plan, size_t batch, const void *coefficients, void *result,
                           size_t matrix_count, const double *matrices);
/* The coefficients of f(x, y, -z), for a map of the wrong hand. Works in place. */
BH_API bh_status bh_mirror(bh_plan *plan, size_t batch, const void *coefficients, void *result);
/* Q = Rz(alpha) Ry(beta) Rz(gamma), in radians, and back. For a Q that mirrors, the angles are those of the
 * rotation that follows bh_mirror. */
BH_API bh_status bh_matrix_from_euler(const double euler[3], double matrix[9]);
BH_API bh_status bh_euler_from_matrix(const double matrix[9], double euler[3]);

/* The sum over m of |a_klm|^2: bh_basis_run_count() reals for each item. */
BH_API bh_status bh_power(bh_plan *plan, size_t batch, const void *coefficients, void *power);
/* Kam's C_l[k][k'], the sum over m of a_klm conj(a_k'lm), as elements like coefficients. One item is the
 * square matrices for l = 0, 1, ... in turn, bh_kam_offset(basis, max_l + 1) elements in all. */
BH_API bh_status bh_kam(bh_plan *plan, size_t batch, const void *coefficients, void *matrices);
BH_API size_t bh_kam_offset(const bh_basis *basis, int l);

/* A zero field means its default. */
typedef struct bh_align_options {
    size_t struct_size;
    int max_l;  /* the highest l compared, up to BH_MAX_ALIGN_L; default 100 */
    int peaks;  /* the most peaks of the coarse search that are refined, up to 256; default 128 */
    int mirror; /* nonzero: try the mirror image too */
    int reserved;
} bh_align_options;

static inline bh_align_options bh_default_align_options(void) {
    bh_align_options options = {sizeof(bh_align_options), 0, 0, 0, 0};
    return options;
}

typedef struct bh_alignment {
    double matrix[9];   /* the Q for bh_rotate that takes the moving volume onto the reference */
    double euler[3];    /* bh_euler_from_matrix of it */
    double correlation; /* Re <Q moving, reference> / (|moving| |reference|), over l <= max_l */
    double rival;       /* that of the next best distinct peak, or -1 if none came close */
    int mirrored;
    int reserved;
} bh_alignment;

/* Aligns each item of `moving` to the one `reference`, about their common centre. `options` may be NULL. */
BH_API bh_status bh_align(bh_plan *plan, size_t batch, const void *moving, const void *reference,
                          const bh_align_options *options, bh_alignment *alignments);

/* ---- Scattered points --------------------------------------------------------------------------- */

/* Points sorted and held on a plan's device. Using them counts as using that plan. */
typedef struct bh_points bh_points;

/* `coordinates` is [count][x, y, z], with the ball of radius 1. Points outside it count as zero, and
 * non-finite ones are refused. */
BH_API bh_status bh_points_create(bh_plan *plan, size_t count, const double *coordinates, bh_points **points);
BH_API void bh_points_destroy(bh_points *points);

/* The sums of bh_analyze and bh_synthesize over the points, without h^1.5. `values` is [batch][count]. */
BH_API bh_status bh_analyze_points(bh_points *points, size_t batch, const void *values, void *coefficients);
BH_API bh_status bh_synthesize_points(bh_points *points, size_t batch, const void *coefficients,
                                      void *values);

/* ---- Profiling ---------------------------------------------------------------------------------- */

typedef struct bh_stage_profile {
    char name[32];      /* planes, rings, meridians, legendre, radial */
    double seconds;     /* on the device, from OpenCL events */
    double fft_seconds; /* the part of that spent in FFTs, with their loads and stores */
    double flops;       /* useful arithmetic, with 5 n log2 n for an FFT */
} bh_stage_profile;

#define BH_STAGE_COUNT 5

/* Times the stages of one analysis and one synthesis of a constant volume, on a queue of its own. */
BH_API bh_status bh_profile(bh_plan *plan, bh_stage_profile analysis[BH_STAGE_COUNT],
                            bh_stage_profile synthesis[BH_STAGE_COUNT]);

/* What one host-memory call asks of the device. Set `struct_size` before the call. */
typedef struct bh_batch_profile {
    size_t struct_size;
    double launches;          /* with one for each call of clFFT */
    double work_items;        /* of all launches but clFFT's, which it does not tell */
    double median_work_items; /* of one of those */
    double bytes_moved;     /* if each launch reads and writes once what it needs of its arrays and tables */
    double kernel_seconds;  /* during which a kernel ran, from OpenCL events */
    double copy_seconds;    /* likewise a copy to or from the host; 0 if arrays are used where they are */
    double overlap_seconds; /* likewise both at once */
} bh_batch_profile;

/* Counts and times one analysis and one synthesis of `batch` constant volumes, on a queue of its own. */
BH_API bh_status bh_profile_batch(bh_plan *plan, size_t batch, bh_batch_profile *analysis,
                                  bh_batch_profile *synthesis);

#ifdef __cplusplus
}
#endif

#endif
