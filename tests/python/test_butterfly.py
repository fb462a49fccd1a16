"""The butterfly Legendre stage: choosing it, its cache, and the sizes that it is for."""

import json
import os
import pickle
from pathlib import Path

import numpy as np
import pytest
from ballharm import Plan
from conftest import relative, run


@pytest.fixture(autouse=True)
def own_cache(in_a_fresh_folder, monkeypatch):
    monkeypatch.setenv("BALLHARM_CACHE_DIR", os.path.abspath("cache"))


def test_choosing_it(monkeypatch):
    assert Plan(8).info["legendre"] == "dense"
    assert pickle.loads(pickle.dumps(Plan(8, legendre="butterfly"))).info["legendre_levels"] > 0
    report = json.loads(
        run("bench", "--size", 12, "--fft", "builtin", "--legendre", "butterfly", "--json").stdout
    )
    assert report["legendre"] == "butterfly"
    with pytest.raises(ValueError, match="'dense' or 'butterfly'"):
        Plan(8, legendre="fast")
    monkeypatch.setenv("BALLHARM_LEGENDRE", "butterfly")
    assert (Plan(8).info["legendre"], Plan(8, legendre="dense").info["legendre"]) == ("butterfly", "dense")
    monkeypatch.setenv("BALLHARM_LEGENDRE", "fast")
    with pytest.raises(ValueError, match="BALLHARM_LEGENDRE"):
        Plan(8)


def test_the_cache_is_only_a_shortcut(rng, monkeypatch):
    volume = rng.standard_normal((144,) * 3, "f4")

    def analyzed(eps=1e-3):
        return Plan(144, eps, "float32", legendre="butterfly").analyze(volume)

    Plan(8, dtype="float32", legendre="butterfly")
    programs, fresh = set(Path("cache").glob("*")), analyzed()
    entries = sorted(set(Path("cache").glob("*")) - programs)
    whole, stamp = [entry.read_bytes() for entry in entries], entries[3].stat().st_ino
    entries[0].write_bytes(whole[0][:-9])
    entries[1].write_bytes(whole[1][:99] + bytes([whole[1][99] ^ 1]) + whole[1][100:])
    entries[2].write_bytes(whole[3])
    assert np.array_equal(analyzed(), fresh) and entries[3].stat().st_ino == stamp
    assert [entry.read_bytes() for entry in entries] == whole
    assert relative(analyzed(1e-6), Plan(144, 1e-9).analyze(volume)) < 1e-5
    monkeypatch.setenv("BALLHARM_CACHE_DIR", str(entries[0] / "impossible"))
    assert np.array_equal(analyzed(), fresh)


@pytest.mark.full
def test_sampled_entries_at_512(rng, monkeypatch):
    monkeypatch.setenv("BALLHARM_CACHE_DIR", "")
    plan, volume = Plan(512, 1e-4, "float32", legendre="butterfly"), np.zeros((512,) * 3, "f4")
    offsets = np.array(
        [(0, 0, 0), (255, 0, 0), (0, 0, -255), (147, -147, 147), *rng.integers(-147, 147, (500, 3))]
    )
    voxels, top = np.ravel_multi_index((offsets + 256).T, volume.shape), plan.max_l
    indices = [
        plan.index(256, 0, 0),
        plan.index(1, top, 0),
        plan.index(1, top, -top),
        *rng.integers(0, len(plan), 500),
    ]
    matrix = plan.direct_matrix(voxels, indices)
    # The errors of several entries add up, and the sum is held to the bound for one.
    volume.flat[voxels[:8]] = 1
    a = plan.analyze(volume)
    assert abs(a[indices] - matrix[:8].sum(0)).max() < 1e-4
    assert relative(a[indices], matrix[:8].sum(0)) < 1e-4
    weights, b = rng.standard_normal(len(indices)), np.zeros_like(a)
    b[indices] = weights
    found = plan.synthesize(b, out=volume).flat[voxels]
    assert abs(found - matrix @ weights).max() < 1e-4 and relative(found, matrix @ weights) < 1e-4
    assert abs(a[indices] @ weights - found[:8].sum()) < 5e-6 * np.linalg.norm(found[:8])
    assert plan.info["legendre_levels"] >= 3
