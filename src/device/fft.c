#include "device/fft.h"

#include "base/error.h"
#include "base/numbers.h"

#include <clFFT.h>
#include <locale.h>
#include <math.h>
#include <pthread.h>
#include <stdlib.h>

struct bh_fft {
    clfftPlanHandle handle; /* 0 until it is made */
    cl_mem scratch;
    size_t length, lines;
};

/* clFFT's plans share kernels and a registry, and baking is not safe against anything else. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static bool is_set_up;

/* Each length takes seconds to compile, so there are few. Those with both 3 and 5 as factors are left out
 * as much the slowest, to compile and to run. */
int bh_fft_length(int least) {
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
double bh_fft_cost(int length) {
    if (length % 3 != 0 && length % 5 != 0)
        return 1;
    return (length % 5 == 0 ? 1.4 : 1.1) * (length > 256 ? 1.2 : 1);
}

static void release(void *thing) {
    bh_fft *fft = thing;
    pthread_mutex_lock(&lock);
    if (fft->handle)
        clfftDestroyPlan(&fft->handle);
    pthread_mutex_unlock(&lock);
    free(fft);
}

static clfftStatus bake(bh_workspace *work, bh_fft *fft, size_t *scratch_bytes) {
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
static bh_status bake_alone(bh_workspace *work, bh_fft *fft, size_t *scratch_bytes) {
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
static void check(bh_workspace *work, const bh_fft *fft, cl_mem from, cl_mem to) {
    const size_t count = 2 * fft->length;
    double *line = bh_temporary_array(work, 2 * count, sizeof *line);
    if (!line)
        return;
    double *result = line + count, error = 0;
    line[6] = 1;
    bh_narrow_reals(work, line, count);
    const size_t last = (fft->lines - 1) * count;
    bh_chain chain = bh_chain_begin(work, 0, NULL);
    bh_chain_write(&chain, (bh_span){from, last}, line, count);
    bh_fft_run(&chain, fft, from, to);
    bh_chain_read(&chain, (bh_span){to, last}, line, count);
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

const bh_fft *bh_fft_create(bh_workspace *work, int length, size_t lines, cl_mem from, cl_mem to) {
    bh_fft *fft = bh_temporary_array(work, 1, sizeof *fft);
    if (!fft || !bh_workspace_hold(work, fft, release))
        return NULL;
    *fft = (bh_fft){.length = (size_t)length, .lines = lines};
    size_t scratch_bytes = 0;
    if (bh_workspace_note(work, bake_alone(work, fft, &scratch_bytes)) && scratch_bytes > 0)
        fft->scratch = bh_scratch_buffer(work, scratch_bytes / work->real_size);
    check(work, fft, from, to);
    return fft;
}

void bh_fft_run(bh_chain *chain, const bh_fft *fft, cl_mem from, cl_mem to) {
    if (chain->status != BH_OK || chain->rehearsal)
        return;
    cl_event event = NULL;
    pthread_mutex_lock(&lock);
    const clfftStatus code = clfftEnqueueTransform(fft->handle, CLFFT_FORWARD, 1, &chain->work->device.queue,
                                                   BH_AFTER(chain), &event, &from, &to, fft->scratch);
    pthread_mutex_unlock(&lock);
    const double before = chain->timing ? chain->timing->seconds : 0;
    bh_chain_append(chain, code, event, "running an FFT with clFFT");
    if (chain->timing) {
        chain->timing->fft_seconds += chain->timing->seconds - before;
        chain->timing->flops += 5 * (double)(fft->length * fft->lines) * log2((double)fft->length);
    }
}

void bh_fft_shutdown(void) {
    pthread_mutex_lock(&lock);
    if (is_set_up)
        clfftTeardown();
    is_set_up = false;
    pthread_mutex_unlock(&lock);
}
