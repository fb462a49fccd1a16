#include "runtime/clfft.h"

#include "runtime/error.h"
#include "runtime/math/fourier.h"
#include "runtime/numbers.h"

#include <clFFT.h>
#include <dlfcn.h>
#include <locale.h>
#include <math.h>
#include <pthread.h>
#include <stdlib.h>

struct bh_clfft {
    clfftPlanHandle handle; /* 0 until it is made */
    bh_clfft_buffers buffers;
    size_t length, lines;
};

/* clFFT's plans share kernels and a registry, and baking is not safe against anything else. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static bool is_set_up;

/* ---- Where it cannot work ---- */

/* clFFT prints numbers into its kernels through C++'s global locale, which may group digits, and which no
 * thread can set for itself. These are libstdc++'s std::locale(), classic(), operator== and ~locale(). */
static bool has_classic_cxx_locale(void) {
    void (*construct)(void *) = (void (*)(void *))dlsym(RTLD_DEFAULT, "_ZNSt6localeC1Ev");
    const void *(*classic)(void) = (const void *(*)(void))dlsym(RTLD_DEFAULT, "_ZNSt6locale7classicEv");
    bool (*equal)(const void *, const void *) =
        (bool (*)(const void *, const void *))dlsym(RTLD_DEFAULT, "_ZNKSt6localeeqERKS_");
    void (*destroy)(void *) = (void (*)(void *))dlsym(RTLD_DEFAULT, "_ZNSt6localeD1Ev");
    if (!construct || !classic || !equal || !destroy)
        return true;
    void *global[4];
    construct(global);
    const bool is_classic = equal(global, classic());
    destroy(global);
    return is_classic;
}

/* Its kernels mix pointer types like this, which clang 22 rejects. Baking would print the log. */
static bh_status probe_compiler(const bh_device *device, bool *accepts) {
    const char *source = "__kernel void probe(__global float2 *a) { __global float4 *b = a; *b = 0; }";
    cl_int code = CL_SUCCESS;
    cl_program program = clCreateProgramWithSource(device->context, 1, &source, NULL, &code);
    BH_TRY(bh_opencl_status(code, "probing the compiler"));
    code = clBuildProgram(program, 1, &device->id, "-w", NULL, NULL);
    clReleaseProgram(program);
    *accepts = code == CL_SUCCESS;
    return code == CL_BUILD_PROGRAM_FAILURE ? BH_OK : bh_opencl_status(code, "probing the compiler");
}

/* The verdict for the latest device is kept, since a process seldom plans on two. */
static cl_device_id probed;

static bh_status compiler_accepts(const bh_device *device, bool *accepts) {
    static bool verdict;
    pthread_mutex_lock(&lock);
    const bh_status status = probed == device->id ? BH_OK : probe_compiler(device, &verdict);
    probed = status == BH_OK ? device->id : NULL;
    *accepts = status == BH_OK && verdict;
    pthread_mutex_unlock(&lock);
    return status;
}

/* It asserts that work-groups reach 64. */
bool bh_clfft_is_usable(bh_workspace *work) {
    bool accepts = false;
    if (work->status == BH_OK && work->traits.largest_work_group >= 64 && has_classic_cxx_locale())
        work->status = compiler_accepts(&work->device, &accepts);
    return accepts;
}

/* ---- Plans ---- */

/* Each length takes seconds to compile, so there are few. Those with both 3 and 5 as factors are left out
 * as much the slowest, to compile and to run. */
int bh_clfft_length(int least) {
    static const int lengths[] = {32,  64,  96,  128, 144, 160, 192,  256,  288,
                                  320, 384, 512, 576, 640, 768, 1024, 1280, 1536};
    for (size_t i = 0; i < BH_LENGTH(lengths); i++)
        if (lengths[i] >= least)
            return lengths[i];
    int length = 2048;
    while (length < least)
        length *= 2;
    return length;
}

/* Measured on PoCL. */
double bh_clfft_cost(int length) {
    if (length % 3 != 0 && length % 5 != 0)
        return 1;
    return (length % 5 == 0 ? 1.4 : 1.1) * (length > 256 ? 1.2 : 1);
}

static void release(void *thing) {
    bh_clfft *fft = thing;
    pthread_mutex_lock(&lock);
    if (fft->handle)
        clfftDestroyPlan(&fft->handle);
    pthread_mutex_unlock(&lock);
    free(fft);
}

