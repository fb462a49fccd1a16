"""ballharm.torch. tools/test.sh runs this file by itself, where PyTorch is installed."""

from functools import partial
from pathlib import Path

import ballharm
import numpy as np
import pytest
from ballharm import Plan
from ballharm.compat import FLEBasis3D
from conftest import ROOT, relative, run_python, snippets

torch = pytest.importorskip("torch")
bt = pytest.importorskip("ballharm.torch")

KINDS = pytest.mark.parametrize(
    ("basis", "dtype"),
    [(basis, dtype) for basis in ("real", "complex") for dtype in ("float64", "complex128")],
)
TURNS = ballharm.matrix_from_euler([[1, 2, 3], [-2, 0.5, 1]])


def random(*shape, dtype="float64"):
    generator = torch.Generator().manual_seed(len(shape))
    return torch.randn(shape, dtype=getattr(torch, dtype), generator=generator, requires_grad=True)


@KINDS
def test_gradcheck(basis, dtype):
    plan = Plan(4, 1e-12, basis=basis)
    a = random(2, len(plan), dtype=dtype)
    for function, inputs in (
        (bt.analyze, (random(4, 4, 4, dtype=dtype),)),
        (bt.synthesize, (a,)),
        (partial(bt.lowpass, bandlimit=5, edge=2), (a,)),
        (bt.filter, (a, random(len(plan.runs.roots)))),
        (partial(bt.rotate, matrix=TURNS * [[[1]], [[-1]]]), (a,)),
        (partial(bt.rotate, matrix=TURNS), (random(len(plan), dtype=dtype),)),
    ):
        assert torch.autograd.gradcheck(partial(function, plan), inputs, atol=1e-7, rtol=1e-6)
        assert torch.autograd.gradgradcheck(partial(function, plan), inputs, fast_mode=True)


@KINDS
@pytest.mark.parametrize("hand", [1, -1])
def test_gradcheck_in_the_rotation(basis, dtype, hand):
    plan = Plan(5, 1e-12, basis=basis, bandlimit=7, prepare=())

    def turned(a, generator):
        return bt.rotate(plan, a, hand * torch.matrix_exp(generator - generator.transpose(-1, -2)))

    for batch, turns in ((), (2,)), ((2,), ()):
        inputs = random(*batch, len(plan), dtype=dtype), random(*turns, 3, 3)
        assert torch.autograd.gradcheck(turned, inputs, atol=1e-7, rtol=1e-6)


@pytest.mark.parametrize("precision", ["float32", "float64"])
@pytest.mark.parametrize("dtype", ["float32", "float64", "complex64"])
def test_values_and_gradients_against_the_matrix(precision, dtype):
    plan, volumes = Plan(8, dtype=precision), random(2, 3, 8, 8, 8, dtype=dtype)
    matrix, plain = plan.direct_matrix(), volumes.detach().numpy().reshape(2, 3, -1)
    a = bt.analyze(plan, volumes)
    assert a.real.dtype == getattr(torch, precision) and a.is_complex() == volumes.is_complex()
    assert relative(a.detach().numpy(), plain @ matrix) < 1e-5
    (a.abs() ** 2 / 2).sum().backward()
    assert volumes.grad.dtype == volumes.dtype
    assert relative(volumes.grad.numpy().reshape(2, 3, -1), plain @ matrix @ matrix.T) < 1e-5
    a = a.detach().conj()
    same = a.resolve_conj().numpy()
    for name, given in (
        ("synthesize", ()),
        ("lowpass", (9, 2)),
        ("filter", (np.sqrt,)),
        ("rotate", (TURNS[0],)),
    ):
        assert relative(getattr(bt, name)(plan, a, *given).numpy(), getattr(plan, name)(same, *given)) < 1e-6


