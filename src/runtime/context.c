#include "runtime/device.h"

#include "runtime/clfft.h"
#include "runtime/error.h"
#include "runtime/program.h"
#include "runtime/select.h"

#include <stdlib.h>

static bh_status wrap(bh_device *device, bh_context **context) {
    *context = calloc(1, sizeof **context);
    if (!*context) {
        bh_device_close(device);
        return BH_OUT_OF_MEMORY();
    }
    (*context)->device = *device;
    return BH_OK;
}

bh_status bh_context_open(cl_device_id id, bh_context **context) {
    bh_device opened;
    bh_device_info info;
    BH_TRY(bh_device_describe(id, &info));
    BH_TRY(bh_name_the_device(&info, bh_device_open(id, &opened)));
    return wrap(&opened, context);
}

bh_status bh_context_from_queue(cl_command_queue queue, bh_context **context) {
    if (context)
        *context = NULL;
    if (!queue || !context)
        return BH_NULL_ARGUMENT("queue and context");
    bh_device adopted;
    BH_TRY(bh_device_adopt(queue, &adopted));
    return wrap(&adopted, context);
}

cl_command_queue bh_context_queue(const bh_context *context) {
    return context ? context->device.queue : NULL;
}

const char *bh_context_notice(const bh_context *context) {
    return context && *context->notice ? context->notice : NULL;
}

bh_status bh_context_device(const bh_context *context, bh_device_info *device) {
    if (!context || !device)
        return BH_NULL_ARGUMENT("context and device");
    *device = context->device.info;
    return BH_OK;
}

void bh_context_destroy(bh_context *context) {
    if (context)
        bh_device_close(&context->device);
    free(context);
}

bh_status bh_shutdown(void) {
    if (bh_is_forked())
        return bh_check_process();
    if (bh_devices_open() > 0)
        return BH_BAD_ARGUMENT("%d contexts or plans are still alive: destroy them before bh_shutdown",
                               bh_devices_open());
    bh_clfft_shutdown();
    bh_programs_shutdown();
    bh_devices_shutdown();
    return BH_OK;
}
