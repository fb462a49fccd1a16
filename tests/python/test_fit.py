"""Plan.fit and Plan.move against the definition, SciPy, and shapes that are hard to fit."""

import pickle

import ballharm
import emfile
import finufft
import numpy as np
import pytest
from conftest import ROOT, blobs, relative, run, run_python
from scipy import fft, ndimage, optimize
from scipy.spatial.transform import Rotation
from shapes import SHAPES, SIZE, beside_a_neighbour, drawn, errors, poses, soft_ball, unposed, wedge, weighted


@pytest.fixture(scope="module")
def plan():
    return ballharm.Plan(SIZE, dtype="float32", prepare=())


def moved_back(volume, matrix, shift):
    """y -> volume(Q y + shift), by SciPy."""
    centre = np.full(3, len(volume) // 2)
    return ndimage.affine_transform(volume, matrix, centre - matrix @ centre + shift, order=5)


def scorer(moving, reference, weights=1, band=None):
    """The score of docs/fitting.md without a mask, from exact Fourier sums."""
    size = len(moving)
    k = np.array(np.meshgrid(*[fft.fftfreq(size, 1 / size)] * 3, indexing="ij"))
    length, weights = np.linalg.norm(k, axis=0), np.broadcast_to(weights, moving.shape)
    used = (length < size / 2) & (length <= (band or size)) & (weights != 0)
    k, weights = 2 * np.pi / size * k[:, used], weights[used]
    spectrum = fft.fftn(fft.ifftshift(moving - ballharm.background(moving)))[used]
    values = np.ascontiguousarray(reference - ballharm.background(reference), complex)

    def score(matrix, shift):
        turned = matrix @ k
        model = (
            weights * finufft.nufft3d2(*turned, values, eps=1e-6, nthreads=1) * np.exp(1j * (shift @ turned))
        )
        return np.vdot(spectrum, model).real / np.linalg.norm(spectrum) / np.linalg.norm(model)

    return score


def best_near(score, matrix, shift):
    def loss(x):
        return -score(matrix @ Rotation.from_rotvec(x[:3] / 10).as_matrix(), shift + x[3:])

    return -optimize.minimize(loss, np.zeros(6), method="L-BFGS-B", options={"eps": 1e-3, "maxiter": 12}).fun


@pytest.mark.full
@pytest.mark.parametrize("case", ["plain", "band", "tilts", "ctf"])
def test_the_correlation_is_the_definition_at_its_peak(plan, rng, case):
    turns, shifts = poses(1, seed=3)
    reference = drawn(SHAPES["lump"])
    ripples = np.cos(70 * sum(np.meshgrid(*[fft.fftfreq(SIZE) ** 2] * 3)))
    weights = {"tilts": wedge(-35, 60), "ctf": ripples * wedge(-60, 60)}.get(case, 1)
    moving = weighted(unposed(SHAPES["lump"], turns, shifts)[0], weights)
    moving += 5 + reference.std() * rng.standard_normal(moving.shape)
    options = {"band": {"bandlimit": 10.2 * np.pi}, "tilts": {"wedge": (-35, 60)}, "ctf": {"wedge": weights}}
    found = plan.fit(moving, reference - 2, **options.get(case, {}))
    score = scorer(moving, reference, weights, 10.2 if case == "band" else None)
    assert found.correlation == pytest.approx(score(found.matrix, found.shift), abs=3e-4)
    assert best_near(score, found.matrix, found.shift) < score(found.matrix, found.shift) + 2e-5
    degrees, voxels = errors(found, turns, shifts)
    assert degrees < 0.5 and voxels < 0.1


@pytest.mark.parametrize("case", ["masked", "cut by the box"])
def test_the_correlation_is_that_of_the_voxels(plan, rng, case):
    turns, shifts = poses(1, seed=4)
    beads, mask = SHAPES["lump"], soft_ball(6, (3, 0, 0))
    if case != "masked":
        beads, mask, shifts = beads + np.array([9, 0, 0]), None, np.array([[-7.0, 0, 0]])
        turns = Rotation.from_rotvec([[0.4, 0.1, 0]])
    reference, moving = drawn(beads), unposed(beads, turns, shifts)[0]
    moving += (
        3 * ndimage.gaussian_filter(rng.standard_normal(moving.shape), 1.5, mode="wrap") * (case == "masked")
    )
    found = plan.fit(moving, reference, mask=mask)
    model, under = (moved_back(v, found.matrix, found.shift) for v in (reference, soft_ball(6, (3, 0, 0))))
    under, moving = 1 if mask is None else under, moving - ballharm.background(moving)
    exact = np.sum(under * model * moving) / np.sqrt(np.sum(under * model**2) * np.sum(under * moving**2))
    assert found.correlation == pytest.approx(exact, abs=2e-3)
    if mask is None:
        degrees, voxels = errors(found, turns, shifts)
        assert np.sum(moving**2) < 0.98 * np.sum(reference**2) and degrees < 0.1 and voxels < 0.05


@pytest.mark.full
@pytest.mark.parametrize("waves", [3.2, 5.2, 7.9, 11.2])
@pytest.mark.parametrize("mask", [soft_ball(6, (3, 0, 0)), drawn(SHAPES["lump"])], ids=["ball", "molecule"])
def test_a_mask_may_be_finer_than_the_band(plan, rng, waves, mask):
    turns, shifts = poses(1, seed=4)
    reference, clean = drawn(SHAPES["lump"]), unposed(SHAPES["lump"], turns, shifts)[0]
    noisy = clean + 30 * reference.std() * rng.standard_normal(clean.shape)
    band = np.linalg.norm(np.meshgrid(*[fft.fftfreq(SIZE, 1 / SIZE)] * 3), axis=0) <= waves

    def score(volume, matrix, shift):
        model, under = (moved_back(v, matrix, shift) for v in (weighted(reference, band), mask))
        moving = weighted(volume - ballharm.background(volume + 99) + 99, band)
        return np.sum(under * model * moving) / np.sqrt(np.sum(under * model**2) * np.sum(under * moving**2))

    for volume in clean, noisy:
        found = plan.fit(volume, reference, 8, mask, bandlimit=waves * np.pi)
        exact = score(volume, found.matrix, found.shift)
        assert found.correlation == pytest.approx(exact, abs=4e-3)
        assert exact > score(volume, turns.as_matrix()[0], shifts[0]) - 2e-3


@pytest.mark.full
def test_no_optimiser_does_better_on_a_raw_subtomogram(shared):
    moving, reference = (
        emfile.read(shared / "data" / "particles" / f"cryocat_{name}48.em")[1].T.astype(float)
        for name in ("subtomo", "template")
    )
    found = ballharm.Plan(48, dtype="float32", prepare=()).fit(
        moving, reference, wedge=(-60, 60), bandlimit=12 * np.pi
    )
    score = scorer(moving, reference, wedge(-60, 60), 12)
    ours = score(found.matrix, found.shift)
    assert found.correlation == pytest.approx(ours, abs=3e-3)
    turns, shifts = poses(4)
    starts = [(found.matrix, found.shift), *zip(turns.as_matrix(), shifts, strict=True)]
    assert np.max([best_near(score, *start) for start in starts]) < ours + 1e-4


@pytest.mark.parametrize("name", ["cage", "disc", "rod"])
def test_small_markers_decide(plan, rng, name):
    turns, shifts = poses(10)
    reference, clean = drawn(SHAPES[name]), unposed(SHAPES[name], turns, shifts)
    found = plan.fit(clean, reference)
    degrees, voxels = errors(found, turns, shifts)
    assert degrees.max() < 0.1 and voxels.max() < 0.05 and found.rival.min() > 0.98
    seen = weighted(clean, wedge(-60, 60)) + 0.3 * reference.std() * rng.standard_normal(clean.shape)
    degrees, voxels = errors(plan.fit(seen, reference, wedge=(-60, 60)), turns, shifts)
    assert degrees.max() < 1 and voxels.max() < 0.2
    if name == "cage":
        aligned = plan.align(plan.analyze(unposed(SHAPES[name], turns, 0 * shifts)), plan.analyze(reference))
        assert (Rotation.from_matrix(aligned.matrix) * turns.inv()).magnitude().max() < 1e-3


def test_only_a_mask_excludes_a_brighter_neighbour(plan):
    turns, shifts = poses(10)
    volumes, reference = beside_a_neighbour(turns, shifts, distance=19), drawn(SHAPES["small"])
    degrees, voxels = errors(plan.fit(volumes, reference, 20, soft_ball(7.5)), turns, shifts)
    assert degrees.max() < 2 and voxels.max() < 0.5
    assert np.sum(errors(plan.fit(volumes, reference, 20), turns, shifts)[1] > 3) >= 7


def test_two_wedges_need_their_weights(plan):
    turns, shifts = poses(10)
    tilts = wedge(-45, 45)
    volumes, reference = (
        weighted(unposed(SHAPES["lump"], turns, shifts), tilts),
        weighted(drawn(SHAPES["lump"]), tilts),
    )
    for both in (-45, 45), tilts:
        degrees, voxels = errors(
            plan.fit(volumes, reference, wedge=both, reference_wedge=both), turns, shifts
        )
        assert degrees.max() < 1 and voxels.max() < 0.2
    assert np.sum(errors(plan.fit(volumes, reference, noise="white"), turns, shifts)[0] > 2) >= 7


def test_each_volume_may_have_its_own_weights(plan):
    turns, shifts = poses(4)
    weights = np.array([wedge(low, low + 70) for low in (-90, -50, -10, 20)]).reshape(2, 2, SIZE, SIZE, SIZE)
    volumes = weighted(unposed(SHAPES["lump"], turns, shifts).reshape(weights.shape), weights)
    found = plan.fit(volumes, drawn(SHAPES["lump"]), wedge=weights)
    assert found.correlation.shape == (2, 2) and found.correlation.min() > 0.99
    assert np.abs(found.matrix.reshape(4, 3, 3) - turns.as_matrix()).max() < 2e-3


def test_hand_contrast_scale_and_the_order_of_axes(plan):
    turns, shifts = poses(1, seed=6)
    mirroring = turns.as_matrix()[0] @ np.diag([1, 1, -1])
    moving, reference = drawn((SHAPES["lump"] - shifts[0]) @ mirroring), drawn(SHAPES["lump"])
    seen, reversed_plan = weighted(moving, wedge(-20, 70)), ballharm.Plan(SIZE, axes="zyx", prepare=())
    ready = pickle.loads(pickle.dumps(plan.reference(1e-30 * reference, mirror=True, wedge=(-20, 70))))
    for found in (
        plan.fit(1e30 * (seen + 50), ready),
        plan.fit(3 - seen, ready, invert=True),
        reversed_plan.fit(seen.T, reference.T, wedge=(-20, 70), mirror=True),
        reversed_plan.fit(seen.T, reference.T, wedge=wedge(-20, 70).T, mirror=True),
    ):
        assert found.mirrored and found.correlation > 0.99
        assert np.abs(found.matrix - mirroring).max() < 1e-3 and np.abs(found.shift - shifts).max() < 0.02
        assert np.allclose(ballharm.matrix_from_euler(*found.euler), turns.as_matrix()[0], atol=1e-3)
    assert not plan.fit(moving, reference).mirrored


def test_a_local_search_stays_with_its_symmetry_mate(plan):
    turns, shifts = poses(3)
    mate = Rotation.create_group("I")[7]
    volumes, ready = unposed(SHAPES["cage"], turns, shifts), plan.reference(drawn(SHAPES["cage"]))
    found = plan.fit(volumes, ready, start=(Rotation.from_rotvec([0.2, 0, 0]) * mate * turns, None))
    assert errors(found, mate * turns, mate.apply(shifts))[0].max() < 0.2 and not found.at_limit.any()
    assert np.allclose(plan.fit(volumes, ready, start=found, max_angle=0.02).matrix, found.matrix, atol=1e-3)


def test_move(plan, rng):
    turns, shifts = poses(3)
    moved = plan.move(drawn(SHAPES["lump"]) + 4, turns, shifts)
    for volume, turn, shift in zip(moved, turns, shifts, strict=True):
        assert relative(volume - 4, drawn(turn.apply(SHAPES["lump"]) + shift)) < 1e-3
    noise = rng.standard_normal((SIZE,) * 3, np.float32)
    assert np.abs(plan.move(noise, np.eye(3), [2, 0, -1])[2:, :, :-1] - noise[:-2, :, 1:]).max() < 1e-5
    wave = np.cos(0.7 * np.pi * np.arange(SIZE)) * np.ones((SIZE, SIZE, 1))
    assert (
        np.abs(plan.move(wave, np.eye(3), [0, 0, 0.37]) - np.cos(0.7 * np.pi * (np.arange(SIZE) - 0.37)))[
            ..., 8:-8
        ].max()
        < 1e-3
    )


@pytest.mark.parametrize(
    ("error", "words", "options"),
    [
        (ValueError, "mask is empty", {"mask": np.zeros((SIZE,) * 3)}),
        (ValueError, "under the mask", {"mask": soft_ball(0, (20, 20, 20))}),
        (ValueError, "lowest tilt", {"wedge": (60, 60)}),
        (ValueError, "two angles", {"reference_wedge": (1, 2, 3)}),
        (ValueError, "sets of weights", {"wedge": np.ones((2, SIZE, SIZE, SIZE))}),
        (ValueError, "cannot be negative", {"max_shift": -1}),
        (ValueError, "radians", {"start": (np.eye(3), None), "max_angle": 15}),
        (TypeError, "complex", {"mask": np.ones((SIZE,) * 3, complex)}),
    ],
)
def test_refusals(plan, error, words, options):
    with pytest.raises(error, match=words):
        plan.fit(drawn(SHAPES["small"]), drawn(SHAPES["small"]), **options)


@pytest.mark.full
def test_the_trials_behind_the_table():
    run("phantom", "map.npy", "--size", 56)
    assert run_python(ROOT / "tools" / "bench" / "fitting.py", "map.npy", "--poses", 6).count(": 100%") == 4


@pytest.mark.parametrize("count", [1, 2, 3])
def test_start_takes_what_move_takes(count):
    plan, reference = (
        ballharm.Plan(20, dtype="float32", prepare=()),
        blobs(20, (3, 0, 0), (-2, 3, 0), (0, -2, 3)),
    )
    turns = Rotation.random(count, random_state=1)
    volumes, matrices = plan.move(reference, turns.inv()), turns.as_matrix()
    ready = plan.reference(reference, max_shift=1)
    exact = plan.fit(volumes, ready, start=(matrices, np.zeros(3)))
    assert np.allclose(exact.matrix, matrices, atol=0.01)
    for start in matrices, list(matrices), matrices.tolist(), turns, (turns, None), (matrices,):
        assert np.array_equal(plan.fit(volumes, ready, start=start).matrix, exact.matrix)
    assert np.array_equal(plan.fit(volumes[0], ready, start=matrices[0]).matrix, exact.matrix[0])
    with pytest.raises(ValueError, match="the shift has shape"):
        plan.fit(volumes, ready, start=(matrices, np.zeros(2)))


def test_premultiplied_volumes_are_fitted_as_they_were_recorded(plan, rng):
    beads, (turns, shifts) = SHAPES["small"], poses(3)
    length = np.linalg.norm(np.meshgrid(*[fft.fftfreq(SIZE)] * 3), axis=0)
    ctf = wedge(-60, 60) * np.where(np.sin(40 * length) > -0.3, 1, -0.2)
    recorded = weighted(unposed(beads, turns, shifts), ctf) + rng.normal(0, 0.05, (3, SIZE, SIZE, SIZE))
    exact = plan.fit(recorded, drawn(beads), wedge=ctf, noise="white")
    found = plan.fit(weighted(recorded, ctf), drawn(beads), wedge=ctf, noise="white", premultiplied=True)
    assert np.allclose(found.matrix, exact.matrix, atol=2e-3) and np.allclose(
        found.correlation, exact.correlation, atol=2e-3
    )


@pytest.mark.parametrize("axes", ["xyz", "zyx"])
@pytest.mark.parametrize("search", ["quick", "exhaustive"])
def test_a_free_axis_is_held_to_its_cone_and_no_more(axes, search):
    plan, beads, (turns, shifts) = (
        ballharm.Plan(SIZE, dtype="float32", axes=axes, prepare=()),
        SHAPES["small"],
        poses(3),
    )
    volumes, reference = unposed(beads, turns, shifts), drawn(beads)
    if axes == "zyx":
        volumes, reference = volumes.transpose(0, 3, 2, 1), reference.T
    starts = Rotation.from_euler("zx", [[100, 8], [-170, 25], [60, 175]], degrees=True) * turns
    for flip_axis in False, True:
        found = plan.fit(volumes, reference, start=starts, search=search, free_axis=True, flip_axis=flip_axis)
        apart = np.degrees(np.arccos(np.einsum("ni,ni->n", found.matrix[:, 2], starts.as_matrix()[:, 2])))
        assert (errors(found, turns, shifts)[0] < 0.1).tolist() == [True, False, flip_axis]
        assert found.at_limit[:2].tolist() == [False, True] and abs(apart[1] - 15) < 0.05
    with pytest.raises(ValueError, match="only a free axis can flip"):
        plan.fit(volumes, reference, start=starts, flip_axis=True)
