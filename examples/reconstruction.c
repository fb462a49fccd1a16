/* One step of what a reconstruction code does. It owns the queue and the buffers, and chains its own kernel
 * with analysis, a Gaussian filter and synthesis by events. It reads back once, at the end. */
#include <ballharm/opencl.h>

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { N = 32, VOXELS = N * N * N };

/* Stands for a back-projection: it draws a Gaussian blob of variance 4 at x = +3, with x fastest. */
static const char *source = "kernel void draw(global float *volume) {"
                            "    int i = get_global_id(0);"
                            "    float3 d = (float3)(i % 32 - 19, i / 32 % 32 - 16, i / 1024 - 16);"
                            "    volume[i] = exp(-dot(d, d) / 8);"
                            "}";

static void check(bh_status status) {
    if (status != BH_OK) {
        fprintf(stderr, "%s\n", bh_last_error());
        exit(EXIT_FAILURE);
    }
}

/* The host's own choice of device: here the first there is. */
static cl_device_id first_device(void) {
    cl_platform_id platforms[16];
    cl_uint count = 0;
    cl_device_id device = NULL;
    clGetPlatformIDs(16, platforms, &count);
    for (cl_uint i = 0; i < count && i < 16 && !device; i++)
        clGetDeviceIDs(platforms[i], CL_DEVICE_TYPE_ALL, 1, &device, NULL);
    return device;
}

/* Convolution with a Gaussian of this variance, in voxels squared, is a function of the root. */
static cl_mem gaussian_gains(cl_context context, const bh_basis *basis, double variance) {
    const size_t runs = bh_basis_run_count(basis);
    double *roots = (double *)malloc(runs * sizeof *roots);
    float *gains = (float *)malloc(runs * sizeof *gains);
    check(bh_basis_runs(basis, NULL, NULL, roots, NULL));
    for (size_t run = 0; run < runs; run++)
        gains[run] = (float)exp(-variance * pow(roots[run] / bh_basis_radius(basis), 2) / 2);
    cl_mem buffer =
        clCreateBuffer(context, CL_MEM_READ_ONLY | CL_MEM_COPY_HOST_PTR, runs * sizeof *gains, gains, NULL);
    free(roots);
    free(gains);
    return buffer;
}

int main(void) {
    cl_device_id device = first_device();
    cl_context context = clCreateContext(NULL, 1, &device, NULL, NULL, NULL);
    cl_command_queue queue = clCreateCommandQueue(context, device, 0, NULL);
    cl_program program = clCreateProgramWithSource(context, 1, &source, NULL, NULL);
    clBuildProgram(program, 1, &device, NULL, NULL, NULL);
    cl_kernel draw = clCreateKernel(program, "draw", NULL);

    bh_context *guest = NULL;
    bh_plan *plan = NULL;
    bh_options options = bh_default_options(N);
    options.precision = BH_SINGLE;
    options.axes = BH_AXES_ZYX;
    check(bh_context_from_queue(queue, &guest));
    check(bh_plan_create(guest, &options, &plan));

    static float result[VOXELS];
    const size_t count = bh_basis_count(bh_plan_basis(plan)), voxels = VOXELS;
    cl_mem volume = clCreateBuffer(context, CL_MEM_READ_WRITE, sizeof result, NULL, NULL);
    cl_mem coefficients = clCreateBuffer(context, CL_MEM_READ_WRITE, count * sizeof(float), NULL, NULL);
    cl_mem gains = gaussian_gains(context, bh_plan_basis(plan), 2);

    cl_event steps[4] = {NULL};
    clSetKernelArg(draw, 0, sizeof(cl_mem), &volume);
    clEnqueueNDRangeKernel(queue, draw, 1, NULL, &voxels, NULL, 0, NULL, &steps[0]);
    check(bh_enqueue_analyze(plan, 1, volume, 0, coefficients, 0, 1, &steps[0], &steps[1]));
    check(bh_enqueue_filter(plan, 1, coefficients, 0, coefficients, 0, gains, 0, 1, &steps[1], &steps[2]));
    check(bh_enqueue_synthesize(plan, 1, coefficients, 0, volume, 0, 1, &steps[2], &steps[3]));
    clEnqueueReadBuffer(queue, volume, CL_TRUE, 0, sizeof result, result, 1, &steps[3], NULL);

    /* Variances add, so the peak falls by (4 / 6)^1.5. */
    const double peak = result[(16 * N + 16) * N + 19], expected = pow(4.0 / 6, 1.5);
    printf("the blurred peak is %.6f, and should be %.6f\n", peak, expected);

    for (int i = 0; i < 4; i++)
        clReleaseEvent(steps[i]);
    clReleaseMemObject(volume);
    clReleaseMemObject(coefficients);
    clReleaseMemObject(gains);
    clReleaseKernel(draw);
    clReleaseProgram(program);
    bh_plan_destroy(plan);
    bh_context_destroy(guest);
    check(bh_shutdown());
    clReleaseCommandQueue(queue);
    clReleaseContext(context);
    return fabs(peak - expected) < 1e-5 ? EXIT_SUCCESS : EXIT_FAILURE;
}
