"""Installing in fresh virtual environments outside the checkout."""

import os
import platform
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from conftest import ROOT

pytestmark = pytest.mark.full

JOB = """
import importlib.resources, numpy as np, ballharm
plan, volume = ballharm.Plan(8), np.load("map.npy")
assert np.allclose(plan.analyze(volume), volume.ravel() @ plan.direct_matrix(), atol=1e-6)
assert np.allclose(plan.analyze(volume), np.load("a.npz")["coefficients"], atol=1e-4)
assert (importlib.resources.files("ballharm") / "py.typed").is_file() and "fresh" in ballharm.__file__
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
    for words in (
        [sys.executable, "-m", "venv", "--without-pip", "fresh"],
        [sys.executable, "-m", "pip", "--python", "fresh/bin/python", "install", "--quiet", *target],
        ["fresh/bin/ballharm", "phantom", "map.npy", "--size", "8"],
        ["fresh/bin/ballharm", "analyze", "map.npy", "a.npz"],
        ["fresh/bin/python", "-c", JOB],
    ):
        subprocess.run(words, env=environment | variables, check=True)
    return environment | variables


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
    assert carried >= {"libclFFT", "libgsl", "libOpenCL", "libzip"}
    assert all("opyright" in texts[f"{library}.txt"] for library in carried)
    assert "GNU GENERAL PUBLIC LICENSE" in texts["GPL-3.txt"] and "Apache License" in texts["Apache-2.0.txt"]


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