@pytest.mark.parametrize("hand", [1, -1])
@pytest.mark.parametrize("widened", [False, True])
def test_autocast(hand, widened):
    plan, results = Plan(8, dtype="float32"), []
    for is_on in False, True:
        volume, gains = random(8, 8, 8, dtype="float32"), random(len(plan.runs.roots), dtype="float32")
        factor = torch.tensor(TURNS[0], dtype=torch.float32, requires_grad=True)
        with torch.autocast("cpu", torch.bfloat16, is_on):
            matrix = hand * factor @ factor
            assert (matrix.dtype == torch.bfloat16) == is_on
            a = bt.filter(plan, bt.analyze(plan, volume @ torch.eye(8)), gains.to(matrix.dtype))
            a = bt.lowpass(plan, bt.rotate(plan, a, matrix.float() if widened else matrix), 9)
            result = bt.synthesize(plan, a.to(matrix.dtype))
            (result * torch.arange(8) ** 2).sum().backward()
        results.append([part.detach().numpy() for part in (result, volume.grad, gains.grad, factor.grad)])
    assert all(relative(rough, exact) < 0.05 for exact, rough in zip(*results, strict=True))


def test_a_rough_matrix_stands_for_the_nearest_rotation():
    plan, a = Plan(8), random(99).detach()
    rough = torch.tensor(TURNS[0]).bfloat16()
    left, _, right = np.linalg.svd(rough.double().numpy())
    assert relative(bt.rotate(plan, a, rough).numpy(), plan.rotate(a.numpy(), left @ right)) < 1e-12
    for wrong in 2 * rough, rough * np.nan, rough.float():
        with pytest.raises(ValueError, match="not a rotation"):
            bt.rotate(plan, a, wrong)


def test_tensors_where_arrays_are_expected():
    plan, volume = Plan(8), random(8, 8, 8).detach().permute(2, 0, 1)
    assert np.array_equal(plan.analyze(volume), plan.analyze(volume.numpy()))
    with pytest.raises(RuntimeError, match="detach"):
        plan.analyze(random(8, 8, 8))
    whole = FLEBasis3D(8, 8, 1e-7).torch_reshape_order_t(torch.tensor([1, 2 + 1j]))
    assert whole.tolist() == [1, -2 + 1j, 2 + 1j] and isinstance(whole, torch.Tensor)


def test_errors():
    plan = Plan(8, prepare=())
    with pytest.raises(TypeError, match="must be a tensor"):
        bt.analyze(plan, np.ones((8, 8, 8)))
    with pytest.raises(ValueError, match=r"expected \(..., 99\)"):
        bt.synthesize(plan, torch.ones(98))
    with pytest.raises(ValueError, match="give filter the gains"):
        bt.lowpass(plan, torch.ones(99), random(1))
    with pytest.raises(ValueError, match="one for each run"):
        bt.filter(plan, torch.ones(99), torch.ones(99))


def test_the_example_recovers_its_volume():
    assert float(run_python(ROOT / "examples" / "gradient_descent.py").split()[-1]) < 0.05


def test_the_docs():
    for source in snippets(ROOT / "docs" / "torch.md", "python"):
        Path("snippet.py").write_text(source)
        run_python("snippet.py")


@pytest.mark.parametrize(("size", "axes"), [(6, "xyz"), (5, "zyx")])
def test_gradcheck_of_images(size, axes):
    plan, ctf = Plan(size, 1e-12, axes=axes, prepare=()), ballharm.Ctf(3, [9000, 14000], 8000, 30)
    matrices, origins = torch.tensor(np.array([TURNS[0], np.eye(3)]), requires_grad=True), random(2)
    for function, given in (bt.project, random(size, size, size)), (bt.backproject, random(2, size, size)):
        imaging = partial(function, plan, ctf=ctf)
        assert torch.autograd.gradcheck(imaging, (given, matrices, origins), atol=1e-4, rtol=1e-5)
        assert torch.autograd.gradgradcheck(partial(imaging, matrices=TURNS), (given,), atol=1e-7, rtol=1e-6)
        on_host = getattr(plan, function.__name__)(given.detach().numpy(), TURNS, ctf=ctf)
        assert np.array_equal(imaging(given, TURNS).detach().numpy(), on_host)
    with pytest.raises(ValueError, match="the CTF gets no gradient"):
        bt.project(plan, random(size, size, size), TURNS, ctf=random(size, size))
