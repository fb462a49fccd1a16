"""ballharm fit, and what align says where a fit is needed."""

import json

import mrcfile
import numpy as np
import pytest
import shapes
from conftest import leftovers, relative, run
from matplotlib import image
from molecules import BEADS, TURN, UNTURNED, aligned, draw, load, save
from scipy.spatial.transform import Rotation

SHIFT = np.array([6.0, -4, 2])  # in angstroms
SHIFTED = TURN.inv().apply(BEADS - SHIFT)


def fitted(*words):
    done = run("fit", *words, "--json")
    return [json.loads(line) for line in done.stdout.splitlines()], done.stderr


def is_right(found, shift=SHIFT):
    turn = (Rotation.from_matrix(found["matrix"]) * TURN.inv()).magnitude()
    return np.degrees(turn) < 0.1 and np.abs(found["shift"] - shift).max() < 0.05


@pytest.mark.parametrize(
    ("box", "voxel"), [(28, 2), (24, 2.5), ((41, 36, 38), 1.5), ((30, 26, 22), (1.8, 2, 2.4))]
)
def test_any_box_and_voxel_size(command, box, voxel):
    mrcfile.write("a.mrc", (100 + 20 * draw(SHIFTED, box, voxel)).T.astype("f4"), voxel_size=voxel)
    reference = draw(box=(26, 24, 25))
    with mrcfile.new("b.mrc", reference.T.astype("f4")) as file:
        file.voxel_size, file.header.origin = 2, (10, 20, 30)
    (found,), said = fitted("a.mrc", "b.mrc", "--output", "out.mrc", "--preview", "out.png")
    assert is_right(found) and found["correlation"] > 0.999 and "warning" not in said
    assert found.keys() == {
        "matrix",
        "euler",
        "shift",
        "correlation",
        "rival",
        "mirrored",
        "p_value",
        "doubtful",
    }
    assert relative(load("out.mrc") - 100, 20 * reference) < 0.01
    with mrcfile.open("out.mrc") as file:
        assert file.header.origin.item() == (10, 20, 30) and file.voxel_size.x == pytest.approx(2)
    rows = np.array_split(image.imread("out.png")[..., 0], 3)
    assert rows[0][30:-10].max() == rows[1][30:-10].max() == 1 and rows[2][30:-10].max() < 0.15


def test_rotate_takes_what_fit_prints_and_a_resolution_limits_only_the_search():
    words = save("a.mrc", draw(SHIFTED)), save("b.mrc", draw()), "--resolution", 14
    lines = dict(
        line.split(maxsplit=1)
        for line in run("fit", *words, "--output", "out.mrc", "--preview", "out.png").stdout.splitlines()
    )
    *shift, unit = lines["shift"].split()
    run("rotate", "a.mrc", "again.mrc", "--euler", *lines["euler"].split(), "--shift", *shift)
    assert unit == "Å" and all(relative(load(name), draw()) < 0.02 for name in ("out.mrc", "again.mrc"))
    assert is_right(fitted(save("a.npy", draw(SHIFTED)), save("b.npy", draw()))[0][0], SHIFT / 2)


def test_a_poor_result_has_its_cause_named(rng):
    save("b.mrc", draw())
    mirrored = draw(SHIFTED * [1, 1, -1])
    for volume, cause, cure in (
        (-draw(SHIFTED), "opposite contrast", ["--invert"]),
        (mirrored, "other hand", ["--mirror"]),
        (-mirrored, "--invert, and --mirror", ["--invert", "--mirror"]),
    ):
        assert cause in fitted(save("a.mrc", volume), "b.mrc")[1]
        (found,), said = fitted("a.mrc", "b.mrc", *cure)
        assert found["correlation"] > 0.999 and np.allclose(found["euler"], (30, 45, 10), atol=0.1)
        assert "warning" not in said
    assert "raise --max-shift" in fitted(save("a.mrc", draw(SHIFTED)), "b.mrc", "--max-shift", 2.5)[1]
    noisy = draw(SHIFTED) + 5 * draw().std() * rng.standard_normal((28,) * 3)
    assert "noisy" in fitted(save("a.mrc", noisy), "b.mrc")[1]
    twofold = save("c.mrc", draw(np.vstack([BEADS, BEADS * [-1, -1, 1]])))
    assert "symmetric" in fitted(twofold, twofold)[1]


