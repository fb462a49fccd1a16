"""ballharm.Average, against exact Gaussians and NumPy's FFT."""

import numpy as np
import pytest
from ballharm import Average, Plan
from conftest import relative
from molecules import BEADS, draw
from scipy.spatial.transform import Rotation
from shapes import wedge, weighted

SIZE = 32
WAVES = np.meshgrid(*[np.fft.fftfreq(SIZE, 1 / SIZE)] * 3, indexing="ij")
LENGTH = np.linalg.norm(WAVES, axis=0)
MEASURED = abs(WAVES[2]) <= np.tan(np.radians(45.001)) * abs(WAVES[0])


@pytest.fixture(scope="module")
def plan():
    return Plan(SIZE, dtype="float32", prepare=())


def particles(count, weights=1, beads=BEADS):
    turns, shifts = (
        Rotation.random(count, random_state=1),
        np.random.default_rng(2).uniform(-2, 2, (count, 3)),
    )
    volumes = [draw(turn.inv().apply(beads - 2 * t), SIZE) for turn, t in zip(turns, shifts, strict=True)]
    return np.fft.ifftn(np.fft.fftn(volumes, axes=(1, 2, 3)) * weights, axes=(1, 2, 3)).real, turns, shifts


def error(average, beads=BEADS):
    """Up to a constant, which a wedge's streaks lend to the background."""
    found, exact = average.map(), draw(beads, SIZE)
    return relative(found - found.mean(), exact - exact.mean())


def test_a_wedge_is_made_up_for(plan):
    plain, made_up = Average(SIZE), Average(SIZE)
    plain.add(plan, *particles(60, MEASURED))
    made_up.add(plan, *particles(60, MEASURED), wedge=(-45, 45))
    assert error(made_up) < 0.1 and error(plain) > 0.3


@pytest.mark.parametrize("size", [48, 96])
def test_a_wedge_leaves_no_bias_even_in_the_mean(size):
    beads, turns = (
        np.random.default_rng(0).uniform(-0.18, 0.18, (30, 3)) * size,
        Rotation.random(40, random_state=1),
    )
    volumes = weighted([draw(turn.inv().apply(beads), size, 1, 1.3) for turn in turns], wedge(-60, 60, size))
    average, exact = Average(size), draw(beads, size, 1, 1.3)
    average.add(Plan(size, dtype="float32", prepare=()), volumes, turns, wedge=(-60, 60))
    assert relative(average.map(), exact) < 0.02 and abs(average.map().sum() / exact.sum() - 1) < 0.02


@pytest.mark.parametrize("premultiplied", [False, True])
def test_deviations_are_those_of_the_noise_whatever_its_weights(premultiplied, plan, rng):
    noise, ctf = (
        rng.standard_normal((3, SIZE, SIZE, SIZE)) * np.reshape([1e-20, 3, 0], (3, 1, 1, 1)),
        MEASURED * np.cos(LENGTH),
    )
    found = Average.deviations(
        plan, weighted(noise, ctf if premultiplied else MEASURED), ctf, premultiplied=premultiplied
    )
    assert np.allclose(found, [1e-20, 3, 0], 0.03, 0)


def test_a_noisier_particle_counts_less_and_a_brighter_one_is_scaled(plan, rng):
    volume = rng.standard_normal((SIZE,) * 3)
    plain, typical = Average(SIZE), Average.deviations(plan, volume)
    plain.add(plan, volume, np.eye(3))
    for factor, noise in (1.2, 1.2), (10, 1.3), (0.01, 1 / 1.3):
        average = Average(SIZE)
        average.add(plan, factor * volume, np.eye(3), typical_deviation=typical)
        assert relative(average.sums, plain.sums * [noise, noise, 1] / noise**2) < 1e-5


@pytest.mark.parametrize("premultiplied", [False, True])
def test_each_particles_ctf_is_too(premultiplied, plan):
    ctfs = -np.sin(0.5 + np.linspace(0.01, 0.03, 30)[:, None, None, None] * LENGTH**2)
    average = Average(SIZE)
    average.add(plan, *particles(30, ctfs ** (1 + premultiplied)), ctfs, premultiplied=premultiplied)
    assert error(average) < 0.03


