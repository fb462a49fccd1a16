#!/usr/bin/env bash
# Builds the sdist and the self-contained wheel in build/dist. The wheel needs this machine's glibc or a newer one.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=tools/packages.sh
source tools/packages.sh

need_packages "${build_packages[@]}"
need_python_packages auditwheel build patchelf scikit-build-core wheel
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

quietly() {
    "$@" >"$work/log" 2>&1 || { cat "$work/log" >&2 && return 1; }
}

# add_licence CARRIED_LIBRARY FOLDER: its package's copyright file, and the texts to which that points.
add_licence() {
    local name package copyright text
    name=$(basename "$1" | sed -E 's/-[0-9a-f]{8}\././')
    package=$(dpkg-query --search "*/$(cc -print-multiarch)/$name" | sed 's/: .*//;q')
    copyright=/usr/share/doc/${package%:*}/copyright
    {
        # shellcheck disable=SC2016 # these are dpkg's fields
        dpkg-query --show -f "$name"' is built from ${source:Package} ${source:Version}, which `apt source` fetches.\n\n' "$package"
        cat "$copyright"
    } >"$2/${name%%.*}.txt"
    for text in /usr/share/common-licenses/*; do
        if grep -qE "$text([^-.0-9]|\.[^0-9]|\.?$)" "$copyright"; then
            cp "$text" "$2/$(basename "$(readlink -f "$text")").txt"
        fi
    done
}

quietly python -m build --no-isolation --outdir "$work/plain" .
quietly auditwheel repair --wheel-dir "$work/repaired" "$work"/plain/*.whl
quietly wheel unpack --dest "$work/open" "$work"/repaired/*.whl
licences=$(echo "$work"/open/*/*.dist-info)/licenses
mkdir -p "$licences"
for library in "$work"/open/*/ballharm.libs/*; do
    add_licence "$library" "$licences"
done
rm -rf build/dist
mkdir -p build/dist
quietly wheel pack --dest-dir build/dist "$work"/open/*
mv "$work"/plain/*.tar.gz build/dist
ls build/dist/*
