#!/usr/bin/env bash
# Compiles the GPU shape for an AMD card offline, and prints each kernel's registers, local memory and spills.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=tools/packages.sh
source tools/packages.sh

need_packages clang-15 rocm-device-libs
libraries=$(dirname "$(dpkg -L rocm-device-libs | grep '/opencl.bc$')")
read -ra kernels < <(sed -n 's/^set(kernels \(.*\))/\1/p' CMakeLists.txt)
for double in 0 1; do
    printf '%-26s %6s %6s %6s %6s\n' "DOUBLE=$double" vector scalar local spill
    for kernel in "${kernels[@]}"; do
        cat "kernels/$kernel.cl"
    done | clang-15 -x cl -cl-std=CL1.2 -target amdgcn-amd-amdhsa -mcpu="${1:-gfx1030}" -O3 -S -o - \
        --rocm-device-lib-path="$libraries" -DDOUBLE=$double -DWIDTH=16 -DITEMS=16 -DGROUP=64 - |
        awk '$1 == ".group_segment_fixed_size:" { local = $2 } $1 == ".name:" { name = $2 }
             $1 == ".private_segment_fixed_size:" { spill = $2 } $1 == ".sgpr_count:" { scalar = $2 }
             $1 == ".vgpr_count:" { printf "%-26s %6d %6d %6d %6d\n", name, $2, scalar, local, spill }'
done
