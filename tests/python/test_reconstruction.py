"""Reconstruction against a dense least-squares solution, and on known maps."""

import pickle
import warnings

import ballharm.cryo
import numpy as np
import oracle
import pytest
from conftest import blobs, relative
from scipy.spatial.transform import Rotation

SIZE = 20
MAP = blobs(SIZE, (3, -2, 1), (-3, 1, 3), (0, 4, -3), (-1, -4, -2), variance=1.5)


@pytest.fixture(scope="module")
def plan():
    return ballharm.Plan(SIZE, 1e-4, "float32")


def simulate(plan, count, rng, noise=0, volume=MAP, rotations=None):
    matrices = Rotation.random(count, rng=rng).as_matrix() if rotations is None else rotations.as_matrix()
    views = matrices, rng.normal(size=(count, 2)), ballharm.Ctf(4, rng.uniform(8000, 25000, count))
    images = plan.project(volume, *views)
    return images + noise * images.std() * rng.standard_normal(images.shape), *views


def part(data, rows):
    return [each[rows] for each in data]


@pytest.mark.parametrize(("size", "basis", "axes"), [(8, "real", "xyz"), (7, "complex", "zyx")])
def test_it_is_the_damped_least_squares_solution(size, basis, axes, rng):
    plan, real = ballharm.Plan(size, 1e-12, basis=basis, axes=axes), ballharm.Basis(size)
    matrices, origins, defoci = (
        Rotation.random(6, rng=rng).as_matrix(),
        rng.normal(size=(6, 2)),
        np.linspace(1e4, 2e4, 6),
    )
    images, damping = rng.standard_normal((6, size, size)), np.array([0.3, 0.1, 0.5, 0.2])
    views = list(zip(matrices, origins, [oracle.ctf_values(size, 3, d, d, 0) for d in defoci], strict=True))
    functions = real.direct_matrix().T.reshape(-1, size, size, size)
    design = np.array([[oracle.projection(f, *view) for view in views] for f in functions]).reshape(
        len(real), -1
    )
    given = images if axes == "xyz" else images.swapaxes(1, 2)
    found = plan.reconstruct(
        given, matrices, origins, ballharm.Ctf(3, defoci), damping=damping, iterations=200, tol=1e-12
    )
    weights = np.repeat(found.weights, 2 * real.runs.l + 1)
    prior = weights * np.interp(real.roots * size / (2 * np.pi * real.radius), range(4), damping)
    exact = np.linalg.solve(design @ design.T + np.diag(prior), design @ images.ravel())
    assert (
        relative(found.volume if axes == "xyz" else found.volume.T, np.tensordot(exact, functions, 1)) < 1e-9
    )
    assert found.residual <= 1e-12 and 0.6 < np.median(weights / (design**2).sum(1)) < 1.6


def test_a_map_comes_back_and_sums_add_up(plan, rng, monkeypatch):
    data = simulate(plan, 400, rng)
    whole, first, second = (
        plan.reconstruct(*data),
        ballharm.Reconstruction(plan),
        ballharm.Reconstruction(plan),
    )
    assert relative(whole.volume, MAP) < 0.02 and whole.notice is None and whole.iterations <= 15
    assert np.array_equal(plan.synthesize(whole.coefficients), whole.volume)
    monkeypatch.setattr(ballharm._arrays.Host, "piece_size", 1)
    for sums, rows in (first, slice(0, 10)), (first, slice(10, 200)), (second, slice(200, None)):
        sums.add(*part(data, rows))
    before = first.sums.copy()
    assert relative((first + pickle.loads(pickle.dumps(second))).solve().volume, whole.volume) < 1e-4
    data[0][399, 0, 0] = np.inf
    with pytest.raises(ValueError, match="image 399 has a value that is not finite"):
        first.add(*data)
    assert np.array_equal(first.sums, before)