static clfftStatus bake(bh_workspace *work, bh_clfft *fft, size_t *scratch_bytes) {
    is_set_up = true;
    clfftPlanHandle plan = 0;
    clfftStatus code = clfftSetup(NULL);
    if (code == CLFFT_SUCCESS)
        code = clfftCreateDefaultPlan(&plan, work->device.context, CLFFT_1D, &fft->length);
    if (code != CLFFT_SUCCESS)
        return code;
    code = clfftSetPlanPrecision(plan, work->real_size == sizeof(double) ? CLFFT_DOUBLE : CLFFT_SINGLE);
    if (code == CLFFT_SUCCESS)
        code = clfftSetResultLocation(plan, CLFFT_OUTOFPLACE);
    if (code == CLFFT_SUCCESS)
        code = clfftSetPlanBatchSize(plan, fft->lines);
    if (code == CLFFT_SUCCESS)
        code = clfftSetPlanDistance(plan, fft->length, fft->length);
    if (code == CLFFT_SUCCESS)
        code = clfftBakePlan(plan, 1, &work->device.queue, NULL, NULL);
    if (code == CLFFT_SUCCESS)
        code = clfftGetTmpBufSize(plan, scratch_bytes);
    if (code == CLFFT_SUCCESS)
        fft->handle = plan;
    else
        clfftDestroyPlan(&plan);
    return code;
}

/* clFFT prints numbers into its kernels through the C library, so this thread takes the C locale. */
static bh_status bake_alone(bh_workspace *work, bh_clfft *fft, size_t *scratch_bytes) {
    locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    if (!plain)
        return BH_OUT_OF_MEMORY();
    locale_t callers = uselocale(plain);
    pthread_mutex_lock(&lock);
    const clfftStatus code = bake(work, fft, scratch_bytes);
    pthread_mutex_unlock(&lock);
    uselocale(callers);
    freelocale(plain);
    return bh_opencl_status(code, "planning an FFT with clFFT");
}

/* An impulse at 3 in the last line must come out as exp(-2 pi i 3 k / length). */
static void check(bh_workspace *work, const bh_clfft *fft) {
    const size_t count = 2 * fft->length;
    double *line = bh_temporary_array(work, 2 * count, sizeof *line);
    if (!line)
        return;
    double *result = line + count, error = 0;
    line[6] = 1;
    const size_t last = (fft->lines - 1) * count;
    bh_chain chain = bh_chain_begin(work, 0, NULL);
    bh_chain_write(&chain, (bh_span){fft->buffers.from, last}, line, count);
    bh_clfft_run(&chain, fft);
    bh_chain_read(&chain, (bh_span){fft->buffers.to, last}, line, count);
    if (bh_workspace_note(work, bh_chain_finish(&chain))) {
        bh_widen_reals(work, line, count, result);
        for (size_t k = 0; k < fft->length; k++) {
            const double angle = 2 * BH_PI * (double)(3 * k % fft->length) / (double)fft->length;
            error += hypot(result[2 * k] - cos(angle), result[2 * k + 1] + sin(angle)) / (double)fft->length;
        }
        if (!(error < (work->real_size == sizeof(double) ? 1e-14 : 1e-6)))
            work->status = BH_FAIL(BH_ERROR_DEVICE,
                                   "clFFT gives wrong answers for length %zu on %s: try another "
                                   "device or driver, and please report it",
                                   fft->length, work->device.info.name);
    }
    free(line);
}

const bh_clfft *bh_clfft_create(bh_workspace *work, int length, size_t lines, bh_clfft_buffers buffers) {
    bh_clfft *fft = bh_temporary_array(work, 1, sizeof *fft);
    if (!fft || !bh_workspace_hold(work, fft, release))
        return NULL;
    *fft = (bh_clfft){.buffers = buffers, .length = (size_t)length, .lines = lines};
    size_t scratch_bytes = 0;
    bh_workspace_note(work, bake_alone(work, fft, &scratch_bytes));
    if (scratch_bytes > (buffers.scratch ? 2 * fft->length * lines * work->real_size : 0))
        fft->buffers.scratch = bh_scratch_buffer(work, scratch_bytes / work->real_size);
    check(work, fft);
    return fft;
}

void bh_clfft_run(bh_chain *chain, const bh_clfft *fft) {
    if (chain->status != BH_OK || chain->dry_run)
        return;
    bh_clfft_buffers buffers = fft->buffers;
    cl_event event = NULL;
    pthread_mutex_lock(&lock);
    const clfftStatus code =
        clfftEnqueueTransform(fft->handle, CLFFT_FORWARD, 1, &chain->work->device.queue, BH_AFTER(chain),
                              &event, &buffers.from, &buffers.to, buffers.scratch);
    pthread_mutex_unlock(&lock);
    bh_chain_append_kernel(chain, code, event, "running an FFT with clFFT",
                           (bh_launch_size){0, (double)fft->lines * bh_fft_operations((int)fft->length)});
}

void bh_clfft_shutdown(void) {
    pthread_mutex_lock(&lock);
    if (is_set_up)
        clfftTeardown();
    is_set_up = false;
    probed = NULL;
    pthread_mutex_unlock(&lock);
}
