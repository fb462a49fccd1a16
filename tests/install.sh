#!/usr/bin/env bash
# tests/install.sh BUILD: installs a build in a fresh prefix, checks what it exports, and builds the example
# outside the source tree against it: as C99 and C++, shared and static, by CMake and by pkg-config.
# Then builds it with the sources as a subdirectory, and installs that in an absolute library folder.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export POCL_EXTRA_BUILD_FLAGS=-w

cmake --install "$1" --prefix "$work/prefix" >/dev/null
library=$(find "$work/prefix" -name libballharm.so)
diff "$root/tests/data/symbols.txt" <(nm -D --defined-only "$library" | awk '{ print $3 }' | LC_ALL=C sort)
"$work/prefix/bin/ballharm" --version
grep -q '^\.SH COMMANDS' "$work/prefix/share/man/man1/ballharm.1"

cd "$work"
cp "$root/tests/consumer/CMakeLists.txt" "$root/examples/reconstruction.c" .
cp reconstruction.c reconstruction.cpp
cmake -S . -B build -DCMAKE_PREFIX_PATH="$work/prefix" >/dev/null
cmake --build build >/dev/null
build/in_c && build/in_cpp && build/linked_statically || exit 1

by_pkg_config() {
    read -ra flags < <(PKG_CONFIG_PATH=$1/pkgconfig pkg-config --cflags --libs ballharm)
    cc reconstruction.c "${flags[@]}" -lm -o by_pkg_config
    LD_LIBRARY_PATH=$1 ./by_pkg_config
}
by_pkg_config "$(dirname "$library")"

cmake -S . -B nested -DBALLHARM_SOURCES="$root" -DBALLHARM_COMMAND=OFF -DCMAKE_INSTALL_PREFIX="$work/other" \
    -DCMAKE_INSTALL_LIBDIR="$work/libraries" >/dev/null
cmake --build nested --target install >/dev/null
nested/in_c && nested/linked_statically || exit 1
by_pkg_config "$work/libraries"

if printf '#include <ballharm/%s.h>\n' fit maps average | tee maps.c | cc -x c -M -I prefix/include - | grep CL/; then
    echo "the host-memory headers must not need OpenCL's" >&2
    exit 1
fi
cc -std=c99 -pedantic-errors -fsyntax-only -I prefix/include maps.c
c++ -x c++ -pedantic-errors -fsyntax-only -I prefix/include maps.c
