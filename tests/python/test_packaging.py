"""Installing in fresh virtual environments outside the checkout."""

import os
import platform
import subprocess
import sys
import zipfile
from pathlib import Path

import projects
import pytest
from conftest import ROOT

pytestmark = pytest.mark.full

JOB = """
import importlib.resources, numpy as np, ballharm
plan, volume = ballharm.Plan(8), np.load("map.npy")
assert np.allclose(plan.analyze(volume), volume.ravel() @ plan.direct_matrix(), atol=1e-6)
assert np.allclose(plan.analyze(volume), np.load("a.npz")["coefficients"], atol=1e-4)
assert (importlib.resources.files("ballharm") / "py.typed").is_file() and "fresh" in ballharm.__file__

plan, (x, y, z) = ballharm.Plan(24, dtype="float32"), np.ogrid[-12:12, -12:12, -12:12]
beads = np.random.default_rng(0).uniform(-4, 4, (9, 3))
volume = sum(np.exp(-((x - a) ** 2 + (y - b) ** 2 + (z - c) ** 2) / 4) for a, b, c in beads)
views = ballharm.matrix_from_euler(np.random.default_rng(1).uniform(0, 7, (200, 3)))
assert np.allclose(plan.fit(plan.move(volume, views[0]), volume).matrix, views[0].T, atol=0.01)
assert np.allclose(plan.reconstruct(plan.project(volume, views), views).volume, volume, atol=0.05)
"""


QUEUE = """
import numpy as np, pyopencl as cl, pyopencl.array, ballharm, contextlib
with contextlib.suppress(ballharm.DeviceError):
    print(ballharm.devices())
queue, volume = cl.CommandQueue(cl.create_some_context(interactive=False)), np.load("map.npy").astype(float)
plan = ballharm.Plan(8, device=queue)
found = plan.analyze(cl.array.to_device(queue, volume)).get()
assert np.allclose(found, volume.ravel() @ plan.direct_matrix())
"""


def built(pattern):
    if "BALLHARM_DIST" not in os.environ or not (ROOT / ".git").exists():
        pytest.skip("tools/test.sh builds the packages, from a git checkout")
    return next(Path(os.environ["BALLHARM_DIST"]).glob(pattern))


def install_and_run(*target, **variables):
    environment = {
        name: value
        for name, value in os.environ.items()
        if name not in ("PYTHONPATH", "BALLHARM_LIBRARY", "BALLHARM_FALLBACK_DRIVER")
    }
    environment |= variables
    if target:
        for words in (
            ["venv", "--without-pip", "fresh"],
            ["pip", "--python", "fresh/bin/python", "install", "--quiet", *target],
        ):
            subprocess.run([sys.executable, "-m", *words], env=environment, check=True)
    for words in (
        ["fresh/bin/ballharm", "phantom", "map.npy", "--size", "8"],
        ["fresh/bin/ballharm", "analyze", "map.npy", "a.npz"],
        ["fresh/bin/python", "-c", JOB],
        *([] if "-e" in target else [["fresh/bin/ballharm", "selftest"]]),
    ):
        subprocess.run(words, env=environment, check=True)
    return environment


def conda_forge(prefix, *packages):
    channels = "--override-channels", "--channel", "conda-forge"
    subprocess.run(
        [
            "micromamba",
            "create",
            "--yes",
            "--quiet",
            *packages,
            *channels,
            "--prefix",
            Path(prefix).absolute(),
        ],
        check=True,
    )


@pytest.mark.parametrize("source", ["sdist", "git", "editable"])
def test_an_installed_package_runs_the_job_and_the_command(source):
    sdist = built("*.tar.gz")
    if source == "editable":
        subprocess.run(
            ["tar", "-xf", sdist, "--one-top-level=fresh-sources", "--strip-components=1"], check=True
        )
    target = {"sdist": [sdist], "git": [f"git+{ROOT.as_uri()}"], "editable": ["-e", "./fresh-sources"]}
    install_and_run(*target[source], SKBUILD_CMAKE_BUILD_TYPE="Debug")  # the wheel is the optimised build
    installed = {path.name.split("-")[0] for path in Path("fresh").glob("lib/*/site-packages/*.dist-info")}
    assert installed == {"ballharm", "numpy"}


