#!/usr/bin/env bash
# Builds ballharm, and transforms a map: the one given, or else a generated phantom.
set -euo pipefail
map=${1:+$(realpath -m -- "$1")}
cd "$(dirname "$0")/.."
# shellcheck source=tools/packages.sh
source tools/packages.sh

build build
mkdir -p build/demo
if [[ -z $map ]]; then
    map=build/demo/phantom.mrc
    build/ballharm phantom "$map" --size 64
fi
build/ballharm analyze "$map" build/demo/coefficients.npz --check --preview build/demo/preview.png
echo "Wrote build/demo/coefficients.npz and build/demo/preview.png. The command is build/ballharm."