def test_align_points_to_fit(command):
    save("b.mrc", draw())
    assert "shift of about 3.7 voxels" in aligned(save("a.mrc", draw(SHIFTED)), "b.mrc")["said"]
    assert "fit --invert" in aligned(save("a.mrc", -draw(UNTURNED)), "b.mrc")["said"]
    assert "fit" not in aligned(save("a.mrc", draw(UNTURNED[1:])), "b.mrc")["said"]
    assert "ballharm fit" in run("align", save("a.mrc", draw(box=20)), "b.mrc", status=1).stderr


def test_both_find_the_best_of_sixty_peaks():
    cage = shapes.SHAPES["cage"]
    pair = save("a.mrc", shapes.drawn(TURN.inv().apply(cage))), save("b.mrc", shapes.drawn(cage))
    found = aligned(*pair)
    assert (
        found["error"] < 0.01 and found["correlation"] > 0.9999 and is_right(fitted(*pair)[0][0], np.zeros(3))
    )


def test_masks_and_wedges_reach_the_library():
    tilts = shapes.wedge(-30, 60, 28)
    save("a.mrc", shapes.weighted(draw(SHIFTED), tilts)), save("b.mrc", draw())
    assert is_right(fitted("a.mrc", "b.mrc", "--wedge", -30, 60)[0][0])
    assert fitted("b.mrc", "a.mrc", "--reference-wedge", -30, 60)[0][0]["correlation"] > 0.98
    assert fitted("b.mrc", "a.mrc", "--reference-wedge", -60, 30)[0][0]["correlation"] < 0.95
    save("a.mrc", draw(SHIFTED, 40)), save("b.mrc", draw(box=40) + 5 * draw(BEADS[:6] / 2 + [0, 30, 0], 40))
    assert is_right(fitted("a.mrc", "b.mrc", "--mask", save("m.mrc", shapes.soft_ball(8.5, size=26)))[0][0])
    assert not is_right(fitted("a.mrc", "b.mrc")[0][0])


def test_a_bad_volume_spoils_no_other_of_a_stack():
    stack = np.array([draw(SHIFTED)] * 35)
    stack[1], stack[33, 3, 4, 5] = 7, np.nan
    found, said = fitted(save("a.npy", stack), save("b.mrc", draw()), "--output", "out.npy")
    assert [i for i, one in enumerate(found) if not is_right(one)] == [1, 33]
    assert (found[1]["correlation"], found[33]["correlation"]) == (0, None)
    assert "(volume 1) is zero or constant" in said and "(volume 33) has 1 NaN" in said
    assert relative(load("out.npy")[34], draw()) < 0.01 and np.all(load("out.npy")[1] == 7)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("zero.mrc b.mrc", "zero.mrc is zero or constant"),
        ("b.mrc zero.mrc", "reference is zero or constant"),
        ("nan.mrc b.mrc", "NaN"),
        ("b.mrc b.mrc --mask zero.mrc", "mask is empty"),
        ("b.mrc two.npy", "reference must be one"),
        ("complex.npy b.mrc", "real maps"),
        ("b.mrc b.mrc --wedge 60 -60", "measures nothing"),
        ("b.mrc b.mrc --wedge -100 60", "from -90 to 90"),
        ("b.mrc b.mrc --wedge 60", "needs LOW HIGH"),
        ("b.mrc b.mrc --resolution 3", "out of reach"),
        ("b.mrc b.mrc --max-shift 600 --memory-limit 100", "device memory"),
    ],
)
def test_refusals(words, message):
    save("b.mrc", draw()), save("zero.mrc", 0 * draw()), save("nan.mrc", np.nan * draw())
    save("two.npy", np.array([draw()] * 2)), save("complex.npy", 1j * draw())
    status = 2 if "--wedge" in words else 1
    assert message in run("fit", "--output", "out.mrc", *words.split(), status=status).stderr
    assert not leftovers()
