"""The Python package on NumPy arrays."""

import os
import pickle
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import ballharm
import numpy as np
import oracle
import pytest
from ballharm import Plan
from conftest import blobs, relative, run_python
from scipy.sparse.linalg import lsqr
from scipy.spatial.transform import Rotation


@pytest.fixture(scope="module")
def plan():
    return Plan(10, 1e-10)


@pytest.mark.parametrize("size", [8, 11])
@pytest.mark.parametrize("basis", ["real", "complex"])
@pytest.mark.parametrize(("dtype", "eps"), [("float64", 1e-11), ("float32", 1e-5)])
def test_against_the_oracle(size, basis, dtype, eps, rng):
    plan, theirs = Plan(size, eps, dtype, basis), oracle.make_basis(np.pi * size / 2)
    assert all(np.array_equal(getattr(plan, name), getattr(theirs, name)) for name in "klm")
    assert relative(plan.roots, theirs.root) < 1e-15 and relative(plan.norms, theirs.norm) < 1e-14

    def in_basis(matrix):
        return (
            matrix
            if basis == "complex"
            else np.array([oracle.to_real(theirs, row.conj()) for row in matrix]).real
        )

    matrix, points = in_basis(oracle.matrix(theirs, *oracle.grid(size))), rng.uniform(-0.7, 0.7, (40, 3))
    at_points = in_basis(oracle.matrix(theirs, points, 1))
    assert np.abs(plan.direct_matrix() - matrix).max() < 2e-14
    for factor in 1, 1 - 2j:
        f, a = factor * rng.standard_normal((size,) * 3), factor * rng.standard_normal(len(plan))
        results = [
            (plan.analyze(f), matrix.conj().T @ f.ravel()),
            (plan.synthesize(a).ravel(), matrix @ a),
            (plan.expand(f, eps / 10), np.linalg.lstsq(matrix, f.ravel(), rcond=None)[0]),
            (plan.normal(a), matrix.conj().T @ (matrix @ a)),
            (plan.synthesize_points(a, points), at_points @ a),
            (plan.analyze_points(points, f.ravel()[:40]), at_points.conj().T @ f.ravel()[:40]),
        ]
        for found, exact in results:
            assert found.dtype == (
                dtype if factor == 1 and basis == "real" else np.result_type(dtype, np.complex64)
            )
            assert relative(found, exact) < eps


def test_conversion_against_the_oracle(rng):
    plan = Plan(8, prepare=())
    a = rng.standard_normal(99) + 1j * rng.standard_normal(99)
    real = oracle.to_real(oracle.make_basis(4 * np.pi), a)
    assert (
        relative(plan.convert(a, "real"), real) < 1e-15 and relative(plan.convert(real, "complex"), a) < 1e-15
    )
    assert relative(plan.convert(real.real, "complex") + 1j * plan.convert(real.imag, "complex"), a) < 1e-15


def test_defaults_and_description(plan):
    assert (Plan(4, prepare=()).eps, Plan(4, dtype=np.float32, prepare=()).eps) == (1e-7, 1e-5)
    assert plan.device in ballharm.devices() and Plan(4, device=plan.device, prepare=()).device == plan.device
    assert plan.info["shells"] == len(plan.shell_radii) and plan.info["device_bytes"] > 0
    assert plan.profile()["synthesis"][3]["name"] == "legendre" and "size 10" in repr(plan)
    assert plan.index(1, 1, -1) == 2 and plan.runs.starts[:3].tolist() == [0, 1, 4]


def test_batch_axes_strides_and_types(plan, rng):
    volumes = rng.integers(0, 9, (2, 3, 10, 10, 20))[..., ::2].swapaxes(0, 1)
    exact = volumes.reshape(3, 2, -1) @ plan.direct_matrix()
    for form in volumes, volumes.astype(">f4"), volumes.tolist(), np.asfortranarray(volumes):
        assert relative(plan.analyze(form), exact) < 1e-10
    assert plan.analyze(volumes[:0]).shape == (0, 2, len(plan))
    assert relative(Plan(10, 1e-10, axes="zyx").analyze(volumes.swapaxes(-1, -3)), exact) < 1e-10


def test_out(plan, rng):
    a = rng.standard_normal((3, len(plan)))
    exact, strided = plan.synthesize(a), np.zeros((10, 10, 10, 3)).T
    assert plan.synthesize(a, out=strided) is strided and np.array_equal(strided, exact)
    mirrored = plan.mirror(a)
    plan.mirror(a[:2], out=a[1:])
    assert np.array_equal(a[1:], mirrored[:2])
    assert plan.mirror(a, out=a) is a and np.array_equal(a[0], mirrored[0])


