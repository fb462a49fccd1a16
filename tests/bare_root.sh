#!/usr/bin/env bash
# As root, after tools/wheel.sh: makes a Debian with Python and no compiler, OpenCL, clFFT or GSL, in which an
# unprivileged user installs the wheel with its extra, and runs the self-test and a fit.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=tools/packages.sh
source tools/packages.sh

need_packages debootstrap
need_python_packages pip
root=$PWD/build/bare
if [[ ! -x $root/usr/bin/python3 ]]; then
    # shellcheck disable=SC2016 # these are apt's fields
    read -r release mirror < <(apt-get indextargets --format '$(CODENAME) $(REPO_URI)' | grep -v '^[a-z]*-')
    debootstrap --variant=minbase --include=python3-venv "$release" "$root" "$mirror" >build/bare.log
fi
if chroot "$root" sh -c 'command -v cc ld; ldconfig -p' | grep -iE 'bin/|opencl|clfft|gsl'; then
    echo "the root is not bare" >&2
    exit 1
fi
rm -rf "$root/home/user"
install -d -o nobody "$root/home/user"
pip download --quiet --disable-pip-version-check --dest "$root/home/user/wheels" "$(echo build/dist/*.whl)[cpu]"

# shellcheck disable=SC2016 # the inner shell expands these
unshare --mount sh -ec 'mount --rbind /proc "$0/proc"; mount --rbind /sys "$0/sys"; mount --rbind /dev "$0/dev"
    exec chroot --userspec=nobody:nogroup "$0" env -i HOME=/home/user PATH=/home/user/env/bin:/usr/bin bash -e' "$root" <<'END'
cd
python3 -m venv env
pip install --quiet --no-index --find-links wheels 'ballharm[cpu]'
ballharm selftest
ballharm phantom map.mrc --size 48
ballharm rotate map.mrc turned.mrc --euler 30 45 0 --shift 4 -2 1
ballharm fit turned.mrc map.mrc --json | tee fit.json
python -c 'import json; assert json.load(open("fit.json"))["correlation"] > 0.99'
END
