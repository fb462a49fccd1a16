"""Other boxes, voxel sizes and places, against Gaussians drawn there."""

import ballharm
import mrcfile
import numpy as np
import pytest
from conftest import relative, run
from molecules import BEADS, EULER, UNTURNED, draw, load, save


def centre_in_space(path):
    """Of mass, by ORIGIN if there is one and otherwise by NSTART."""
    with mrcfile.open(path) as file:
        head, voxel, volume = file.header, np.array(file.voxel_size.item()), file.data.T
    origin = np.array(head.origin.item())
    corner = origin if origin.any() else voxel * [head.nxstart, head.nystart, head.nzstart]
    return corner + voxel * (np.indices(volume.shape) * volume).sum((1, 2, 3)) / volume.sum()


@pytest.mark.parametrize("place", [{}, {"origin": (7, -8.5, 90)}, {"start": (-14, 3, 20), "axes": (3, 1, 2)}])
@pytest.mark.parametrize(
    ("box", "words", "new_box", "new_voxel"),
    [
        (28, ("--size", 41), 41, 56 / 41),
        (29, ("--size", 24), 24, 58 / 24),
        (29, ("--size", 37, "--new-voxel-size", 2), 37, 2),
        (34, ("--size", 25, "--new-voxel-size", 2.2), 25, 2.2),
        ((30, 25, 27), ("--new-voxel-size", 1.25), (48, 40, 43), 1.25),
        ((25, 32, 28), ("--like", "like.mrc"), (31, 36, 30), 1.6),
    ],
    ids=range(6),
)
def test_resampling_keeps_the_molecule_and_its_place(place, box, words, new_box, new_voxel):
    save("like.mrc", np.zeros((31, 36, 30)), voxel=1.6)
    run("resample", save("in.mrc", draw(box=box), **place), "out.mrc", *words)
    assert mrcfile.validate("out.mrc")
    assert relative(load("out.mrc"), draw(BEADS, new_box, new_voxel)) < 2e-3
    if "axes" not in place:
        assert np.allclose(centre_in_space("out.mrc"), centre_in_space("in.mrc"), atol=0.01)
    else:
        assert np.allclose(
            centre_in_space("out.mrc"),
            centre_in_space(save("xyz.mrc", draw(box=box), start=place["start"])),
            atol=0.01,
        )


def test_voxels_that_are_not_cubes_become_cubes(command):
    voxel = 1.5, 2, 2.2
    run(
        "resample",
        save("in.mrc", draw(BEADS, (40, 30, 27), voxel), voxel=voxel),
        "out.mrc",
        "--new-voxel-size",
        2,
    )
    assert relative(load("out.mrc"), draw(box=30)) < 2e-3


@pytest.mark.parametrize("box", [32, 31, (33, 28, 30)])
@pytest.mark.parametrize("turned", [False, True])
def test_a_shift_follows_the_turn(command, box, turned):
    shift, euler = (3.3, -1, 0.7), ("--euler", *EULER) if turned else ()
    save("in.mrc", draw(UNTURNED if turned else BEADS, box), origin=(1, 2, 3))
    run("rotate", "in.mrc", "out.mrc", "--shift", *shift, *euler)
    assert relative(load("out.mrc"), draw(BEADS + shift, box)) < 2e-3
    assert mrcfile.open("out.mrc", header_only=True).header.origin.item() == (1, 2, 3)


def test_whole_shifts_and_crops_copy_the_voxels(rng):
    volume = rng.standard_normal((12, 11, 10)).astype("f4")
    run("rotate", save("in.npy", volume), "out.npy", "--shift", 2, 0, -1)
    assert np.array_equal(load("out.npy"), np.pad(volume, [(2, 0), (0, 0), (0, 1)])[:12, :, 1:])
    said = run("resample", save("in.mrc", volume), "out.mrc", "--size", 7, "--new-voxel-size", 2).stderr
    assert np.array_equal(load("out.mrc"), volume[3:10, 2:9, 2:9])
    assert f"{100 - 100 * (load('out.mrc') ** 2).sum() / (volume**2).sum():.0f}% of the signal" in said


def test_binning_does_not_fold_fine_detail_back():
    ripple = draw(width=4) * np.cos(0.95 * np.pi * np.arange(28))
    assert abs(ballharm.resample(ripple, 12)).max() < 0.01 * ripple.max()


def test_python_and_the_command_agree(rng):
    stack = np.array([draw(box=(28, 25, 26)) + 3, 1j * draw(UNTURNED, (28, 25, 26))], "c8")
    run("resample", save("in.npy", stack), "out.npy", "--voxel-size", 2, "--new-voxel-size", 1.6)
    assert relative(ballharm.resample(stack, scale=0.8), load("out.npy")) < 1e-6
    shift = np.array([1, 0, -2.5])
    assert relative(ballharm.resample(draw(), 35, 0.8, shift), draw(BEADS + 1.6 * shift, 35, 1.6)) < 2e-3
    for bad in {"size": 0}, {"size": 2000}, {"scale": 0}, {"scale": 1e-9}, {"shift": np.nan}:
        with pytest.raises(ValueError):
            ballharm.resample(draw(), **bad)


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        (("resample", "in.npy", "o.mrc", "--new-voxel-size", 1), 1, "--voxel-size"),
        (("resample", "in.mrc", "o.mrc", "--new-voxel-size", 0.001), 1, "1280"),
        (("resample", "in.mrc", "o.mrc", "--like", "in.mrc", "--size", 9), 2, "--like"),
        (("resample", "in.mrc", "o.mrc"), 2, "missing"),
        (("resample", "nan.mrc", "o.mrc", "--size", 9), 1, "NaN"),
        (("rotate", "in.mrc", "o.npz", "--shift", 1, 0, 0), 2, "write a map"),
    ],
)
def test_refusals(words, status, cause):
    volume = draw(box=8)
    (
        save("in.mrc", volume),
        save("in.npy", volume),
        save("nan.mrc", np.where(volume == volume[0, 0, 0], np.nan, volume)),
    )
    assert cause in run(*words, status=status).stderr
