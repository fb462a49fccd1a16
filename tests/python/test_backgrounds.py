"""No result depends on the level that a map sits on, or on the scale of its values."""

import csv
import json

import ballharm
import emfile
import numpy as np
import pytest
from conftest import relative, run
from molecules import BEADS, EULER, TURN, UNTURNED, aligned, draw, load, save

MAP_TO_MAP = {
    "lowpass": ("--resolution", 12),
    "rotate": ("--euler", *EULER, "--shift", 1, -2.5, 0.3),
    "resample": ("--size", 35, "--new-voxel-size", 1.7),
}


def result(name, volume, *words):
    run(name, save("in.mrc", volume), "out.mrc", *MAP_TO_MAP[name], *words)
    return load("out.mrc")


@pytest.mark.parametrize("name", MAP_TO_MAP)
@pytest.mark.parametrize(("box", "level"), [((32, 32, 32), 100), ((21, 21, 21), -0.25), ((24, 19, 12), 3e20)])
def test_a_constant_stays_constant(command, name, box, level):
    assert (result(name, np.full(box, level)) == np.float32(level)).all()


def offsets_and_scales():
    """Every power of ten, and levels of up to 100 times the molecule."""
    rng = np.random.default_rng(12)
    scales = 10.0 ** np.arange(-25, 26)
    return zip(scales, rng.choice([-1, 0, 1], 51) * scales * 10 ** rng.uniform(-1, 2, 51), strict=True)


@pytest.mark.parametrize("name", MAP_TO_MAP)
@pytest.mark.parametrize(("box", "noise"), [((28, 28, 28), 0), ((27, 24, 21), 0.05)])
def test_an_offset_or_a_scale_changes_the_result_by_just_that(name, box, noise, rng):
    volume = draw(box=box) + noise * rng.standard_normal(box)
    volume -= ballharm.background(volume + 1) - 1  # so that the level is the offset alone
    plain = result(name, volume)
    scales, levels = np.transpose(list(offsets_and_scales()))[..., None, None, None]
    run(name, save("in.mrcs", volume * scales + levels, group=401), "out.mrcs", *MAP_TO_MAP[name])
    for found in (load("out.mrcs") - levels) / scales:
        assert abs(found - plain).max() < 1e-4 * plain.max()


def test_an_offset_or_a_scale_changes_no_alignment():
    moving, reference = draw(UNTURNED, 22, 2.6), draw(BEADS, 22, 2.6)
    pairs = list(offsets_and_scales())
    stack = np.array([moving * scale + level for scale, level in pairs])
    save("moving.mrcs", stack, group=401)
    for scale, level in pairs[0], pairs[23], pairs[-1]:
        done = run(
            "align", "moving.mrcs", save("b.mrc", reference * scale + level), "--json", "--output", "out.mrcs"
        )
        lines = [json.loads(line) for line in done.stdout.splitlines()]
        for found, turned, (own_scale, own_level) in zip(lines, load("out.mrcs"), pairs, strict=True):
            assert np.allclose(found["matrix"], TURN.as_matrix(), atol=1e-3) and found["correlation"] > 0.9999
            assert relative((turned - own_level) / own_scale, reference) < 0.01


@pytest.mark.parametrize(
    ("box", "change", "header"),
    [
        (28, lambda v: np.rint(128 + 12 * v), {"mode": 6}),
        (27, lambda v: np.rint(128 + 12 * v), {"mode": 0, "imod_flags": 0, "stored": "u1"}),
        (28, lambda v: np.rint(-3000 + 500 * v), {"mode": 1}),
        ((28, 20, 20), lambda v: v + 0.4, {}),
        ((19, 27, 22), lambda v: v - 7, {}),
        (28, lambda v: v * 3e18, {}),
        (28, lambda v: v * 1e37, {}),
        (28, lambda v: v * 1e-36, {}),
    ],
    ids=range(8),
)
def test_align_finds_the_true_turn(command, box, change, header):
    found = aligned(
        save("a.mrc", change(draw(UNTURNED, box)), **header),
        save("b.mrc", change(draw(BEADS, box)), **header),
    )
    assert found["error"] < 0.5 and 0.99 < found["correlation"] <= 1


@pytest.mark.parametrize("scales", [(3e18, 3e18), (1e-25, 1e-25), (1e-30, 1e30)])
def test_plan_align_takes_any_scale(scales):
    plan = ballharm.Plan(28, dtype="float32")
    found = plan.align(plan.analyze(draw(UNTURNED) * scales[0]), plan.analyze(draw() * scales[1]))
    assert np.allclose(found.matrix, TURN.as_matrix(), atol=1e-3) and 0.9999 < found.correlation < 1.00001


def test_the_level_can_be_set_or_turned_off():
    volume, plan = draw() + 5, ballharm.Plan(28, bandlimit=2 * np.pi * 14 * 2 / 12)
    for word, level in ("none", 0), ("0", 0), ("4", 4), ("-1e1", -10), ("AUTO", 5):
        exact = plan.synthesize(plan.analyze(volume - level)) + level
        assert relative(result("lowpass", volume, "--background", word), exact) < 1e-5
    assert (
        "auto, none or a number"
        in run("lowpass", "in.mrc", "o.mrc", "--bandlimit", 9, "--background", "off", status=2).stderr
    )


@pytest.mark.parametrize("noise", [0, 1])
def test_a_map_with_no_background_gets_the_exact_operators(noise, rng):
    volume = draw() + noise * rng.standard_normal((28,) * 3)
    assert ballharm.background(volume) == 0
    assert np.array_equal(result("lowpass", volume), result("lowpass", volume, "--background", "none"))
    assert (
        "background"
        not in run("analyze", "in.mrc", "a.npz").stderr + run("synthesize", "a.npz", "b.mrc").stderr
    )


