#!/usr/bin/env bash
# Builds program.c against the released headers, and runs it on a library in which every struct with a struct_size has
# gained a field. An argument names other sources for that library.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
root=${1:-$here/../..}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

mkdir "$work/released" "$work/grown"
tar -xzf "$here/../data/released_headers.tar.gz" -C "$work/released"
cp -r "$root"/{CMakeLists.txt,include,kernels,src,tools} "$work/grown"
cd "$work"
sed -i '/^    size_t struct_size;/,/^}/s/^}/    double added_later;\n}/' grown/include/ballharm/*.h
(($(cat grown/include/ballharm/*.h | grep -c added_later) >= 10))
grep -h -B1 '^    size_t struct_size;' released/ballharm/*.h | grep -oE 'bh_[a-z_]+' | while read -r type; do
    grep -q "GUARDED($type," "$here/program.c" || { echo "program.c does not pass $type" >&2 && exit 1; }
done

cmake -S grown -B build -DBALLHARM_COMMAND=OFF -DCMAKE_BUILD_TYPE=None >/dev/null
cmake --build build --target ballharm --parallel 2 >/dev/null
cc -Ireleased "$here/program.c" -Lbuild -lballharm -lm -o program
LD_LIBRARY_PATH=build ./program
echo "A released program runs on a library whose structs have grown."
