"""Projection and its adjoint against the direct sum."""

import pickle

import ballharm
import numpy as np
import oracle
import pytest
from conftest import blobs, relative
from scipy.spatial.transform import Rotation

full = pytest.mark.full


def views(count, rng):
    """The first three lie in the grid's own planes, and the fourth is only just a rotation."""
    matrices = Rotation.random(count, rng=rng).as_matrix()
    matrices[:3] = [np.roll(np.eye(3), i, 0) for i in range(3)]
    matrices[3] *= 1.00004
    defocus = rng.uniform(8000, 30000, count)
    terms = [
        1.1,
        defocus,
        defocus - 1500,
        rng.uniform(0, 180, count),
        200,
        2,
        0.07,
        30,
        12,
        rng.uniform(1, 2, count),
    ]
    return matrices, rng.normal(0, 4, (count, 2)), [np.broadcast_to(term, count) for term in terms]


def by_definition(volume, matrices, origins, terms):
    ctfs = [oracle.ctf_values(len(volume), *own) for own in zip(*terms, strict=True)]
    return np.array([oracle.projection(volume, *own) for own in zip(matrices, origins, ctfs, strict=True)])


def check_accuracy(size, eps, dtype, axes, shape, rng, **options):
    plan = ballharm.Plan(size, eps, dtype, axes=axes, shape=shape, prepare=(), **options)
    matrices, origins, terms = views(5, rng)
    corner = np.zeros((size,) * 3)
    corner[0, 0, 0] = 1
    floor = 1e-5 if dtype == "float32" else 1e-12
    for volume in rng.standard_normal((size,) * 3), corner:
        given = volume if axes == "xyz" else volume.T
        images = plan.project(given, matrices, origins, ballharm.Ctf(*terms))
        found, exact = (
            images if axes == "xyz" else images.swapaxes(1, 2),
            by_definition(volume, matrices, origins, terms),
        )
        assert max(map(relative, found, exact)) <= max(eps, floor)
        assert abs(np.fft.fft2(found - exact)).max() <= max(eps, floor) * terms[-1].max() * abs(volume).sum()
    noise, given = rng.standard_normal(images.shape), rng.standard_normal((size,) * 3)
    images = plan.project(given, matrices, origins, ballharm.Ctf(*terms))
    back = plan.backproject(noise, matrices, origins, ballharm.Ctf(*terms))
    assert abs(np.vdot(images, noise) - np.vdot(given, back)) <= 100 * np.finfo(dtype).eps * np.linalg.norm(
        images
    )


@pytest.mark.parametrize(
    ("size", "eps", "dtype", "axes", "shape"),
    [
        (24, 1e-4, "float32", "xyz", "cpu"),
        (35, 1e-4, "float32", "zyx", "cpu"),
        (28, 1e-4, "float32", "zyx", "gpu"),
        (19, 1e-12, "float64", "xyz", "cpu"),
    ],
)
def test_the_direct_sum_and_the_adjoint(size, eps, dtype, axes, shape, rng):
    check_accuracy(size, eps, dtype, axes, shape, rng)


@full
@pytest.mark.parametrize("shape", ["cpu", "gpu"])
@pytest.mark.parametrize(
    ("eps", "dtype"),
    [(eps, "float32") for eps in (1e-1, 1e-2, 1e-4, 1e-6)]
    + [(eps, "float64") for eps in (1e-2, 1e-7, 1e-12, 1e-14)],
)
def test_every_accuracy(eps, dtype, shape, rng):
    for size, axes in (2, "xyz"), (3, "zyx"), (32, "xyz"), (33, "zyx"), (33, "xyz"), (46, "zyx"):
        check_accuracy(size, eps, dtype, axes, shape, rng)


