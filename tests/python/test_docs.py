"""The docs' snippets, the examples, and the scripts behind the docs' tables."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import ballharm
import numpy as np
import pytest
from conftest import COMMAND, ROOT, run, run_python, snippets
from matplotlib import image

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def pages_with(language):
    """test_torch.py runs the page that needs PyTorch."""
    pages = [page for page in PAGES if snippets(page, language) and page.name != "torch.md"]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pages_with("python")
def test_python_snippets(page):
    run_python("-c", "\n".join(snippets(page, "python")))


@pages_with("bash")
def test_command_snippets(page):
    path = f"{Path(COMMAND).parent}:{os.environ['PATH']}"
    subprocess.run(
        ["bash", "-ec", "\n".join(snippets(page, "bash"))], env=os.environ | {"PATH": path}, check=True
    )


@pages_with("c")
def test_c_snippets(page):
    library = ballharm._native.library._name
    for source in snippets(page, "c"):
        Path("snippet.c").write_text(source)
        subprocess.run(
            [
                "cc",
                "-std=c99",
                "-Wall",
                "-Werror",
                f"-I{ROOT}/include",
                "snippet.c",
                library,
                "-o",
                "snippet",
            ],
            check=True,
        )
        subprocess.run(
            ["./snippet"], env=os.environ | {"LD_LIBRARY_PATH": str(Path(library).parent)}, check=True
        )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


def test_lowpass_and_align_example():
    run("phantom", "map.npy", "--size", 32)
    text = run_python(
        ROOT / "examples" / "lowpass_and_align.py",
        "map.npy",
        "steps.png",
        env=os.environ | {"MPLBACKEND": "agg"},
    )
    assert float(re.search(r"off by (\S+)", text)[1]) < 1 and image.imread("steps.png").std() > 0.1


def test_pca_example():
    lines = run_python(ROOT / "examples" / "invariant_pca.py", "eigenvolumes.npy").splitlines()
    assert float(lines[1].split()[-1]) > 0.95 and float(lines[-1].split()[-1]) > 0.95
    eigenvolumes = np.load("eigenvolumes.npy").reshape(-1, 24**3)
    assert np.allclose(eigenvolumes @ eigenvolumes.T, np.eye(len(eigenvolumes)), atol=0.01)


def test_table_1_of_the_paper(shared):
    assert (
        len(run_python(ROOT / "tools" / "bench" / "table1.py", shared / "data" / "spike", 32).splitlines())
        == 6
    )


@pytest.mark.full
def test_alignment_of_the_spike(shared):
    assert (
        run_python(
            ROOT / "tools" / "bench" / "alignment.py", shared / "data" / "spike" / "spike_56.npy"
        ).count(" 0 misses")
        == 2
    )


def test_alignment_of_the_phantom():
    run("phantom", "map.npy", "--size", 40)
    assert run_python(ROOT / "tools" / "bench" / "alignment.py", "map.npy").count(" 0 misses") == 2


@pytest.mark.full
def test_the_comparison_needs_no_reference_data():
    words = ROOT / "tools" / "bench" / "compare.py", "8,single", "--rounds", 1
    alone = os.environ | {"BALLHARM_SHARED": "nowhere"}
    assert json.loads(run_python(*words, env=alone))["ratios"].keys() == {
        f"{engine} / {other}" for engine in ("builtin", "clfft") for other in ("finufft", "rfftn")
    }
    assert "builtin / other" in json.loads(run_python(*words, "--against", sys.executable))["ratios"]
