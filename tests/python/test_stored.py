"""ballharm.load and save, against the command."""

import os
from pathlib import Path

import ballharm
import mrcfile
import numpy as np
import pytest
from ballharm import Plan
from conftest import ROOT, blobs, leftovers, relative, run


def write_map(name="map.mrc"):
    data = blobs(12, (2, 0, 1), (-1, -2, 0))[1:-1].astype("f4")
    with mrcfile.new(name, data) as file:
        file.voxel_size, file.header.origin, file.header.nxstart = 1.5, (3, -4, 5), 7
    return data


@pytest.mark.parametrize("words", [[], ["--basis", "complex"], ["--max-l", 4, "--eps", 1e-9]])
def test_the_commands_file_opens_and_is_written_again_the_same(words):
    data = write_map()
    run("analyze", "map.mrc", "a.npz", *words)
    stored = ballharm.load("a.npz")
    plan = stored.plan(axes="zyx")
    assert (stored.voxel_size, stored.box, stored.origin) == (1.5, (12, 12, 10), (3, -4, 5))
    exact = np.pad(data, ((1, 1), (0, 0), (0, 0))).T.ravel() @ stored.plan().direct_matrix().conj()
    assert relative(stored.coefficients, exact) < 1e-5
    assert np.allclose(stored.resolutions, 2 * np.pi * 6 * 1.5 / plan.roots)
    run("synthesize", "a.npz", "back.mrc")
    assert relative(plan.synthesize(stored.coefficients).real[1:-1], mrcfile.read("back.mrc")) < 1e-6

    ballharm.save("b.npz", plan, stored.coefficients, like=stored)
    theirs, ours = np.load("a.npz"), np.load("b.npz")
    assert sorted(theirs) == sorted(ours)
    for name, array in theirs.items():
        assert array.dtype == ours[name].dtype and np.array_equal(array, ours[name]), name


@pytest.mark.parametrize("basis", ["real", "complex"])
@pytest.mark.parametrize("factor", [1, 1 + 2j])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_the_command_opens_what_is_saved(basis, factor, dtype, rng):
    plan = Plan(9, dtype=dtype, basis=basis, bandlimit=11, max_k=2, radius=4)
    a = plan.analyze(factor * rng.standard_normal((2, 9, 9, 9)))
    ballharm.save(Path("a.npz"), plan, a, voxel_size=2.5)
    run("synthesize", "a.npz", "back.npy")
    run("synthesize", "a.npz", "back.mrc")
    back = np.load("back.npy")
    assert relative(back.reshape(2, -1), a @ plan.direct_matrix().T) < 1e-5
    assert np.iscomplexobj(back) == (factor != 1) and mrcfile.open("back.mrc").voxel_size.x == 2.5
    assert np.array_equal(ballharm.load("a.npz").coefficients, a)


def test_the_first_release_still_opens():
    path = ROOT / "tests" / "data" / "version1.npz"
    stored = ballharm.load(path)
    assert np.array_equal(stored.coefficients, np.load(path)["coefficients"])
    assert np.array_equal(stored.plan().l, np.load(path)["l"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "version 2.*upgrade"),
        ({"radius": None}, 'lacks the array "radius"'),
        ({"size": 8.5}, '"size" cannot be'),
        ({"cell": [1, 2]}, '"cell" must hold 3'),
        ({"box": [8, 8, 9]}, "do not suit"),
        ({"coefficients": np.ones(98)}, "set to zero rather than removed"),
        ({"m": np.zeros(99, int)}, "original order"),
    ],
)
def test_a_file_that_both_refuse(change, message):
    ballharm.save("a.npz", ballharm.Basis(8), np.ones(99))
    fields = dict(np.load("a.npz")) | change
    np.savez("b.npz", **{name: value for name, value in fields.items() if value is not None})
    with pytest.raises(ValueError, match=f"b.npz.*{message}"):
        ballharm.load("b.npz")
    run("synthesize", "b.npz", "back.npy", status=1)


def test_other_files_and_an_unknown_voxel_size():
    ballharm.save("a.npz", ballharm.Basis(8), np.ones(99))
    assert ballharm.load("a.npz").voxel_size is None
    with pytest.raises(ValueError, match="no voxel size"):
        _ = ballharm.load("a.npz").resolutions
    Path("cut.npz").write_bytes(Path("a.npz").read_bytes()[:-99])
    write_map()
    for name, message in ("cut.npz", "truncated"), ("map.mrc", "not an .npz"):
        with pytest.raises(ValueError, match=message):
            ballharm.load(name)


def test_a_failed_save_loses_nothing(monkeypatch):
    basis = ballharm.Basis(8)
    ballharm.save("a.npz", basis, np.ones(99))
    for values, voxel_size in (np.zeros(98), None), (np.zeros(99), -1):
        with pytest.raises(ValueError):
            ballharm.save("a.npz", basis, values, voxel_size)
    with pytest.raises(FileNotFoundError, match="no folder"):
        ballharm.save("nowhere/a.npz", basis, np.zeros(99))
    monkeypatch.setattr(os, "fsync", lambda file: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        ballharm.save("a.npz", basis, np.zeros(99))
    assert ballharm.load("a.npz").coefficients.all() and not leftovers()
