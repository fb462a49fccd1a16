#!/usr/bin/env bash
# tools/fuzz.sh mrc|em|npy|npz [SECONDS]: fuzzes one of the file readers, from generated seeds.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=tools/packages.sh
source tools/packages.sh

format=${1:?give mrc, em, npy or npz} folder=build/fuzz/$1
need_packages "${build_packages[@]}" clang-14 libclang-rt-14-dev
need_python_packages numpy
mkdir -p "$folder/corpus"
python tests/python/forms.py "$format" "$folder/corpus"
clang-14 -g -O1 -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all -D_GNU_SOURCE "-DFUZZ_${format^^}" \
    -I. -Iinclude -Isrc -Itools tests/fuzz/readers.c tools/files/*.c src/harmonics/{basis,options,math/runs,math/bessel}.c src/runtime/{error,structs}.c \
    -lzip -lz -lbz2 -lpng -lgsl -lgslcblas -lm -o "$folder/fuzzer"
"$folder/fuzzer" -max_total_time="${2:-600}" -max_len=8192 -timeout=20 -print_final_stats=1 \
    -artifact_prefix="$folder/" "$folder/corpus"
