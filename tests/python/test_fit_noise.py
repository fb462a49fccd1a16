"""Fits in coloured noise and among other things, how sure they are, and the places of a part."""

import json

import ballharm
import emfile
import mrcfile
import numpy as np
import pytest
from conftest import ROOT, run, run_python
from molecules import load, save
from scipy import fft, ndimage, stats
from scipy.spatial.transform import Rotation
from shapes import SHAPES, drawn, errors, poses, soft_ball, unposed, wedge, weighted

SIZE = 32
BEADS = SHAPES["lump"] * 0.8
REFERENCE = drawn(BEADS, SIZE)
LENGTHS = np.sqrt(sum(np.meshgrid(*[fft.fftfreq(SIZE, 1 / SIZE) ** 2] * 3)))
TOMOGRAM = {"max_shift": 3, "wedge": (-60, 60)}


@pytest.fixture(scope="module")
def plan():
    return ballharm.Plan(SIZE, dtype="float32", prepare=())


def amplitude(length):
    return 0.02 + np.exp(-(length**2) / 12)


def noise(rng, count, ratio, gains=amplitude(LENGTHS)):  # noqa: B008
    coloured = weighted(rng.standard_normal((count, SIZE, SIZE, SIZE)), gains * wedge(-60, 60, SIZE))
    return coloured * np.sqrt(ratio * REFERENCE.var() / coloured.var())


def particles(count, beads=BEADS):
    truth = poses(count, longest=2.5)
    return weighted(unposed(beads, *truth, SIZE), wedge(-60, 60, SIZE)), truth


def right(found, truth):
    degrees, voxels = errors(found, *truth)
    return (degrees < 8) & (voxels < 1.5)


