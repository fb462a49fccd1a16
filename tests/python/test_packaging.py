"""Installing in fresh virtual environments outside the checkout."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import ROOT

JOB = """
import importlib.resources, numpy as np, ballharm
plan, volume = ballharm.Plan(8), np.load("map.npy")
assert np.allclose(plan.analyze(volume), volume.ravel() @ plan.direct_matrix(), atol=1e-6)
assert np.allclose(plan.analyze(volume), np.load("a.npz")["coefficients"], atol=1e-4)
assert (importlib.resources.files("ballharm") / "py.typed").is_file() and "fresh" in ballharm.__file__
"""


@pytest.mark.parametrize("source", ["*.whl", "*.tar.gz", "git"])
def test_an_installed_package_runs_the_job_and_the_command(source):
    if "BALLHARM_DIST" not in os.environ or (source == "git" and not (ROOT / ".git").exists()):
        pytest.skip("tools/test.sh builds the packages, from a git checkout")
    target = (
        f"git+{ROOT.as_uri()}" if source == "git" else next(Path(os.environ["BALLHARM_DIST"]).glob(source))
    )
    environment = {
        name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "BALLHARM_LIBRARY")
    }
    for words in (
        [sys.executable, "-m", "venv", "--without-pip", "fresh"],
        [sys.executable, "-m", "pip", "--python", "fresh/bin/python", "install", "--quiet", target],
        ["fresh/bin/ballharm", "phantom", "map.npy", "--size", "8"],
        ["fresh/bin/ballharm", "analyze", "map.npy", "a.npz"],
        ["fresh/bin/python", "-c", JOB],
    ):
        subprocess.run(words, env=environment, check=True)
    installed = {path.name.split("-")[0] for path in Path("fresh").glob("lib/*/site-packages/*.dist-info")}
    assert installed == {"ballharm", "numpy"}