def test_a_batch_in_several_pieces(plan, rng, monkeypatch):
    volumes, turns = rng.standard_normal((7, 10, 10, 10)), Rotation.random(7, random_state=1)
    whole = plan.rotate(plan.expand(volumes), turns)
    monkeypatch.setattr(ballharm._arrays.Host, "piece_size", 2 * len(plan))
    items = set()
    assert np.array_equal(
        plan.rotate(plan.expand(volumes, progress=lambda item, *_: items.add(item)), turns), whole
    )
    assert items == set(range(7))


def test_operations_move_blobs_as_they_should():
    plan, centres, turns = (
        Plan(24),
        np.array([(4, 0, 1), (-1, 3, 0), (0, -2, -4)]),
        Rotation.random(2, random_state=3),
    )
    a = plan.analyze(blobs(24, *centres))
    turned = plan.rotate(a, turns)
    assert relative(plan.synthesize(turned[1]), blobs(24, *turns[1].apply(centres))) < 1e-3
    found = plan.align(turned, a)
    assert np.allclose(found.matrix, turns.inv().as_matrix(), atol=1e-5) and np.allclose(found.correlation, 1)
    assert np.allclose(found.euler[0], turns[0].inv().as_euler("ZYZ"), atol=1e-4)
    assert np.allclose(
        ballharm.matrix_from_euler(*ballharm.euler_from_matrix(found.matrix[0])), found.matrix[0]
    )
    assert plan.align(plan.mirror(a), a, mirror=True).mirrored

    blurred = plan.filter(a, lambda roots: np.exp(-0.5 * (roots / 12) ** 2 / 2))
    assert relative(plan.synthesize(blurred), (2.5 / 3) ** 1.5 * blobs(24, *centres, variance=3)) < 1e-3
    finer = Plan(48, basis="complex")
    assert relative(finer.synthesize(finer.transfer(a, plan)), blobs(48, *2 * centres, variance=10)) < 1e-3
    assert np.array_equal(plan.lowpass(a, 9), np.where(plan.roots < 9, a, 0))


def test_padded_view_summaries_and_shells(plan, rng):
    a = rng.standard_normal((2, len(plan)))
    padded = plan.to_padded(a)
    assert padded[1, 1, 2, -1] == a[1, plan.index(2, 2, -1)] and np.count_nonzero(padded) == a.size
    assert np.array_equal(plan.from_padded(padded), a)
    assert relative(plan.power(a), (padded**2).sum(-1)[:, plan.runs.k - 1, plan.runs.l]) < 1e-15
    assert relative(plan.kam(a)[2], np.einsum("bkm,bjm->bkj", padded[:, :4, 2], padded[:, :4, 2])) < 1e-15
    volume = np.zeros((10, 10, 10))
    volume[5, 5, 8] = 1
    assert np.allclose(
        plan.shells(volume)[:, 0], np.sinc(0.6 * plan.shell_radii / np.pi) / np.sqrt(4 * np.pi)
    )


def test_linear_operator(plan, rng):
    operator, a = plan.linear_operator(), rng.standard_normal((len(plan), 2))
    assert relative(operator @ a, plan.direct_matrix() @ a) < 1e-10
    assert relative(lsqr(operator, operator @ a[:, 0], atol=1e-12, btol=1e-12)[0], a[:, 0]) < 1e-9


def test_expand_reports_and_stops(plan, rng):
    volumes = rng.standard_normal((2, 10, 10, 10))
    volumes[0] = 0
    a, report = plan.expand(volumes, report=True)
    assert report.converged.all() and report.iterations[0] == 0 < report.iterations[1]
    for options in {"max_iterations": 3}, {"progress": lambda item, iteration, residual: iteration == 3}:
        with pytest.raises(ballharm.NotConvergedError) as caught:
            plan.expand(volumes, **options)
        assert caught.value.report.iterations[1] == 3 and 1e-6 < relative(caught.value.coefficients, a) < 0.1
    with pytest.raises(ZeroDivisionError):
        plan.expand(volumes, progress=lambda *_: 1 / 0)


