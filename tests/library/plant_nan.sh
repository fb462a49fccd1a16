#!/usr/bin/env bash
# tests/library/plant_nan.sh BUILD: a NaN in one real of one output of each file of kernels, in turn, must fail test_drivers.
set -euo pipefail

# The kernel, the argument that is its output, and the real. `jobs` is argument 0.
plants=("fft_lines 2 0" "planes_clear 1 0" "stencil_gather 2 0" "meridians_upsample 2 384" "legendre_forward 2 0"
    "butterfly_forward 2 0" "radial_forward 2 0" "coefficients_filter 3 0" "solver_update 1 0" "points_gather 5 2"
    "invariants_power 3 0" "rotate_store 1 0" "matrix_product 3 0" "refine_add 3 0" "cross_multiply 3 8" "surface_sum 2 0" "align_series 7 0"
    "move_gather 6 0" "fourier_sum 2 0" "refine_thin 3 0" "spectrum_gather 9 0" "fit_sums 9 0" "fit_search 15 500" "fit_shell_sums 3 16"
    "exhaustive_begin 5 0" "average_add 9 0" "tilts_gather 4 0"
    "spectrum_clear 1 4610" "images_modulate 1 48" "slices_by_brick 2 48" "reconstruct_combine 1 0")

"$1/tests/test_drivers" >/dev/null
for plant in "${plants[@]}"; do
    if PLANT_NAN=$plant LD_PRELOAD=$1/tests/libplant_nan.so "$1/tests/test_drivers" >"$1/plant.log" 2>&1 ||
        ! grep -q 'Failures: [1-9]' "$1/plant.log"; then
        echo "No test failed with a NaN from ${plant%% *}." >&2
        missed=1
    fi
done
((${missed:-0} == 0))
echo "A NaN from each of ${#plants[@]} kernels failed a test."