def test_half_sets_give_an_fsc_that_damps_the_noise(plan, rng):
    data, halves = simulate(plan, 600, rng, noise=4), [ballharm.Reconstruction(plan) for _ in range(2)]
    for i, half in enumerate(halves):
        half.add(*part(data, slice(i, None, 2)))
    plain, damped = (halves[0].solve_halves(halves[1], wiener=wiener) for wiener in (False, True))
    spectra = [np.fft.fftn(half.volume).ravel() for half in plain.halves]
    shells = (
        np.rint(np.linalg.norm(np.meshgrid(*[np.fft.fftfreq(SIZE, 1 / SIZE)] * 3), axis=0))
        .astype(int)
        .ravel()
    )
    products = [
        np.bincount(shells, (spectra[i] * spectra[j].conj()).real) for i, j in ((0, 1), (0, 0), (1, 1))
    ]
    by_fft = (products[0] / np.sqrt(products[1] * products[2]))[: SIZE // 2]
    assert abs(plain.fsc - by_fft)[2:].max() < 0.15 and plain.fsc[2] > 0.8 > 0.3 > plain.fsc[-1]
    assert relative(damped.volume, MAP) < 0.7 * relative(plain.volume, MAP)
    assert np.array_equal(plain.volume, (halves[0] + halves[1]).solve().volume)


@pytest.mark.parametrize("name", ["C3", "D2", "I"])
@pytest.mark.parametrize("axes", ["xyz", "zyx"])
def test_symmetry_is_as_if_each_image_were_given_for_each_rotation(name, axes, rng):
    plan, group = (
        ballharm.Plan(SIZE, 1e-4, "float32", axes=axes, bandlimit=20),
        ballharm.cryo.point_group(name),
    )
    images, matrices, origins, ctf = simulate(plan, 40, rng, noise=1)
    options = {"iterations": 100, "damping": 0.05}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = plan.reconstruct(images, matrices, origins, ctf, symmetry=name, **options)
        repeated = np.broadcast_to(images, (len(group), *images.shape))
        expanded = plan.reconstruct(repeated, group[:, None] @ matrices, origins, ctf, **options)
    assert relative(found.volume, expanded.volume) < 0.02
    assert (
        max(relative(turned, found.coefficients) for turned in plan.rotate(found.coefficients, group)) < 1e-5
    )


def test_a_missing_wedge_gives_a_bounded_map_and_a_notice(plan, rng):
    tilts = Rotation.from_euler("y", np.linspace(-45, 45, 61)[:, None], degrees=True)
    data = simulate(plan, 61, rng, noise=0.3, rotations=tilts)
    with pytest.warns(UserWarning, match=r"the views leave \d+% of Fourier space empty"):
        found = plan.reconstruct(*data, iterations=300)
    assert 0.25 < found.missing < 0.5 and abs(found.volume).max() < 1.5 * MAP.max()
    with pytest.warns(UserWarning, match="empty"):
        assert abs(plan.reconstruct(*part(data, 0)).volume).max() < MAP.max()
    assert plan.reconstruct(*data, symmetry="O").notice is None


def test_progress_and_refusals(plan, rng):
    sums, seen = ballharm.Reconstruction(plan), []
    with pytest.raises(ValueError, match="the sums have no weight: add images"):
        sums.solve()
    sums.add(*simulate(plan, 200, rng))
    stopped = sums.solve(progress=lambda iteration, residual: seen.append(residual) or iteration == 3)
    assert seen[0] > seen[2] == stopped.residual and np.array_equal(
        stopped.volume, sums.solve(iterations=3).volume
    )
    with pytest.raises(ZeroDivisionError):
        sums.solve(progress=lambda *_: 1 / 0)
    for words, options in {
        "damping is -1": {"damping": -1},
        "one for each shell": {"fsc": [1, 2]},
        "FSC of shell 0 is nan": {"fsc": np.full(10, np.nan)},
        "are no group": {"symmetry": ballharm.cryo.point_group("D3")[:5]},
        "repeats an earlier one": {"symmetry": [np.eye(3)] * 2},
        "use Cn or Dn": {"symmetry": "X"},
        "from 1 to 1000": {"iterations": 1001},
    }.items():
        with pytest.raises(ValueError, match=words):
            sums.solve(**options)
    with pytest.raises(ValueError, match="same size and axes"):
        sums += ballharm.Reconstruction(ballharm.Plan(SIZE, axes="zyx", prepare=()))
    sums.sums[SIZE**3 // 2 + SIZE**2 // 2 + SIZE // 2] = np.nan
    with pytest.raises(ValueError, match="the sums are not finite"):
        sums.solve()


@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_the_images_may_have_any_unit(plan, rng, scale):
    images, *views = simulate(plan, 200, rng)
    assert (
        relative(
            plan.reconstruct(scale * images, *views).volume / scale, plan.reconstruct(images, *views).volume
        )
        < 1e-4
    )
