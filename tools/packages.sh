#!/usr/bin/env bash
# Sourced by the other scripts: installs whichever Debian or Ubuntu packages are missing.

build_packages=(build-essential cmake ocl-icd-opencl-dev libclfft-dev libgsl-dev libzip-dev zlib1g-dev
    libbz2-dev libpng-dev pocl-opencl-icd)

need_packages() {
    local missing=() package sudo=()
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian or Ubuntu, so these are assumed to be installed: $*" >&2
        return
    fi
    for package in "$@"; do
        dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | grep -x installed >/dev/null ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    ((EUID == 0)) || sudo=(sudo)
    echo "Installing ${missing[*]}" >&2
    "${sudo[@]}" apt-get update -qq
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# Installs the given Python packages in build/venv, and puts that first on the PATH.
need_python_packages() {
    need_packages python3 python3-venv
    [[ -x build/venv/bin/pip ]] || /usr/bin/python3 -m venv build/venv
    PATH=$PWD/build/venv/bin:$PATH
    pip install --quiet --disable-pip-version-check "$@"
}

# shellcheck disable=SC2034 # for the scripts that source this
conda_platform=linux-$(uname -m | sed s/x86_//)

# conda_forge PREFIX [OPTIONS] PACKAGES...: makes an environment.
conda_forge() {
    if ! command -v micromamba >/dev/null; then
        echo "This needs micromamba, one file that needs no root: see https://mamba.readthedocs.io" >&2
        return 1
    fi
    micromamba create --yes --quiet --override-channels --channel conda-forge --prefix "$(realpath -m "$1")" "${@:2}"
}

# build FOLDER [CMAKE OPTIONS]: quiet unless it fails.
build() {
    local folder=$1
    shift
    need_packages "${build_packages[@]}"
    mkdir -p "$folder"
    echo "Building in $folder" >&2
    if ! { cmake -S . -B "$folder" "$@" && cmake --build "$folder" --parallel "$(nproc)"; } >"$folder/build.log" 2>&1; then
        cat "$folder/build.log" >&2
        return 1
    fi
}
