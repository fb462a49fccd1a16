#pragma once

#include "device/device.h"

struct bh_context {
    bh_device device;
};
