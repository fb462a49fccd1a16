#!/usr/bin/env bash
# Builds the sdist and the self-contained manylinux_2_28 wheel in build/dist. It needs micromamba, which fetches
# conda-forge's compiler and libraries, and no container.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=tools/packages.sh
source tools/packages.sh

need_python_packages auditwheel build 'patchelf>=0.18' scikit-build-core wheel
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
libraries=$work/libraries
cc=$PWD/build/compiler/bin/$(uname -m)-conda-linux-gnu-gcc

quietly() {
    "$@" >"$work/log" 2>&1 || { cat "$work/log" >&2 && return 1; }
}

# clFFT asks for two functions of a newer C++ library than such a system has. Older ones do the same.
suit_clfft_to_an_old_system() {
    local clfft symbol
    clfft=$(readlink -f "$libraries/lib/libclFFT.so")
    "$cc" -shared -fPIC -O2 -Wl,-soname,libballharm_cxx.so -o "$libraries/lib/libballharm_cxx.so" \
        tools/packaging/old_libstdcxx.c "$libraries/lib/libstdc++.so.6"
    cat >"$work/renamed" <<END
_ZNSt7__cxx1118basic_stringstreamIcSt11char_traitsIcESaIcEEC1Ev ballharm_stringstream
_ZSt28__throw_bad_array_new_lengthv _ZSt17__throw_bad_allocv
END
    while read -r symbol _; do
        patchelf --clear-symbol-version "$symbol" "$clfft"
    done <"$work/renamed"
    patchelf --rename-dynamic-symbols "$work/renamed" "$clfft"
    python tools/packaging/unused_versions.py "$clfft"
    patchelf --add-needed libballharm_cxx.so "$clfft"
}

[[ -x $cc ]] || quietly conda_forge build/compiler "gcc_impl_$conda_platform=13" "sysroot_$conda_platform=2.28" cmake ninja
# With a prefix of /, the OpenCL loader looks for drivers in /etc/OpenCL/vendors.
quietly conda_forge "$libraries" --always-copy --relocate-prefix / clfft gsl ocl-icd opencl-headers libzip libpng zlib bzip2
suit_clfft_to_an_old_system

PATH=$PATH:${cc%/*} CC=$cc CMAKE_PREFIX_PATH=$libraries LDFLAGS=-Wl,-rpath,$libraries/lib CMAKE_ARGS=-DBALLHARM_STATIC_GSL=ON \
    quietly python -m build --no-isolation --outdir "$work/plain" .
quietly auditwheel repair --plat "manylinux_2_28_$(uname -m)" --wheel-dir "$work/repaired" "$work"/plain/*.whl
quietly wheel unpack --dest "$work/open" "$work"/repaired/*.whl
python tools/packaging/licences.py "$libraries" "$work"/open/*
rm -rf build/dist
mkdir -p build/dist
quietly wheel pack --dest-dir build/dist "$work"/open/*
mv "$work"/plain/*.tar.gz build/dist
ls build/dist/*