def test_coloured_noise_is_estimated_or_given(plan, rng):
    clean, truth = particles(6)
    noisy = clean + noise(rng, 6, 60)
    white = plan.fit(noisy, REFERENCE, **TOMOGRAM, noise="white", search="quick")
    assert right(white, truth).sum() <= 2 and not white.exhaustive.any()
    for model in "auto", amplitude(np.arange(SIZE // 2 + 1)) ** 2:
        found = plan.fit(noisy, REFERENCE, **TOMOGRAM, noise=model)
        assert right(found, truth).all() and found.p_value.max() < 1e-3
        assert found.doubtful.sum() <= 1 and not found.doubtful[found.p_value < 1e-6].any()
        plain = plan.fit(
            noisy, REFERENCE, **TOMOGRAM, noise="white", search="quick", start=found, max_angle=0
        )
        assert np.allclose(found.correlation, plain.correlation, atol=0.05)


def test_a_clean_map_is_neither_whitened_nor_clipped(plan):
    volumes, truth = particles(3, np.vstack([BEADS[:6], [[3, 2, 1]] * 20]))
    reference = drawn(np.vstack([BEADS[:6], [[3, 2, 1]] * 20]), SIZE)
    found, white = (plan.fit(volumes, reference, **TOMOGRAM, noise=model) for model in ("auto", "white"))
    assert np.allclose(found.matrix, white.matrix, atol=2e-3) and (errors(found, *truth)[0] < 0.2).all()
    assert not found.exhaustive.any() and not found.doubtful.any()


@pytest.mark.full
@pytest.mark.parametrize("gains", [1, amplitude(LENGTHS)], ids=["white", "coloured"])
def test_the_p_values_of_noise_are_near_uniform(plan, rng, gains):
    found = plan.fit(noise(rng, 100, 1, gains), REFERENCE, **TOMOGRAM)
    assert stats.binomtest(int((found.p_value < 0.05).sum()), 100, 0.05).pvalue > 0.002
    assert 0.2 < np.median(found.p_value) < 0.9 and found.p_value.min() > 1e-4 and found.doubtful.sum() >= 98


def test_a_symmetry_mate_is_no_cause_for_doubt_and_a_near_one_is(plan, rng):
    twofold = np.vstack([BEADS, BEADS * [-1, -1, 1]])
    for beads, least, most in (twofold, 0, 0), (np.vstack([twofold, [[7, 0, 5]] * 2]), 2, 4):
        reference = drawn(beads, SIZE)
        noisy = particles(4, beads)[0] + noise(rng, 4, 40 * reference.var() / REFERENCE.var(), 1)
        found = plan.fit(noisy, reference, **TOMOGRAM, search="quick")
        assert (found.p_value < 1e-6).all() and least <= found.doubtful.sum() <= most


def test_a_gold_bead_and_a_membrane_do_not_mislead(plan, rng):
    truth = poses(4, longest=2.5)
    gold = 40 * REFERENCE.max() * soft_ball(0.5, (11, -4, 5), SIZE)
    noisy = particles(4)[0] + weighted(gold, wedge(-60, 60, SIZE)) + noise(rng, 4, 5, 1)
    assert right(plan.fit(noisy, REFERENCE, **TOMOGRAM), truth).all()
    small, places = SHAPES["small"], np.moveaxis(np.indices((SIZE,) * 3), 0, -1) - SIZE // 2
    heights = [
        places[..., 2],
        *(places @ q[2] + t[2] for q, t in zip(truth[0].as_matrix(), truth[1], strict=True)),
    ]
    slabs = 2 * np.exp(-((np.array(heights) + 6) ** 2) / 6)
    found = plan.fit(unposed(small, *truth, SIZE) + slabs[1:], drawn(small, SIZE) + slabs[0], max_shift=3)
    assert right(found, truth).all()


def test_the_score_under_a_mask_and_a_wedge_is_its_definition(plan, rng):
    clean, truth = particles(2)
    noisy, measured = clean + noise(rng, 2, 4, 1), wedge(-60, 60, SIZE) * (LENGTHS < SIZE / 2)
    mask = ndimage.gaussian_filter(1.0 * (0.1 * REFERENCE.max() < REFERENCE), 1.5)
    found = plan.fit(noisy, REFERENCE, mask=mask, **TOMOGRAM)
    models = weighted(unposed(BEADS, Rotation.from_matrix(found.matrix), found.shift, SIZE), measured)
    for volume, r, q, t, score in zip(
        noisy, models, found.matrix, found.shift, found.correlation, strict=True
    ):
        g = weighted(volume - ballharm.background(volume), measured)
        m = ndimage.affine_transform(mask, q, SIZE // 2 + t - q @ np.full(3, SIZE // 2))
        assert score == pytest.approx(
            (m * r * g).sum() / np.sqrt((m * r * r).sum() * (m * g * g).sum()), abs=0.005
        )
    assert right(found, truth).all()


PART = SHAPES["small"][:10] * 0.8
SITES = Rotation.random(2, random_state=3), np.array([[7.0, 2, -3], [-6, -4, 4]])


def complex_of_two():
    copies = [turn.apply(PART) + at for turn, at in zip(*SITES, strict=True)]
    return drawn(np.vstack([*copies, SHAPES["small"][10:] * 0.7 + [0, 7, 5]]), SIZE)


def matches(matrices, shifts):
    """For each placement, the site that it is at, or -1."""
    near = np.linalg.norm(np.array(shifts)[:, None] - SITES[1], axis=-1) < 0.5
    near &= np.einsum("pij,sij->ps", matrices, SITES[0].as_matrix()) > 1 + 2 * np.cos(np.radians(4))
    return sorted(np.where(near.any(1), near.argmax(1), -1))


@pytest.mark.full
@pytest.mark.parametrize("kind", ["cpu", "gpu"])
def test_a_part_is_found_in_each_of_its_places(monkeypatch, kind):
    monkeypatch.setenv("BALLHARM_DEVICE_KIND", kind)
    plan, aside = ballharm.Plan(SIZE, dtype="float32", prepare=()), np.array([3, -2, 1])
    parts = np.array([drawn(PART + aside, SIZE), np.ones((SIZE,) * 3), np.full((SIZE,) * 3, np.nan)])
    found = plan.fit(parts, complex_of_two(), placements=2)
    assert matches(found.matrix[0], found.shift[0] + found.matrix[0] @ aside) == [0, 1]
    assert (found.correlation[0] > 0.9).all() and not found.doubtful[0].any()
    assert np.array_equal(found.correlation[1:, 0], [0, np.nan], equal_nan=True) and found.doubtful[1:].all()


def test_the_command_places_a_part():
    part = save("part.mrc", drawn(PART, 20), voxel=2)
    words = part, save("whole.mrc", complex_of_two(), voxel=2), "--max-shift", 10, "--output", "placed.npy"
    found = [json.loads(line) for line in run("fit", *words, "--placements", 2, "--json").stdout.splitlines()]
    assert matches([one["matrix"] for one in found], np.array([one["shift"] for one in found]) / 2) == [0, 1]
    assert [one["placement"] for one in found] == [1, 2]
    exact = sum(drawn(turn.apply(PART) + at, SIZE) for turn, at in zip(*SITES, strict=True))
    assert np.corrcoef(load("placed.npy").sum(0).ravel(), exact.ravel())[0, 1] > 0.99


def test_the_command_flags_noise_and_gives_no_advice_on_it(plan, rng):
    volume = noise(rng, 1, 1)[0]
    words = save("a.npy", volume), save("b.npy", REFERENCE), "--wedge", -60, 60, "--max-shift", 3
    done = run("fit", *words, "--json", "--search", "quick")
    found = json.loads(done.stdout)
    assert (
        found["doubtful"] and "is doubtful: noise alone" in done.stderr and "fits better" not in done.stderr
    )
    assert found["p_value"] == pytest.approx(
        plan.fit(volume, REFERENCE, **TOMOGRAM, search="quick").p_value, rel=0.01
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"noise": "pink"}, "noise must be"),
        ({"noise": np.ones(3)}, "shell"),
        ({"noise": -np.ones(SIZE)}, "power"),
        ({"search": "slow"}, "search is 'slow'"),
        ({"placements": 0}, "placements is 0"),
    ],
)
def test_refusals(plan, options, cause):
    with pytest.raises(ValueError, match=cause):
        plan.fit(REFERENCE, REFERENCE, **options)


@pytest.fixture
def real_maps(shared):
    np.save("map.npy", -emfile.read(shared / "data/particles/cryocat_template48.em")[1].T)
    np.save("noise.npy", emfile.read(shared / "data/particles/cryocat_subtomo48.em")[1].T)
    np.save("other.npy", mrcfile.read(shared / "data/maps/emd_5625.map").T)


@pytest.mark.full
@pytest.mark.usefixtures("real_maps")
@pytest.mark.parametrize(
    ("volume", "cases"), [("map", ["noise 100", "part"]), ("other", ["membrane", "gold", "part"])]
)
def test_real_maps_in_real_noise(volume, cases):
    said = run_python(
        ROOT / "tools/bench/noise.py", f"{volume}.npy", "noise.npy", *(f"--only={case}" for case in cases)
    )
    assert said.count(" right; ") == len(cases)