def test_the_exact_operators_keep_a_background_and_say_so(command):
    save("in.mrc", draw() + 100)
    for words in (
        ("expand", "in.mrc", "a.npz", "--tolerance", 0.01),
        ("lowpass", "in.mrc", "a.npz", "--resolution", 12),
        ("analyze", "in.mrc", "a.npz"),
        ("synthesize", "a.npz", "out.mrc"),
        ("lowpass", "a.npz", "out.mrc", "--resolution", 12),
    ):
        assert "background of about" in run(*words).stderr
    assert relative(np.load("a.npz")["coefficients"], ballharm.Plan(28).analyze(draw() + 100)) < 1e-5


def inner_agreement(volume, found, voxel, resolution):
    """The correlation with an FFT filter in the inner half, and the largest error there in deviations."""
    frequencies = np.sqrt(sum(f**2 for f in np.meshgrid(*[np.fft.fftfreq(len(volume), voxel)] * 3)))
    exact = np.fft.ifftn(np.fft.fftn(volume) * (frequencies <= 1 / resolution)).real
    inner = np.linalg.norm(np.indices(volume.shape) - len(volume) // 2, axis=0) < len(volume) / 4
    return np.corrcoef(exact[inner], found[inner])[0, 1], abs(exact - found)[inner].max() / exact[inner].std()


@pytest.mark.parametrize("level", [-40, 7, 2000])
def test_a_raw_subtomogram_is_filtered_as_by_an_fft(level, rng):
    volume = level - draw(3 * BEADS, 48, width=5) + rng.standard_normal((48,) * 3)
    emfile.write("raw.em", volume.T.astype("f4"))
    run("lowpass", "raw.em", "out.mrc", "--voxel-size", 2, "--resolution", 14)
    correlation, error = inner_agreement(volume, load("out.mrc"), 2, 14)
    assert correlation > 0.97 and error < 1


def test_a_published_subtomogram_is_too(shared):
    path = shared / "data" / "particles" / "cryocat_subtomo48.em"
    run("lowpass", path, "out.mrc", "--voxel-size", 8.704, "--resolution", 60)
    correlation, error = inner_agreement(emfile.read(path)[1].T, load("out.mrc"), 8.704, 60)
    assert correlation > 0.97 and error < 1


@pytest.mark.parametrize("scale", [1e20, 1e-25, 1e37])
def test_the_spectrum_scales_as_the_square(command, scale):
    rows = csv.DictReader(run("spectrum", save("in.mrc", draw() * scale), "--by", "l").stdout.splitlines())
    plan = ballharm.Plan(28)
    exact = np.bincount(plan.l, plan.analyze(draw()) ** 2)
    assert relative(np.array([float(row["power"]) / scale**2 for row in rows]), exact) < 1e-5


@pytest.mark.parametrize("scale", [1e-50, 1e50])
def test_what_single_precision_cannot_hold_gets_a_message(command, scale):
    words = "lowpass", save("in.npy", draw() * scale), "--bandlimit", 20
    assert "--precision double" in run(*words, "out.npy", status=1).stderr
    assert ".npy" in run(*words, "out.mrc", "--precision", "double", status=1).stderr
    run(*words, "out.npy", "--precision", "double")
    plan = ballharm.Plan(28, bandlimit=20)
    assert relative(load("out.npy") / scale, plan.synthesize(plan.analyze(draw()))) < 1e-5


@pytest.mark.parametrize("scale", [1e-25, 1e25])
def test_python_raises_where_a_square_cannot_be_held(scale):
    plan = ballharm.Plan(12, dtype="float32")
    coefficients = plan.analyze(draw(box=12) * scale)
    for summary in plan.power, plan.kam:
        with pytest.raises(OverflowError, match="double"):
            summary(coefficients)


@pytest.mark.parametrize("scale", [1e-36, 1e35])
def test_shells_and_points_take_any_scale(scale, rng):
    plan, places = ballharm.Plan(20, dtype="float32"), rng.uniform(-0.5, 0.5, (30, 3))
    points, matrix = plan.points(places), plan.direct_points(places)
    values, coefficients = rng.standard_normal(30), rng.standard_normal(len(plan))
    for found, exact in (
        (plan.analyze_points(points, values * scale), values @ matrix),
        (plan.synthesize_points(coefficients * scale, points), matrix @ coefficients),
        (plan.shells(draw(box=20) * scale), plan.shells(draw(box=20))),
    ):
        assert relative(found.astype(float) / scale, exact) < 1e-4


def test_python_estimates_levels_and_shares(rng):
    levels = np.array([[0, 3], [-1e20, 1e-20]])
    stack = levels[..., None, None, None] * (1 + draw() + 0.1 * rng.standard_normal((28,) * 3))
    assert np.allclose(ballharm.background(stack), levels, rtol=0.01, atol=0)
    assert ballharm.background((2 - 3j + draw()).astype("c8")) == pytest.approx(2 - 3j, abs=1e-4)
    volume = rng.standard_normal((20, 15, 18))
    outside = np.linalg.norm(np.moveaxis(np.indices(volume.shape), 0, -1) - [10, 7, 9], axis=-1) >= 8
    exact = (volume[outside] ** 2).sum() / (volume**2).sum()
    assert ballharm.outside_share(volume + 4, 8, background=4) == pytest.approx(exact)
    basis = ballharm.Basis(32)
    assert basis.root_at(4, 2) == pytest.approx(16 * np.pi) and basis.resolution_at(
        np.pi, 2
    ) == pytest.approx(64)
