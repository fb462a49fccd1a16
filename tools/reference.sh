#!/usr/bin/env bash
# Builds the API reference in build/reference: Doxygen's of the headers, and Sphinx's of the docstrings.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=tools/packages.sh
source tools/packages.sh

need_packages "${build_packages[@]}" doxygen
need_python_packages sphinx
python -c 'import ballharm.cryo' 2>/dev/null || need_python_packages '.[cryo]'
rm -rf build/reference
mkdir -p build/reference
doxygen tools/reference/Doxyfile
python -m sphinx --quiet --fail-on-warning --doctree-dir build/reference/.doctrees tools/reference build/reference
python tools/reference/check.py build/reference
echo "Open build/reference/index.html."
