import glob
import os
import re
import subprocess
import sys
from pathlib import Path

import ballharm
import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
COMMAND = os.environ.get("BALLHARM_COMMAND") or str(Path(ballharm.__file__).parent / "native" / "ballharm")


def run(*words, status=0, **options):
    """Runs the command and checks its exit status."""
    done = subprocess.run([COMMAND, *map(str, words)], capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == status, done.stderr
    return done


def run_python(*words, **options):
    """Runs Python, which must succeed with nothing on standard error."""
    done = subprocess.run(
        [sys.executable, *map(str, words)], capture_output=True, text=True, timeout=1800, **options
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def snippets(page, language):
    """Blocks marked `sh` or `python notest` need a download, a cluster or minutes, and are not run."""
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def analyzed(path, *words):
    run("analyze", path, "analyzed.npz", *words)
    return np.load("analyzed.npz")["coefficients"]


def relative(found, exact):
    assert np.shape(found) == np.shape(exact)
    return np.linalg.norm(np.ravel(found - exact)) / np.linalg.norm(np.ravel(exact))


def blobs(size, *centres, variance=2.5):
    """Gaussians of falling height at offsets from the centre, indexed [x, y, z]."""
    offsets = np.moveaxis(np.indices((size,) * 3), 0, -1) - size // 2
    return sum(
        np.exp(-((offsets - c) ** 2).sum(-1) / (2 * variance)) / (1 + i / 2) for i, c in enumerate(centres)
    )


def leftovers():
    return glob.glob(".ballharm-*")


@pytest.fixture(autouse=True)
def in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=["directly", "as pip installs it"])
def command(request, monkeypatch):
    """The path of the command, which `run` then uses too."""
    if request.param != "directly":
        monkeypatch.setitem(globals(), "COMMAND", str(Path(sys.executable).with_name("ballharm")))
    return COMMAND


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def shared():
    folder = ROOT / os.environ.get("BALLHARM_SHARED", "../shared")
    if not (folder / "data").is_dir():
        pytest.skip("the reference data are absent; BALLHARM_SHARED names their folder")
    return folder.resolve()
