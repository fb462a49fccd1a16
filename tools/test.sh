#!/usr/bin/env bash
# Builds ballharm and runs every test, installing what they need. Arguments name the parts to run instead:
# c, drivers, sanitizers, install, python.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=tools/packages.sh
source tools/packages.sh

need_packages "${build_packages[@]}" check pkg-config locales git oclgrind mesa-opencl-icd
export BALLHARM_SHARED=${BALLHARM_SHARED:-$PWD/../shared} BALLHARM_DEVICE=${BALLHARM_DEVICE:-Portable}
export LOCPATH=$PWD/build/locales PYTHONDONTWRITEBYTECODE=1
mkdir -p "$LOCPATH"
[[ -d $LOCPATH/de_DE.UTF-8 ]] || localedef -i de_DE -f UTF-8 "$LOCPATH/de_DE.UTF-8"

# Two at a time, since much of a first run is compiling kernels on one core.
check_suites() {
    (cd "$1" && ctest --output-on-failure --no-tests=error --parallel 2)
}

test_c() {
    check_suites build/tests
}

# The kernels that a GPU gets, on a second real driver and in a simulator that reports races.
test_drivers() {
    local suite=build/tests/tests/test_drivers log=build/tests/oclgrind.log
    BALLHARM_SHAPE=gpu $suite
    BALLHARM_SHAPE=gpu BALLHARM_DEVICE=llvmpipe BALLHARM_CACHE_DIR=build/tests/cache RUSTICL_ENABLE=llvmpipe $suite
    rm -f $log
    BALLHARM_SHAPE=gpu BALLHARM_DEVICE=Oclgrind oclgrind --data-races --uniform-writes --max-wgsize 256 \
        --local-mem-size 32768 --log $log $suite
    if [[ -s $log ]]; then
        head -n 60 $log
        return 1
    fi
}

test_sanitizers() {
    build build/sanitized -DBALLHARM_TESTS=ON -DBALLHARM_SANITIZE=ON -DCMAKE_BUILD_TYPE=RelWithDebInfo
    # clFFT deletes its objects through a base class with no virtual destructor. ballharm has no C++.
    ASAN_OPTIONS=new_delete_type_mismatch=0 LSAN_OPTIONS=suppressions=$PWD/tests/leaks.txt:print_suppressions=0 \
        check_suites build/sanitized
}

test_install() {
    tests/install.sh build/tests
}

test_python() {
    need_python_packages -r tests/python/requirements.txt
    rm -rf build/dist
    python -m build --no-isolation --outdir build/dist . >build/dist.log 2>&1 || { cat build/dist.log && return 1; }
    pip install --quiet --disable-pip-version-check --force-reinstall --no-deps build/dist/*.whl
    BALLHARM_DIST=$PWD/build/dist pytest --quiet
}

run_parts() {
    for part in "$@"; do
        echo "== $part (at $SECONDS s)"
        "test_$part"
    done
}

build build/tests -DBALLHARM_TESTS=ON
if (($#)); then
    run_parts "$@"
else
    run_parts c sanitizers install
    # The simulator and pytest each keep about one core busy.
    run_parts drivers >build/drivers.log 2>&1 &
    drivers=$!
    trap 'wait; cat build/drivers.log' EXIT
    run_parts python
    wait $drivers
    trap - EXIT
    cat build/drivers.log
fi
echo "All passed in $SECONDS s."
