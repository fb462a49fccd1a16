#!/usr/bin/env bash
# tools/registers.sh [AMD TARGET] [NVIDIA TARGET]: compiles the GPU shape offline, and prints each kernel's
# registers, local memory, stack frame and spills. NVIDIA's part needs ptxas. It fails on any stack or spill.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=tools/packages.sh
source tools/packages.sh

need_packages clang-15 rocm-device-libs libclc-15
amd=${1:-gfx1030} nvidia=${2:-sm_80}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
sed '/^#/!s/.*/#include "&"/' kernels/order.txt >"$work/all.cl"

compile() {
    clang-15 -x cl -cl-std=CL1.2 -O3 -S -w -DWIDTH=16 -DITEMS=16 -DWORK_GROUP=64 -I. -Ikernels "$work/all.cl" "$@"
}

# Each prints a kernel's name, registers, local bytes, stack bytes and spills.
for_amd() {
    compile -target amdgcn-amd-amdhsa -mcpu="$amd" -o - "$@" \
        --rocm-device-lib-path="$(dirname "$(dpkg -L rocm-device-libs | grep '/opencl.bc$')")" |
        awk '$1 == ".group_segment_fixed_size:" { local = $2 } $1 == ".name:" { name = $2 }
             $1 == ".private_segment_fixed_size:" { stack = $2 } $1 == ".vgpr_count:" { registers = $2 }
             $1 == ".vgpr_spill_count:" { print name, registers, local, stack, $2 }'
}

for_nvidia() {
    compile -target nvptx64--nvidiacl -march="$nvidia" -o "$work/all.ptx" "$@" \
        -Xclang -mlink-builtin-bitcode -Xclang "$(dpkg -L libclc-15 | grep '/nvptx64--nvidiacl.bc$')"
    ptxas -v -arch="$nvidia" -o "$work/all.cubin" "$work/all.ptx" 2>&1 |
        awk '/Function properties for/ { name = $NF } /stack frame/ { stack = $1; spills = $5 + $9 }
             /Used [0-9]+ registers/ { local = match($0, /[0-9]+ bytes smem/) ? substr($0, RSTART) + 0 : 0
                                       print name, $5, local, stack, spills }'
}

vendors=(amd)
if command -v ptxas >/dev/null; then
    vendors+=(nvidia)
else
    echo "ptxas is not installed, so NVIDIA is skipped." >&2
fi
for vendor in "${vendors[@]}"; do
    for double in 0 1; do
        printf '%-26s %9s %6s %6s %6s\n' "${!vendor}, DOUBLE=$double" registers local stack spills
        for program in -UPOSES -DPOSES; do
            if [[ $vendor == amd ]]; then for_amd -DDOUBLE=$double $program; else for_nvidia -DDOUBLE=$double $program; fi
        done |
            awk '{ printf "  %-24s %9d %6d %6d %6d\n", $1, $2, $3, $4, $5; bad += $4 + $5 }
                 END { exit bad > 0 || NR == 0 }' || failed=1
    done
done
exit "${failed:-0}"
