/* What a reconstruction code does. It owns the queue and the buffers, and chains its own kernels with
 * ballharm's by events: it draws a map, projects it, adds noise, and recovers the map from those images. The
 * images come in chunks, and never leave the device. Only the two maps are read back, to judge the result. */
#include <ballharm/opencl.h>

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { N = 32, VOXELS = N * N * N, CHUNK = 500, CHUNKS = 3 };

/* `draw` makes three Gaussian blobs, with x fastest. `add_noise` stands for a microscope. */
static const char *source =
    "kernel void draw(global float *volume) {"
    "    int i = get_global_id(0);"
    "    float3 x = (float3)(i % 32, i / 32 % 32, i / 1024) - 16;"
    "    float3 a = x - (float3)(5, 0, 1), b = x - (float3)(-3, 4, -2), c = x - (float3)(0, -6, 4);"
    "    volume[i] = exp(-dot(a, a) / 12) + exp(-dot(b, b) / 6) + exp(-dot(c, c) / 3);"
    "}"
    "kernel void add_noise(global float *images, uint seed) {"
    "    uint bits = get_global_id(0) + seed * get_global_size(0);"
    "    for (int round = 0; round < 3; round++)"
    "        bits = (bits ^ bits >> 16) * 0x45d9f3b;"
    "    images[get_global_id(0)] += 2 * ((bits >> 8) * 0x1p-24f - 0.5f);"
    "}";

typedef struct {
    cl_context context;
    cl_command_queue queue;
    cl_program program;
    cl_event latest; /* which the next command waits for */
} host;

static void check(bh_status status) {
    if (status != BH_OK) {
        fprintf(stderr, "%s\n", bh_last_error());
        exit(EXIT_FAILURE);
    }
}

/* The host's own choice of device: here the first there is. */
static host open_host(void) {
    cl_platform_id platforms[16];
    cl_uint count = 0;
    cl_device_id device = NULL;
    clGetPlatformIDs(16, platforms, &count);
    for (cl_uint i = 0; i < count && i < 16 && !device; i++)
        clGetDeviceIDs(platforms[i], CL_DEVICE_TYPE_ALL, 1, &device, NULL);
    host own = {clCreateContext(NULL, 1, &device, NULL, NULL, NULL), NULL, NULL, NULL};
    own.queue = clCreateCommandQueue(own.context, device, 0, NULL);
    own.program = clCreateProgramWithSource(own.context, 1, &source, NULL, NULL);
    clBuildProgram(own.program, 1, &device, NULL, NULL, NULL);
    clEnqueueMarkerWithWaitList(own.queue, 0, NULL, &own.latest);
    return own;
}

static void follow(host *own, cl_event next) {
    clReleaseEvent(own->latest);
    own->latest = next;
}

static cl_mem zeros(host *own, size_t count) {
    const float zero = 0;
    cl_event done = NULL;
    cl_mem buffer = clCreateBuffer(own->context, CL_MEM_READ_WRITE, count * sizeof zero, NULL, NULL);
    clEnqueueFillBuffer(own->queue, buffer, &zero, sizeof zero, 0, count * sizeof zero, 1, &own->latest,
                        &done);
    follow(own, done);
    return buffer;
}

static void run_kernel(host *own, const char *name, cl_mem buffer, size_t count, const cl_uint *seed) {
    cl_kernel kernel = clCreateKernel(own->program, name, NULL);
    cl_event done = NULL;
    clSetKernelArg(kernel, 0, sizeof(cl_mem), &buffer);
    if (seed)
        clSetKernelArg(kernel, 1, sizeof *seed, seed);
    clEnqueueNDRangeKernel(own->queue, kernel, 1, NULL, &count, NULL, 1, &own->latest, &done);
    follow(own, done);
    clReleaseKernel(kernel);
}

/* From 0 to 1, and spread evenly over the images for an irrational step. */
static double spread(int image, double step) {
    return fmod(image * step, 1);
}

