#!/usr/bin/env bash
# tools/registers.sh [TARGET...]: compiles the GPU shape offline, and prints each kernel's registers, local memory,
# stack frame and spills. It fails on any stack or spill. Targets are AMD's gfx..., NVIDIA's sm_..., which need ptxas,
# and Intel's names for ocloc, such as dg2.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=tools/packages.sh
source tools/packages.sh

need_packages clang-19 rocm-device-libs libclc-15 intel-opencl-icd binutils
(($#)) || set -- gfx1030 gfx90a sm_80 sm_86 dg2
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
sed '/^#/!s/.*/#include "&"/' kernels/order.txt >"$work/all.cl"
options=(-cl-std=CL1.2 -DWIDTH=16 -DITEMS=16 -DWORK_GROUP=64 "-I$PWD" "-I$PWD/kernels")

compile() {
    clang-19 -x cl -O3 -S -w "${options[@]}" "$work/all.cl" "$@"
}

# Each prints a kernel's name, registers, local bytes, stack bytes and spills.
for_amd() {
    compile -target amdgcn-amd-amdhsa -mcpu="$target" -o - "$@" \
        --rocm-device-lib-path="$(dirname "$(dpkg -L rocm-device-libs | grep '/opencl.bc$')")" |
        awk '$1 == ".group_segment_fixed_size:" { local = $2 } $1 == ".name:" { name = $2 }
             $1 == ".private_segment_fixed_size:" { stack = $2 } $1 == ".vgpr_count:" { registers = $2 }
             $1 == ".vgpr_spill_count:" { print name, registers, local, stack, $2 }'
}

for_nvidia() {
    compile -target nvptx64--nvidiacl -march="$target" -o "$work/all.ptx" "$@" \
        -Xclang -mlink-builtin-bitcode -Xclang "$(dpkg -L libclc-15 | grep '/nvptx64--nvidiacl.bc$')"
    ptxas -v -arch="$target" -o "$work/all.cubin" "$work/all.ptx" 2>&1 |
        awk '/Function properties for/ { name = $NF } /stack frame/ { stack = $1; spills = $5 + $9 }
             /Used [0-9]+ registers/ { local = match($0, /[0-9]+ bytes smem/) ? substr($0, RSTART) + 0 : 0
                                       print name, $5, local, stack, spills }'
}

# A thread has 128 registers of 32 bytes for all its work-items, so this gives what the compiler left for each.
for_intel() {
    (cd "$work" && ocloc compile -q -file all.cl -device "$target" --format zebin -output all -output_no_suffix \
        -options "${options[*]} $*" >/dev/null)
    readelf --string-dump .ze_info "$work/all" | sed 's/\\n//' |
        awk 'function show() { if (simd) print name, 8 * registers / simd, local + 0, stack + 0, spills + 0
                               simd = local = stack = spills = 0 }
             $2 == "name:" { show(); name = $3 } $1 == "grf_count:" { registers = $2 } $1 == "simd_size:" { simd = $2 }
             $1 == "slm_size:" { local = $2 } $1 == "usage:" { usage = $2; getline; if (usage ~ /private/) stack += $2; else spills += $2 }
             END { show() }'
}

for_target() {
    case $target in
    gfx*) for_amd "$@" ;;
    sm_*) for_nvidia "$@" ;;
    *) for_intel "$@" ;;
    esac
}

for target in "$@"; do
    if [[ $target == sm_* ]] && ! command -v ptxas >/dev/null; then
        echo "ptxas is not installed, so $target is skipped." >&2
        continue
    fi
    for double in 0 1; do
        [[ $target$double != dg21 ]] || continue # which has no double precision
        printf '%-26s %9s %6s %6s %6s\n' "$target, DOUBLE=$double" registers local stack spills
        # The windows are those of the default eps.
        for program in -DTRANSFORMS -DPOSES "-DIMAGES -DANY_LENGTH" \
            "-DSLICES -DTAPS=$((7 + 2 * double)) -DTAPS_ALONG=$((7 + 2 * double)) -DTERMS=$((10 + 2 * double))"; do
            # shellcheck disable=SC2086 # a program's options are split into their words
            for_target -DDOUBLE=$double $program
        done |
            awk '{ printf "  %-24s %9d %6d %6d %6d\n", $1, $2, $3, $4, $5; bad += $4 + $5 }
                 END { exit bad > 0 || NR == 0 }' || failed=1
    done
done
exit "${failed:-0}"
