"""Broken drivers, unknown processors, few cores, and a cache that several jobs share."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import ballharm
import numpy as np
import pytest
from conftest import COMMAND, ROOT, relative, run, snippets

POCL = Path("/etc/OpenCL/vendors/pocl.icd")
pytestmark = pytest.mark.skipif(not POCL.exists(), reason="they need the system's PoCL")


def compiled(name):
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-o", f"{name}.so", ROOT / f"tests/support/{name}.c"], check=True
    )
    return os.path.abspath(f"{name}.so")


@pytest.fixture
def broken(monkeypatch):
    """The only driver is then one whose GPU cannot compile, and no device is named."""
    os.mkdir("vendors")
    Path("vendors/a.icd").write_text(compiled("broken_driver"))
    monkeypatch.setenv("OCL_ICD_VENDORS", os.path.abspath("vendors"))
    monkeypatch.setenv("BALLHARM_FALLBACK_DRIVER", "")
    monkeypatch.delenv("BALLHARM_DEVICE", raising=False)


def python(script, **options):
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, **options)


@pytest.mark.parametrize("good", ["installed", "the fallback"])
def test_a_broken_driver_is_passed_over_with_one_notice(good, broken, monkeypatch):
    if good == "installed":
        shutil.copy(POCL, "vendors/b.icd")
    else:
        monkeypatch.setenv("BALLHARM_FALLBACK_DRIVER", POCL.read_text().strip())
    first = snippets(ROOT / "README.md", "python")[0]
    done = python(
        f"import warnings; warnings.simplefilter('always')\n{first}\nballharm.Plan(8).analyze(np.ones((8, "
        "8, 8)))"
    )
    assert done.returncode == 0 and done.stderr.count("running on the CPU") == 1, done.stderr
    assert "did not compile on Broken Card" in done.stderr and "update NVIDIA's driver" in done.stderr
    run("phantom", "map.mrc", "--size", 8)
    assert run("analyze", "map.mrc", "a.npz", "--quiet").stderr.count("\n") == 1
    assert not run("analyze", "map.mrc", "a.npz", "--quiet", "--device", "cpu").stderr
    assert "Broken Card" in run("analyze", "map.mrc", "a.npz", "--device", "gpu", status=1).stderr
    listing = run("devices").stdout
    assert listing.count("unusable") == 1 and "the compiler is missing" in listing
    assert [line.split()[2] for line in listing.splitlines() if line.startswith("*")] == ["cpu"]


def test_a_broken_driver_alone_is_named_with_its_cure(broken):
    run("phantom", "map.mrc", "--size", 8)
    for said in (
        run("analyze", "map.mrc", "a.npz", status=1).stderr,
        run("devices", status=1).stdout,
        python("import ballharm; ballharm.Plan(8).prepare('transform')").stderr,
        python("import ballharm; print(ballharm.devices()[0].problem())").stdout,
    ):
        assert "Broken Card (NVIDIA stand-in): update NVIDIA's driver" in said


@pytest.mark.parametrize(
    ("card", "scheduler", "cure"),
    [
        ("/dev/nvidia0", {}, "with its nvidia.icd"),
        ("/dev/kfd", {}, "install ROCm's OpenCL runtime"),
        ("/dev/nvidia0", {"SLURM_JOB_ID": "1", "CUDA_VISIBLE_DEVICES": "0"}, "with its nvidia.icd"),
        ("/dev/nvidia0", {"SLURM_JOB_ID": "1"}, None),
        ("/dev/nvidia0", {"CUDA_VISIBLE_DEVICES": "NoDevFiles"}, None),
        ("", {}, None),
    ],
)
def test_a_card_with_no_driver_gets_a_notice_unless_the_job_has_none(card, scheduler, cure, monkeypatch):
    for name in "BALLHARM_DEVICE", "CUDA_VISIBLE_DEVICES", "SLURM_JOB_ID", "SLURM_JOB_GPUS":
        monkeypatch.delenv(name, raising=False)
    settings = {"LD_PRELOAD": compiled("card_files"), "CARD_FILE": card, "OCL_ICD_VENDORS": str(POCL)}
    for name, value in (settings | scheduler).items():
        monkeypatch.setenv(name, value)
    run("phantom", "map.mrc", "--size", 8)
    said = run("analyze", "map.mrc", "a.npz", "--quiet").stderr
    assert ("running on the CPU" in said and cure in said) if cure else not said


@pytest.mark.full
@pytest.mark.skipif(platform.machine() != "x86_64", reason="only x86-64 has such names here")
def test_a_processor_that_the_compiler_rejects_gets_the_nearest_one(monkeypatch):
    monkeypatch.setenv("POCL_LLVM_CPU_NAME", "generic")
    monkeypatch.setenv("POCL_CACHE_DIR", os.path.abspath("cache"))
    run("phantom", "map.npy", "--size", 8)
    run("analyze", "map.npy", "a.npz")
    exact = np.load("map.npy").ravel() @ ballharm.Basis(8).direct_matrix()
    assert relative(np.load("a.npz")["coefficients"], exact) < 1e-4


BUSY = """
import subprocess, numpy as np, ballharm
plan = ballharm.Plan(64, dtype="float32", legendre="butterfly")
plan.analyze(np.ones((16, 64, 64, 64), "f4"))
print(ballharm.thread_limit(), plan.device.compute_units, "PTHREAD" in subprocess.getoutput("env"))
"""


@pytest.mark.parametrize("limit", ["taskset", "setting"])
def test_the_driver_and_planning_keep_to_one_thread(limit, monkeypatch):
    monkeypatch.setenv("BALLHARM_CACHE_DIR", "")
    before = (
        ["taskset", "-c", str(min(os.sched_getaffinity(0)))]
        if limit == "taskset"
        else ["env", "BALLHARM_THREADS=1"]
    )
    assert subprocess.check_output([*before, sys.executable, "-c", BUSY], text=True) == "1 1 False\n"


def test_a_setting_that_is_no_count_is_refused(monkeypatch):
    for text in "0", "two", "-1", "1.5":
        monkeypatch.setenv("BALLHARM_THREADS", text)
        assert f'BALLHARM_THREADS is "{text}"' in run("devices", status=1).stderr


@pytest.mark.full
def test_jobs_share_an_empty_cache(monkeypatch):
    for variable in "BALLHARM_CACHE_DIR", "POCL_CACHE_DIR":
        monkeypatch.setenv(variable, os.path.abspath(variable))
    run("phantom", "map.npy", "--size", 24)
    jobs = [
        subprocess.Popen([COMMAND, "analyze", "map.npy", f"{i}.npz", "--legendre", "butterfly"])
        for i in range(4)
    ]
    assert [job.wait() for job in jobs] == [0] * 4
    run("analyze", "map.npy", "later.npz", "--legendre", "butterfly")
    assert all(
        np.array_equal(*(np.load(f"{name}.npz")["coefficients"] for name in (i, "later"))) for i in range(4)
    )
    assert not list(Path("BALLHARM_CACHE_DIR").glob("*.*"))