/* Rotations from all over, origins within a pixel, and defoci from 1 to 3 micrometres. */
static bh_views *views_of_chunk(bh_plan *plan, int chunk) {
    static double matrices[CHUNK][9], origins[CHUNK][2];
    static bh_ctf ctfs[CHUNK];
    for (int i = 0; i < CHUNK; i++) {
        const int image = chunk * CHUNK + i;
        const double euler[3] = {6.2832 * spread(image, sqrt(2)), acos(2 * spread(image, sqrt(3)) - 1),
                                 6.2832 * spread(image, sqrt(5))};
        check(bh_matrix_from_euler(euler, matrices[i]));
        origins[i][0] = sin(image);
        origins[i][1] = cos(3 * image);
        ctfs[i] = bh_default_ctf(4, 10000 + 20000 * spread(image, sqrt(7)));
    }
    bh_view_options options = bh_default_view_options();
    options.origins = origins[0];
    options.ctf_count = CHUNK;
    options.ctfs = ctfs;
    bh_views *views = NULL;
    check(bh_views_create(plan, CHUNK, matrices[0], &options, &views));
    return views;
}

static double correlation(const host *own, cl_mem first, cl_mem second) {
    static float a[VOXELS], b[VOXELS];
    clEnqueueReadBuffer(own->queue, first, CL_TRUE, 0, sizeof a, a, 1, &own->latest, NULL);
    clEnqueueReadBuffer(own->queue, second, CL_TRUE, 0, sizeof b, b, 1, &own->latest, NULL);
    double ab = 0, aa = 0, bb = 0;
    for (int i = 0; i < VOXELS; i++) {
        ab += a[i] * b[i];
        aa += a[i] * a[i];
        bb += b[i] * b[i];
    }
    return ab / sqrt(aa * bb);
}

int main(void) {
    host own = open_host();
    bh_context *guest = NULL;
    bh_plan *plan = NULL;
    bh_projector *projector = NULL;
    bh_options options = bh_default_options(N);
    options.precision = BH_SINGLE;
    options.eps = 1e-4;
    options.axes = BH_AXES_ZYX;
    options.bandlimit = 30; /* the blobs have little beyond this root, and the noise has much */
    options.prepare = BH_PREPARE_TRANSFORM | BH_PREPARE_RECONSTRUCT;
    check(bh_context_from_queue(own.queue, &guest));
    check(bh_plan_create(guest, &options, &plan));
    check(bh_projector_create(plan, &projector));

    const size_t pixels = (size_t)CHUNK * N * N;
    cl_mem truth = zeros(&own, VOXELS), images = zeros(&own, pixels),
           sums = zeros(&own, bh_reconstruction_reals(N)),
           coefficients = zeros(&own, bh_basis_count(bh_plan_basis(plan))), map = zeros(&own, VOXELS);
    cl_event done = NULL;
    run_kernel(&own, "draw", truth, VOXELS, NULL);
    check(bh_enqueue_projector_load(projector, truth, 0, 1, &own.latest, NULL));
    for (cl_uint chunk = 0; chunk < CHUNKS; chunk++) {
        bh_views *views = views_of_chunk(plan, (int)chunk);
        check(bh_enqueue_projector_project(projector, views, 0, NULL, 0, images, 0, 1, &own.latest, &done));
        follow(&own, done);
        run_kernel(&own, "add_noise", images, pixels, &chunk);
        check(bh_enqueue_sum_images(views, images, 0, 0, NULL, 0, sums, 0, 1, &own.latest, &done));
        follow(&own, done);
        bh_views_destroy(views);
    }

    bh_reconstruct_report report = {sizeof report, 0, 0, 0, 0, ""};
    check(bh_reconstruct_buffers(plan, sums, 0, coefficients, 0, NULL, &report, 1, &own.latest));
    check(bh_enqueue_synthesize(plan, 1, coefficients, 0, map, 0, 0, NULL, &done));
    follow(&own, done);
    const double found = correlation(&own, truth, map);
    printf("%d noisy images and %d iterations give a correlation of %.4f with the truth\n", CHUNKS * CHUNK,
           report.iterations, found);

    const cl_mem buffers[] = {truth, images, sums, coefficients, map};
    for (size_t i = 0; i < sizeof buffers / sizeof(cl_mem); i++)
        clReleaseMemObject(buffers[i]);
    bh_projector_destroy(projector);
    bh_plan_destroy(plan);
    bh_context_destroy(guest);
    check(bh_shutdown());
    clReleaseEvent(own.latest);
    clReleaseProgram(own.program);
    clReleaseCommandQueue(own.queue);
    clReleaseContext(own.context);
    return found > 0.99 ? EXIT_SUCCESS : EXIT_FAILURE;
}