def test_the_wheel_carries_its_libraries_and_their_licences():
    with zipfile.ZipFile(built("*manylinux*.whl")) as wheel:
        names = [Path(name) for name in wheel.namelist()]
        carried = {name.name.split("-")[0] for name in names if name.parent.name == "ballharm.libs"}
        texts = {
            name.name: wheel.read(str(name)).decode()
            for name in names
            if "licenses" in name.parts[:-1] and name.suffix
        }
    assert carried >= {"libclFFT", "libOpenCL", "libzip"}
    assert all("opyright" in texts[f"{library}.txt"] for library in carried - {"libballharm_cxx"})
    assert "GNU GENERAL PUBLIC LICENSE" in texts["libgsl.txt"] and "Apache License" in texts["libclFFT.txt"]


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the loader's name is that of x86-64")
def test_the_wheel_loads_on_glibc_2_28_with_the_cxx_library_of_gcc_7():
    with zipfile.ZipFile(built("*manylinux_2_28*.whl")) as wheel:
        wheel.extractall("open")
    conda_forge("old", "sysroot_linux-64=2.28", "libstdcxx-ng=7", "libgcc-ng=7", "zlib=1.2.11")
    system = Path("old/x86_64-conda-linux-gnu/sysroot/lib64").absolute()
    loader = [system / "ld-linux-x86-64.so.2", "--inhibit-cache", "--library-path", f"{system}:old/lib"]
    command, environment = Path("open/ballharm/native/ballharm").absolute(), {"LD_BIND_NOW": "1"}
    loaded = subprocess.check_output([*loader, "--list", command], text=True)
    assert "libclFFT" in loaded and "=> /lib" not in loaded and "=> /usr" not in loaded
    environment["LD_PRELOAD"] = " ".join(map(str, command.parent.glob("*.so")))
    subprocess.run([*loader, command, "phantom", "map.mrc", "--size", "8"], env=environment, check=True)


def test_the_conda_package_once_it_has_been_built():
    channel = ROOT / "build/channel"
    if not any(channel.glob("linux-*/ballharm-*.conda")):
        pytest.skip("tools/conda.sh builds the conda package, on demand")
    conda_forge("fresh", "ballharm", "--channel", channel.as_uri())
    environment = install_and_run(OCL_ICD_VENDORS=os.path.abspath("fresh/etc/OpenCL/vendors/pocl.icd"))
    projects.write_project(projects.by_hand(2), projects.optics())
    fit = "fresh/bin/ballharm-cryo fit particles.star reference.mrc --output poses.star --average map.mrc"
    subprocess.run(fit.split(), env=environment, check=True)
    assert projects.errors("poses.star")[0] < 0.1
    assert Path("fresh/include/ballharm/tilts.h").exists() and Path("fresh/lib/libballharm.so").exists()


@pytest.mark.skipif(platform.machine() != "x86_64", reason="PyPI has the CPU driver for x86-64 only")
def test_the_wheel_brings_a_driver_and_takes_a_queue_that_its_loader_cannot_see():
    os.mkdir("vendors")
    wheel = built("*manylinux*.whl")
    environment = install_and_run(
        f"{wheel}[cpu,opencl]",
        OCL_ICD_VENDORS="vendors",
        PATH="no-compiler",
        POCL_CACHE_DIR=os.path.abspath("cache"),
    )
    done = subprocess.run(
        ["fresh/bin/python", "-c", QUEUE],
        env=environment | {"BALLHARM_FALLBACK_DRIVER": ""},
        stdout=subprocess.PIPE,
    )
    assert (done.returncode, done.stdout) == (0, b"")