@full
@pytest.mark.parametrize("shape", ["cpu", "gpu"])
def test_every_small_size(shape, rng):
    for size in range(2, 41):
        check_accuracy(size, 1e-4, "float32", ("xyz", "zyx")[size // 2 % 2], shape, rng)


@full
def test_a_tight_limit_takes_a_smaller_grid_and_is_as_accurate(rng):
    check_accuracy(40, 1e-4, "float32", "xyz", "cpu", rng, buffer_limit=1_800_000)
    with pytest.raises(ballharm.DeviceMemoryError, match="projection needs"):
        ballharm.Plan(40, 1e-4, "float32", buffer_limit=300_000, prepare="project")


@full
def test_single_precision_keeps_its_digits_in_a_large_box(rng):
    """One voxel far out, and a CTF of hundreds of cycles."""
    size, place = 250, np.array([-125, 124, -120])
    volume, matrix, origin = (
        np.zeros((size,) * 3, np.float32),
        Rotation.random(rng=rng).as_matrix(),
        np.array([90.3, -77.7]),
    )
    volume[tuple(place + size // 2)] = 1
    plan = ballharm.Plan(size, 1e-5, "float32", prepare=())
    found = np.fft.fft2(
        np.fft.ifftshift(plan.project(volume, matrix, origin, ballharm.Ctf(0.6, 40000, 38000, 25)))
    )
    k = np.stack(np.meshgrid(*[np.fft.fftfreq(size, 1 / size)] * 2, indexing="ij"), -1)
    exact = oracle.ctf_values(size, 0.6, 40000, 38000, 25) * np.exp(
        2j * np.pi / size * k @ (origin - place @ matrix[:, :2])
    )
    assert abs(found - exact * ((k**2).sum(-1) < size**2 / 4 - 1e-6)).max() < 1e-5


@full
@pytest.mark.parametrize("shape", ["cpu", "gpu"])
def test_single_precision_keeps_its_digits_over_many_images(shape, rng):
    """They all add to the lowest frequencies with one sign."""
    single, double = (
        ballharm.Plan(8, eps, dtype, shape=own, prepare=())
        for eps, dtype, own in ((1e-6, "f4", shape), (1e-12, "f8", "cpu"))
    )
    matrices = Rotation.random(50_000, rng=rng)
    images = double.project(blobs(8, (1, 0, -1)), matrices)
    assert relative(single.backproject(images, matrices), double.backproject(images, matrices)) < 1e-5


@pytest.fixture(scope="module")
def plan():
    return ballharm.Plan(16, 1e-4, "float32", prepare=())


def test_an_image_is_the_sum_over_z_moved_against_its_origin(plan):
    volume = blobs(16, (2, -1, 3), (-3, 0, -2), variance=2)
    assert relative(plan.project(volume, np.eye(3), (1, -2)), np.roll(volume.sum(2), (-1, 2), (0, 1))) < 2e-3
    quarter = Rotation.from_euler("z", 90, degrees=True)
    assert relative(plan.project(blobs(16, (0, 3, 0)), quarter), blobs(16, (3, 0, 0)).sum(2)) < 2e-3


def test_a_ctf_as_an_array(plan, rng):
    volume, (matrices, origins, terms) = rng.standard_normal((16,) * 3), views(4, rng)
    arrays = np.array([oracle.ctf_values(16, *own) for own in zip(*terms, strict=True)])
    ctf = ballharm.Ctf(*terms)
    images = plan.project(volume, matrices, origins, ctf)
    for given in arrays, arrays[..., :9]:
        assert relative(plan.project(volume, matrices, origins, given), images) < 1e-6
        back = plan.backproject(images, matrices, origins, given)
        assert relative(back, plan.backproject(images, matrices, origins, ctf)) < 1e-5
    assert (
        relative(
            plan.project(volume, matrices, origins, arrays[2]),
            plan.project(volume, matrices, origins, ctf[2]),
        )
        < 1e-6
    )


def test_chunks_projectors_and_shapes_change_nothing(plan, rng, monkeypatch):
    volume, (matrices, origins, terms) = rng.standard_normal((16,) * 3), views(300, rng)
    given = matrices, origins, ballharm.Ctf(*terms)
    images, ready = plan.project(volume, *given), plan.projector(np.ones((16,) * 3))
    back = plan.backproject(images, *given)
    ready.load(volume)
    monkeypatch.setattr(ballharm._arrays.Host, "piece_size", 1)
    plan.close()
    for source in volume, ready, pickle.loads(pickle.dumps(ready)):
        assert np.array_equal(plan.project(source, *given), images)
    assert relative(plan.backproject(images, *given), back) < 1e-5
    assert np.array_equal(plan.project(ready, matrices[7], origins[7], given[2][7]), images[7])
    assert plan.project(ready, matrices.reshape(3, 100, 3, 3), origins[:100]).shape == (3, 100, 16, 16)
    assert plan.project(ready, matrices[:0]).shape == (0, 16, 16)
    assert not plan.backproject(images[:0], matrices[:0]).any()
    out = np.empty((16, 16, 300), np.float32).T
    assert plan.project(ready, *given, out=out) is out and np.array_equal(out, images)
    images[290, 3, 4] = np.nan
    with pytest.raises(ValueError, match="image 290 has a value that is not finite"):
        plan.backproject(images, *given)


def test_gradients_against_differences_of_the_direct_sum(plan, rng):
    volume, (matrices, origins, terms) = rng.standard_normal((16,) * 3), views(5, rng)
    images, exact = rng.standard_normal((5, 16, 16)), np.zeros((5, 4, 2))
    for row, column in np.ndindex(4, 2):
        step = np.zeros((4, 3))
        step[row, column] = 1e-6
        for sign in 1, -1:
            moved = by_definition(volume, matrices + sign * step[:3], origins + sign * step[3, :2], terms)
            exact[:, row, column] += sign * (moved * images).sum((1, 2)) / 2e-6
    found = plan.project_gradients(volume, images, matrices, origins, ballharm.Ctf(*terms))
    assert relative(found[:, :3], exact[:, :3]) < 1e-3 and relative(found[:, 3], exact[:, 3]) < 1e-4


def test_bad_input_names_the_image_and_the_cause(plan):
    volume, matrices = np.ones((16,) * 3), np.tile(np.eye(3), (4, 1, 1))

    def spoilt(array, value):
        array = np.array(array, float)
        array[2] = value
        return array

    for words, arguments in {
        "matrix of image 2 is not a rotation": (volume, spoilt(matrices, 2 * np.eye(3))),
        "image 2 is not a rotation.*not mirror": (volume, spoilt(matrices, -np.eye(3))),
        "origin of image 2 must be finite": (volume, matrices, spoilt(np.zeros((4, 2)), np.inf)),
        r"origins have shape \(4, 3\)": (volume, matrices, np.zeros((4, 3))),
        r"\(4,\) matrices, \(3,\) CTFs": (volume, matrices, None, ballharm.Ctf(1, [1e4] * 3)),
        "transfer array of image 2 has a value that is not": (
            volume,
            matrices,
            None,
            spoilt(volume[:4], np.nan),
        ),
        "not finite in the volume": (spoilt(volume, np.nan), matrices),
        "it must be one volume": (volume[None], matrices),
    }.items():
        with pytest.raises(ValueError, match=words):
            plan.project(*arguments)
    for words, terms in {
        "defocus of image 1 is 1.5, which can only be in micrometres": {"defocus_u": [15000, 1.5]},
        "voltage of image 0 is 300000.*kV": {"voltage": 3e5},
        "spherical aberration.*mm": {"spherical_aberration": 2.7e7},
        "amplitude contrast of image 0 is 10": {"amplitude_contrast": 10},
        "pixel size of image 0 is 1e-10": {"pixel_size": 1e-10},
        "second defocus of image 0 is nan": {"defocus_v": np.nan},
        "do not match": {"defocus_u": [1e4] * 2, "defocus_v": [1e4] * 3},
    }.items():
        with pytest.raises(ValueError, match=words):
            ballharm.Ctf(**{"pixel_size": 1, "defocus_u": 1e4} | terms)
    with pytest.raises(ValueError, match=r"\(3,\) images, \(4,\) matrices"):
        plan.backproject(volume[:3], matrices)
    with pytest.raises(TypeError, match="complex"):
        plan.project(volume + 0j, matrices)
