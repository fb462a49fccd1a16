#!/usr/bin/env bash
# Builds the conda package in build/channel, for Python $BALLHARM_PYTHON (default 3.12). It needs micromamba.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=tools/packages.sh
source tools/packages.sh

[[ -x build/rattler/bin/rattler-build ]] || conda_forge build/rattler rattler-build
rm -rf build/channel # whose index would go on describing an earlier package of the same name
BALLHARM_VERSION=$(sed -n 's/^#define BH_VERSION "\(.*\)"/\1/p' include/ballharm/ballharm.h) \
    build/rattler/bin/rattler-build build --recipe tools/packaging/recipe.yaml --channel conda-forge --output-dir build/channel
ls build/channel/linux-*/*.conda
