"""Plan.insert_tilts on arrays, against exact images of Gaussians. tools/checks/tilts.c has its definition."""

import numpy as np
import pytest
from ballharm import Average, Ctf, Plan, weights_from_squares
from conftest import relative
from molecules import draw
from scipy.spatial.transform import Rotation

SIZE, WIDTH = 32, 1.2
BEADS = np.random.default_rng(1).uniform(-6, 6, (30, 3))
TILTS = Rotation.from_euler("y", np.linspace(-60, 60, 31)[:, None], degrees=True).as_matrix()


@pytest.fixture(scope="module")
def plan():
    return Plan(SIZE, dtype="float32", prepare=())


def images_of(matrices, size=SIZE):
    """As [x, y]: the sums over z of the beads' density at Q x."""
    places = np.einsum("bi,...ij->...bj", BEADS, matrices[..., :2])
    along = np.exp(-((np.arange(size) - size // 2 - places[..., None]) ** 2) / (2 * WIDTH**2))
    return np.einsum("...bx,...by->...xy", along[..., 0, :], along[..., 1, :]) * WIDTH * (2 * np.pi) ** 0.5


@pytest.mark.parametrize(("size", "axes", "tilt_axis"), [(32, "xyz", 0), (33, "zyx", 0), (32, "zyx", 35)])
def test_the_average_has_the_particles_scale_wherever_the_tilt_axis_lies(size, axes, tilt_axis):
    plan, poses, average = (
        Plan(size, axes=axes, prepare=()),
        Rotation.random(60, random_state=0),
        Average(size),
    )
    tilts = TILTS @ Rotation.from_euler("z", tilt_axis, degrees=True).as_matrix()
    images, exact = images_of(poses.as_matrix()[:, None] @ tilts, size), draw(BEADS, size, 1, WIDTH)
    if axes == "zyx":
        images, exact = images.swapaxes(2, 3), exact.T
    volumes, weights = plan.insert_tilts(images + 7, tilts)
    average.add(plan, volumes, poses, wedge=weights, faded=True)
    length = np.linalg.norm(np.meshgrid(*[np.fft.fftfreq(size, 1 / size)] * 3), axis=0)
    found, wanted = (np.fft.fftn(volume)[(length > 2.5) & (length < 9)] for volume in (average.map(), exact))
    assert abs(np.vdot(wanted, found).real / np.vdot(wanted, wanted).real - 1) < 0.03
    assert relative(found, wanted) < 0.12


def test_premultiplied_and_hidden_images_and_a_spoilt_stack(plan, rng):
    images, defoci = rng.standard_normal((3, 31, SIZE, SIZE)), rng.uniform(1e4, 2e4, (3, 31))
    images -= images.mean((2, 3), keepdims=True)
    square = np.add.outer(*[np.fft.fftfreq(SIZE, 4) ** 2] * 2)
    phases = np.pi * 0.0196875 * square * (defoci[..., None, None] - 2.7e7 * 0.0196875**2 * square / 2)
    multiplied = np.fft.ifft2(np.fft.fft2(images) * np.sin(phases + np.arcsin(0.1))).real
    shown = np.arange(31) % 3 > 0
    plain = plan.insert_tilts(images[:, shown], TILTS[shown], Ctf(4, defoci[:, shown]))
    multiplied[:, ~shown], multiplied[2, 1, 5, 5] = np.nan, np.inf
    found = plan.insert_tilts(multiplied, TILTS, Ctf(4, defoci, correction="premultiplied"), visible=shown)
    away = np.linalg.norm(np.meshgrid(*[np.fft.fftfreq(SIZE, 1 / SIZE)] * 3), axis=0) > 2.5  # from the level
    spectra = [np.fft.fftn(volumes[:2], axes=(1, 2, 3))[:, away] for volumes in (found[0], plain[0])]
    assert relative(*spectra) < 1e-4 and np.array_equal(found[1], plain[1]) and np.isnan(found[0][2]).all()


def test_a_change_of_magnification_and_a_mirrored_tomogram(plan):
    exact = plan.insert_tilts(images_of(TILTS), TILTS)[0]
    assert np.array_equal(plan.insert_tilts(images_of(TILTS), TILTS * [1, 1, -1])[0], exact)
    stretched = plan.insert_tilts(images_of(TILTS * 1.02), TILTS * 1.02)[0]
    assert relative(stretched, exact) < 0.5 * relative(
        plan.insert_tilts(images_of(TILTS * 1.02), TILTS)[0], exact
    )


def test_weights_from_squares(rng):
    squares = rng.random((2, 9, 9, 9)) ** 6
    shells = np.linalg.norm(np.meshgrid(*[np.fft.fftfreq(9, 1 / 9)] * 3), axis=0).round().astype(int)
    means = np.array(
        [np.bincount(shells.ravel(), own.ravel()) / np.bincount(shells.ravel()) for own in squares]
    )
    assert np.array_equal(
        weights_from_squares(squares), np.sqrt(squares) * (squares > 0.01 * means[:, shells])
    )
    squares[0, 1, 2, 3] = np.nan
    assert np.isnan(weights_from_squares(squares.astype("f4"))).any((1, 2, 3)).tolist() == [True, False]


def test_errors(plan):
    images = np.zeros((31, SIZE, SIZE))
    for arguments, message in (
        ((images[0], TILTS), "expected real"),
        ((images[:, 1:], TILTS), "expected"),
        ((images, TILTS[1:]), r"matrices have shape \(30, 3, 3\)"),
        ((images, 1.1 * TILTS), "image 0 is not a rotation"),
        ((images, TILTS, None, 3), "doses need CTFs"),
        ((images, TILTS, Ctf(2, 1e4), -1), "dose of image 0 is -1"),
        ((images, TILTS, Ctf(2, 1e4, correction="phase_flipped")), "not phase flipped"),
        ((np.zeros((1001, SIZE, SIZE), "f4"), np.eye(3)), "from 1 to 1000"),
    ):
        with pytest.raises(ValueError, match=message):
            plan.insert_tilts(*arguments)
    with pytest.raises(ValueError, match="real cube"):
        weights_from_squares(np.ones((4, 4, 3)))