@pytest.mark.parametrize(
    ("error", "message", "action"),
    [
        (ValueError, "from 2 to 1280", lambda plan: Plan(1)),
        (ValueError, "out of range", lambda plan: Plan(2**32 + 8)),
        (TypeError, "must be an integer", lambda plan: Plan(8.0)),
        (ValueError, "use double precision", lambda plan: Plan(8, 1e-9, "float32")),
        (ValueError, "must be positive", lambda plan: Plan(8, 0)),
        (ValueError, "'xyz' or 'zyx'", lambda plan: Plan(8, axes="yxz")),
        (ValueError, "'float64' or 'float32'", lambda plan: Plan(8, dtype=int)),
        (ValueError, "'clfft' or 'builtin'", lambda plan: Plan(8, fft="fftw")),
        (ballharm.DeviceError, "abacus", lambda plan: Plan(8, device="abacus")),
        (MemoryError, "needs", lambda plan: Plan(256, memory_limit=10**7)),
        (ValueError, r"expected \(..., 10, 10, 10\)", lambda plan: plan.analyze(np.zeros((10, 10)))),
        (TypeError, "must hold numbers", lambda plan: plan.analyze("volume")),
        (
            ValueError,
            "out is float32",
            lambda plan: plan.mirror(np.zeros(len(plan)), np.zeros(len(plan), "f4")),
        ),
        (ValueError, "not a rotation", lambda plan: plan.rotate(np.zeros(len(plan)), np.ones((3, 3)))),
        (ValueError, "real numbers", lambda plan: plan.filter(np.zeros(len(plan)), lambda roots: 1j * roots)),
        (ValueError, "not finite", lambda plan: plan.analyze_points([[0, np.nan, 0]], [1])),
        (ValueError, "one reference", lambda plan: plan.align(np.ones(len(plan)), np.ones((2, len(plan))))),
    ],
)
def test_errors(error, message, action, plan):
    with pytest.raises(error, match=message):
        action(plan)


def test_threads_share_a_plan(plan, rng):
    inputs = [rng.standard_normal((10, 10, 10)) * (1j if i % 2 else 1) for i in range(40)]
    expected = [plan.analyze(volume) for volume in inputs]
    with ThreadPoolExecutor(4) as pool:
        assert all(map(np.array_equal, pool.map(plan.analyze, inputs), expected))


def test_the_gil_is_released(plan):
    """A call of the library that held it would keep this thread from seeing the batch half done."""
    volumes, out = np.ones((400, 10, 10, 10)), np.zeros((400, len(plan)))
    worker = threading.Thread(target=plan.analyze, args=(volumes, out))
    worker.start()
    partial = False
    while worker.is_alive():
        partial |= bool(out[0, 0] != 0 and out[-1, 0] == 0)
    assert partial or plan.device.is_gpu


@pytest.mark.full
@pytest.mark.parametrize("method", ["expand", "analyze"])
def test_ctrl_c_interrupts(method, plan, rng):
    plan.prepare("expand")
    volumes = np.broadcast_to(
        rng.standard_normal((10, 10, 10)), (4000 if method == "expand" else 20000, 10, 10, 10)
    )
    out = np.zeros((len(volumes), len(plan)))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        getattr(plan, method)(volumes, out=out)
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert not out[-1].any() and getattr(plan, method)(volumes[0]).any()


def test_plans_pickle_as_their_options(plan, rng):
    volume, data = rng.standard_normal((10, 10, 10)), pickle.dumps(plan)
    assert len(data) < 500 and pickle.loads(data) is pickle.loads(data)
    with pickle.loads(data) as copy:
        assert np.array_equal(copy.analyze(volume), plan.analyze(volume))
    assert np.array_equal(copy.analyze(volume), plan.analyze(volume))


def test_missing_pieces_name_what_to_install():
    script = "try:\n import ballharm; ballharm.Plan(8)\nexcept Exception as error:\n print(repr(error))"
    os.mkdir("vendors")
    assert "pocl-opencl-icd" in run_python("-c", script, env=os.environ | {"OCL_ICD_VENDORS": "vendors"})
    text = run_python("-c", script, env=os.environ | {"BALLHARM_LIBRARY": "./missing.so"})
    assert text.startswith("ImportError") and "libclfft-dev" in text


@pytest.mark.parametrize("fft", ["clfft", "builtin"])
def test_either_fft_engine(fft, rng):
    plan, volume = Plan(9, fft=fft), rng.standard_normal((9, 9, 9))
    assert relative(plan.analyze(volume), volume.ravel() @ plan.direct_matrix()) < 1e-7
    assert plan.info["fft"] == fft == pickle.loads(pickle.dumps(plan)).info["fft"]


def test_a_long_batch_goes_in_whole_groups(rng, monkeypatch):
    plan, volumes, counts = Plan(6, group=4), rng.standard_normal((23, 6, 6, 6)), []
    whole, call = plan.analyze(volumes), ballharm._arrays.Host.call
    monkeypatch.setattr(ballharm._arrays.Host, "piece_size", 10 * 6**3)
    monkeypatch.setattr(
        ballharm._arrays.Host, "call", lambda *given: counts.append(given[2][1]) or call(*given)
    )
    assert (plan.analyze(volumes) == whole).all() and counts == [8, 8, 7]
    assert relative(whole, volumes.reshape(23, -1) @ plan.direct_matrix()) < 1e-7
    assert plan.profile_batch(8)["analysis"]["launches"] == 2 * plan.profile_batch(1)["analysis"]["launches"]
