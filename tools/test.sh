#!/usr/bin/env bash
# Builds ballharm and runs the quick tier of tests, installing what they need. With `full`, it runs every test.
# Other arguments name parts of that: c, parts, drivers, simulator, sanitizers, install, python.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=tools/packages.sh
source tools/packages.sh

need_packages "${build_packages[@]}" check pkg-config locales git python3-venv python3-torch relion
(($# == 0)) || need_packages oclgrind mesa-opencl-icd
export BALLHARM_SHARED=${BALLHARM_SHARED:-$PWD/../shared} BALLHARM_DEVICE=${BALLHARM_DEVICE:-Portable}
export LOCPATH=$PWD/build/locales PYTHONDONTWRITEBYTECODE=1 BALLHARM_TUNING=off
mkdir -p "$LOCPATH"
[[ -d $LOCPATH/de_DE.UTF-8 ]] || localedef -i de_DE -f UTF-8 "$LOCPATH/de_DE.UTF-8"

# Two at a time, since much of a first run is compiling kernels on one core.
check_suites() {
    (cd "$1" && ctest --output-on-failure --no-tests=error --parallel 2 "${@:2}")
}

test_c() {
    check_suites build/tests
    tests/library/plant_nan.sh "$PWD/build/tests"
}

# up_to PART [CTEST OPTIONS]: the library with no later part.
up_to() {
    build "build/$1" -DBALLHARM_TESTS=ON -DBALLHARM_LAST_PART="$1" -DCMAKE_SHARED_LINKER_FLAGS=-Wl,--no-undefined
    check_suites "build/$1" "${@:2}"
}

test_parts() {
    up_to harmonics
    up_to so3 -R 'rotation|invariants'
}

# on_driver DEVICE SHAPE ENGINE ENGINE_IN_USE COMMAND...
on_driver() {
    echo "-- $1, $2 shape, $3 (at $SECONDS s)"
    BALLHARM_DEVICE=$1 BALLHARM_SHAPE=$2 BALLHARM_FFT=$3 BALLHARM_EXPECTED_FFT=$4 "${@:5}"
}

every_kernel() {
    build/tests/tests/test_drivers
    build/tests/tests/test_repeats
}

# The newest compiler there is. clFFT does not compile on it, so the built-in engine must take over.
on_intel() {
    [[ -x build/intel/bin/pip ]] || /usr/bin/python3 -m venv build/intel
    build/intel/bin/pip install --quiet --disable-pip-version-check --upgrade intel-opencl-rt intel-cmplr-lib-rt
    mkdir -p build/intel/vendors
    echo "$PWD/build/intel/lib/libintelocl.so" >build/intel/vendors/intel.icd
    for shape in cpu gpu; do
        OCL_ICD_VENDORS=$PWD/build/intel/vendors BALLHARM_CACHE_DIR=build/tests/cache \
            on_driver cpu $shape clfft builtin every_kernel
    done
    OCL_ICD_VENDORS=$PWD/build/intel/vendors BALLHARM_CACHE_DIR=build/tests/cache \
        on_driver cpu auto auto builtin build/tests/tests/test_card
}

test_drivers() {
    for engine in builtin clfft; do
        for shape in cpu gpu; do
            on_driver Portable $shape $engine $engine every_kernel
        done
        BALLHARM_CACHE_DIR=build/tests/cache RUSTICL_ENABLE=llvmpipe \
            on_driver llvmpipe gpu $engine $engine build/tests/tests/test_drivers
    done
    BALLHARM_CACHE_DIR=build/tests/cache RUSTICL_ENABLE=llvmpipe on_driver llvmpipe auto auto clfft build/tests/tests/test_card
    if [[ $(uname -m) == x86_64 ]]; then
        on_intel
    else
        echo "Intel's runtime is skipped, since it needs x86-64." | tee -a build/skipped
    fi
}

# The kernels that a GPU gets, in a simulator that reports races. Only the transforms differ with clFFT.
test_simulator() {
    local log=build/tests/oclgrind.log
    for engine in builtin clfft; do
        rm -f $log
        on_driver Oclgrind gpu $engine $engine \
            oclgrind --data-races --uniform-writes --max-wgsize 256 --local-mem-size 32768 --log $log \
            build/tests/tests/test_drivers "$([[ $engine == builtin ]] || echo transforms)"
        if [[ -s $log ]]; then
            head -n 60 $log
            return 1
        fi
    done
}

test_sanitizers() {
    build build/sanitized -DBALLHARM_TESTS=ON -DBALLHARM_SANITIZE=ON -DCMAKE_BUILD_TYPE=RelWithDebInfo
    # On AMD processors Mesa leaks in a module that it then unloads, which no suppression can name.
    local -x OCL_ICD_VENDORS=${OCL_ICD_VENDORS:-/etc/OpenCL/vendors}
    if [[ $BALLHARM_DEVICE == Portable && -f $OCL_ICD_VENDORS/pocl.icd ]]; then
        OCL_ICD_VENDORS+=/pocl.icd
    fi
    # clFFT deletes its objects through a base class with no virtual destructor. ballharm has no C++.
    ASAN_OPTIONS=new_delete_type_mismatch=0 LSAN_OPTIONS=suppressions=$PWD/tests/leaks.txt:print_suppressions=0 \
        check_suites build/sanitized
}

test_install() {
    tests/install.sh build/tests
    tests/released/grown_structs.sh
}

# run_pytest PYTHON WHEEL ARGUMENTS...
run_pytest() {
    "$1" -m pip install --quiet --disable-pip-version-check --force-reinstall --no-deps "$2"
    BALLHARM_DIST=$PWD/build/dist "$1" -m pytest --quiet --junitxml build/pytest.xml "${@:3}"
    grep -o '<skipped ' build/pytest.xml >>build/skipped || true
}

# on_wheel WHEEL ARGUMENTS...
on_wheel() {
    need_python_packages -r tests/python/requirements.txt
    run_pytest python "$@" --ignore tests/python/test_torch.py --ignore tests/python/test_aspire.py
    # Debian's PyTorch is a fraction of the size of PyPI's, and needs Debian's NumPy.
    [[ -x build/torch/bin/pip ]] || /usr/bin/python3 -m venv --system-site-packages build/torch
    build/torch/bin/pip install --quiet --disable-pip-version-check pytest
    run_pytest build/torch/bin/python "$1" tests/python/test_torch.py
}

test_python() {
    tools/wheel.sh
    on_wheel build/dist/*.whl
    tools/reference.sh
    # ASPIRE pins its own versions of many packages.
    [[ -x build/aspire/bin/pip ]] || /usr/bin/python3 -m venv build/aspire
    build/aspire/bin/pip install --quiet --disable-pip-version-check aspire pytest
    run_pytest build/aspire/bin/python build/dist/*.whl tests/python/test_aspire.py
}

test_quick_c() {
    check_suites build/tests -LE full
    up_to harmonics -R 'stages|basis|shells'
}

test_quick_python() {
    need_python_packages scikit-build-core
    rm -f build/python/*.whl
    pip wheel --quiet --no-deps --no-build-isolation --config-settings build-dir=build/python --wheel-dir build/python .
    on_wheel build/python/*.whl -m 'not full' --numprocesses 2 --dist worksteal
}

run_parts() {
    for part in "$@"; do
        echo "== $part (at $SECONDS s)"
        "test_$part"
    done
}

# Two lists of parts at once, since most keep only one core busy.
side_by_side() {
    # shellcheck disable=SC2086 # each list is split into its words
    run_parts $1 >build/other.log 2>&1 &
    local other=$!
    trap 'wait; cat build/other.log' EXIT
    # shellcheck disable=SC2086
    run_parts $2
    wait $other
    trap - EXIT
    cat build/other.log
}

build build/tests -DBALLHARM_TESTS=ON
: >build/skipped
case ${1-quick} in
quick) side_by_side quick_c quick_python ;;
full) side_by_side "simulator drivers c" "install python sanitizers parts" ;;
*) run_parts "$@" ;;
esac
echo "All that ran passed, in $SECONDS s. Skipped: $(wc -l <build/skipped)."