@pytest.mark.parametrize("axes", ["xyz", "zyx"])
def test_symmetry(axes):
    group, average = Rotation.create_group("D3"), Average(SIZE)
    volumes, turns, shifts = particles(2)
    order = [0, 1, 2] if axes == "xyz" else [2, 1, 0]
    average.add(
        Plan(SIZE, axes=axes, prepare=()),
        [v.transpose(order) for v in volumes],
        turns,
        shifts,
        symmetry=group,
    )
    exact = np.mean([draw(turn.apply(BEADS), SIZE) for turn in group], axis=0)
    assert relative(average.map().transpose(order), exact) < 1e-3


def test_the_fsc_and_the_gains(plan, rng):
    volumes, turns, shifts = particles(2)
    halves = Average(SIZE), Average(SIZE)
    for i, half in enumerate(halves):
        assert half.add(plan, volumes[i] + rng.normal(0, 0.2, volumes[i].shape), turns[i], shifts[i])
    a, b = (np.fft.fftn(half.map()) for half in halves)
    shells = np.round(LENGTH).astype(int)
    ab, aa, bb = (
        np.bincount(shells.ravel(), (x * y.conj()).real.ravel())[:16] for x, y in ((a, b), (a, a), (b, b))
    )
    assert np.allclose(halves[0].fsc(halves[1]), ab / np.sqrt(aa * bb)) and ab[15] < 0.3 * aa[15]
    gains = rng.uniform(size=16)
    assert relative(np.fft.fftn(halves[0].map(gains)), a * np.pad(gains, (0, 16))[shells]) < 1e-6
    assert np.array_equal((halves[0] + halves[1]).sums, halves[0].sums + halves[1].sums)


@pytest.mark.parametrize("factor", [1e-25, 1e25])
def test_bad_particles_are_left_out_at_any_scale(factor, plan):
    volumes, turns, shifts = particles(6)
    weights, average = np.ones(volumes.shape), Average(SIZE)
    volumes[1], volumes[2, 0, 0, 0], weights[3], weights[4, 1, 2, 3] = 5, np.inf, 0, np.nan
    assert average.add(plan, (volumes + 3) * factor, turns, shifts, weights).tolist() == [1, 0, 0, 0, 0, 1]
    assert relative(average.map() / factor, draw(BEADS, SIZE)) < 1e-3


@pytest.mark.parametrize("staging", ["on", "off"])
def test_weights_last_for_one_call(staging, monkeypatch):
    monkeypatch.setenv("BALLHARM_STAGING", staging)
    plan, reference = Plan(SIZE, dtype="float32", prepare=()), draw(BEADS, SIZE)
    volumes, turns, shifts = particles(2)
    ready, average = plan.reference(reference, max_shift=4), Average(SIZE)
    Average(SIZE).add(plan, volumes, turns, shifts, np.cos(LENGTH))
    average.add(plan, volumes, turns, shifts)
    assert relative(average.map(), reference) < 1e-3
    assert plan.fit(volumes, ready, wedge=np.cos(LENGTH)).correlation.max() < 0.9
    assert plan.fit(volumes, ready).correlation.min() > 0.999


def test_a_staged_batch_with_weights_of_its_own_adds_up(monkeypatch, rng):
    monkeypatch.setenv("BALLHARM_STAGING", "on")
    plan, together, singly = Plan(96, dtype="float32", prepare=()), Average(96), Average(96)
    volumes, weights = rng.random((2, 12, 96, 96, 96), "f4")
    turns = Rotation.random(12, random_state=0)
    together.add(plan, volumes, turns, wedge=weights)
    for volume, turn, weight in zip(volumes, turns, weights, strict=True):
        singly.add(plan, volume, turn, wedge=weight)
    assert relative(together.sums[..., :2], singly.sums[..., :2]) < 1e-6
    assert relative(together.sums, singly.sums) < 1e-6


def test_errors(plan):
    for action, message in (
        (lambda: Average(3), "from 4"),
        (lambda: Average(8) + Average(9), "do not suit"),
        (lambda: Average(8).fsc(Average(9)), "do not suit"),
        (lambda: Average(8).map([1]), r"expected \(4,\)"),
        (lambda: Average(SIZE).add(plan, *particles(1), scale=0), "positive"),
    ):
        with pytest.raises(ValueError, match=message):
            action()
    for weight, message in (1e25, "too large"), (1e-25, "too small"):
        with pytest.raises(OverflowError, match=message):
            Average(SIZE).add(plan, *particles(1), np.full((SIZE,) * 3, weight))
