/* Starting the OpenCL drivers, and telling the user what to install. */
#pragma once

#include "runtime/fork.h"

#define BH_INSTALL_THE_CPU_DRIVER                                                                            \
    "(Debian and Ubuntu: apt install pocl-opencl-icd; with no root, conda-forge's pocl-cpu or the Python "   \
    "package's "                                                                                             \
    "extra [cpu])"
#define BH_INSTALL_A_DRIVER "install your GPU's OpenCL driver, or the CPU one " BH_INSTALL_THE_CPU_DRIVER

enum { BH_MOST_DEVICES = 64 };

typedef struct {
    size_t count;
    cl_uint platforms;
    struct {
        cl_device_id id;
        char label[16];
    } devices[BH_MOST_DEVICES];
} bh_device_list;

/* The driver in $BALLHARM_FALLBACK_DRIVER is loaded if there is no other device or it is `wanted`, and is
 * listed from then on. */
bh_status bh_find_devices(bool fallback_is_wanted, bh_device_list *found);
bool bh_has_unused_fallback(void);

/* What to do about a device that does not work, as the end of a sentence. */
const char *bh_cure_for(const bh_device_info *device);
/* Returns the status. If that is the driver's fault, the message then names the device and the cure. */
bh_status bh_name_the_device(const bh_device_info *device, bh_status status);
/* NULL, or a sentence if the kernel has a GPU that this process may use. For when no driver offers one. */
const char *bh_gpu_without_driver(void);
