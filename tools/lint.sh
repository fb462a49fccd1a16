#!/usr/bin/env bash
# Checks the format and runs the linters. With --fix, formats first.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=tools/packages.sh
source tools/packages.sh

need_packages "${build_packages[@]}" check git clang-format-14 clang-tidy-14 shellcheck
need_python_packages 'ruff==0.14.*' 'mypy==1.18.*' 'numpy<2.5'
files() {
    git ls-files -z --cached --others --exclude-standard "$@"
}

if [[ ${1-} == --fix ]]; then
    files '*.[ch]' '*.cpp' '*.cl' | xargs -0 clang-format-14 -i
    ruff check --quiet --fix-only
    ruff format --quiet
fi
files '*.[ch]' '*.cpp' '*.cl' | xargs -0 clang-format-14 --dry-run --Werror
files '*.sh' .ci/run python/ballharm/linker/ld | xargs -0 shellcheck --external-sources
if files 'tests/*.[ch]' 'tests/*.cpp' | xargs -0 grep -nE '\b(fm(ax|in)[fl]?|BH_M(AX|IN))\('; then
    echo "These drop a NaN, so that a test could pass on one: use larger() or smaller()." >&2
    exit 1
fi
ruff format --check --quiet
ruff check --quiet
mypy --no-error-summary
cmake -S . -B build/lint -DBALLHARM_TESTS=ON >/dev/null
files '*.c' '*.cpp' | xargs -0 -n 4 -P "$(nproc)" clang-tidy-14 --quiet -p build/lint 2>&1 | { grep -v 'warnings\? generated' || true; }
echo "The linters passed."
