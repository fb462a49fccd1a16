"""A plan's operations as differentiable functions of PyTorch tensors. See docs/torch.md.

Each takes batches and complex values as the plan's method does, and gives a tensor in the plan's precision on
the input's device. The work is done on the plan's OpenCL device, so a CUDA tensor passes through the host.
"""

import copy
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ._arrays import Host
from ._views import Ctf, Views
from .plan import Plan
from .results import as_matrices

__all__ = ["analyze", "backproject", "filter", "lowpass", "project", "rotate", "synthesize"]

_Map = Callable[[Any], Any]

# A product in bfloat16 stretches a vector by up to about 0.01, so this allows for a chain of them.
_ROUGHEST = 0.1

# Rotations that take z to x, to y and to itself.
_FROM_Z = [np.roll(np.eye(3), axis + 1, 0) for axis in range(3)]


def _on_host(tensor: Tensor) -> Any:
    return tensor.detach().cpu().resolve_conj().resolve_neg().numpy()


def _for_plan(plan: Plan, name: str, tensor: Tensor, as_complex: bool = False) -> Tensor:
    if not isinstance(tensor, Tensor):
        raise TypeError(f"{name} must be a tensor, not {type(tensor).__name__}")
    return tensor.to(getattr(torch, plan._element(as_complex or tensor.is_complex()).name))


def _coefficients(plan: Plan, tensor: Tensor) -> Tensor:
    values = _for_plan(plan, "the coefficients", tensor, plan.basis == "complex")
    if values.shape[-1:] != (len(plan),):
        raise ValueError(f"the coefficients have shape {tuple(values.shape)}: expected (..., {len(plan)})")
    return values


class _Linear(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, tensor: Tensor, operator: _Map, adjoint: _Map) -> Tensor:
        ctx.maps, ctx.is_complex = (adjoint, operator), tensor.is_complex()
        return torch.from_numpy(operator(_on_host(tensor))).to(tensor.device)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None, None]:
        back = _Linear.apply(gradient, *ctx.maps)
        return back if ctx.is_complex else back.real, None, None


def analyze(plan: Plan, volume: Tensor) -> Tensor:
    """B*: from ``volume``, (..., N, N, N), to (..., n)."""
    return _Linear.apply(_for_plan(plan, "the volume", volume), plan.analyze, plan.synthesize)


def synthesize(plan: Plan, coefficients: Tensor) -> Tensor:
    """B: from ``coefficients``, (..., n), to (..., N, N, N)."""
    return _Linear.apply(_coefficients(plan, coefficients), plan.synthesize, plan.analyze)


def lowpass(plan: Plan, coefficients: Tensor, bandlimit: float, edge: float = 0) -> Tensor:
    """``Plan.lowpass`` on ``coefficients``, (..., n). ``bandlimit`` and ``edge`` are constant roots."""
    if any(getattr(number, "requires_grad", False) for number in (bandlimit, edge)):
        raise ValueError("lowpass has no gradient in its bandlimit or edge: give filter the gains instead")
    cut = functools.partial(plan.lowpass, bandlimit=bandlimit, edge=edge)
    return _Linear.apply(_coefficients(plan, coefficients), cut, cut)


def filter(plan: Plan, coefficients: Tensor, gains: Any) -> Tensor:
    """``Plan.filter`` on ``coefficients``, (..., n). ``gains``, (..., runs), broadcast and get a gradient."""
    values, runs = _coefficients(plan, coefficients), plan.runs
    table = gains(runs.roots) if callable(gains) else gains
    table = _for_plan(
        plan, "the gains", table if isinstance(table, Tensor) else torch.tensor(np.array(table))
    )
    if table.is_complex() or table.shape[-1:] != runs.roots.shape:
        raise ValueError(f"gains must be {len(runs.roots)} real numbers, one for each run")
    lengths = torch.tensor(2 * runs.l + 1, dtype=torch.int64, device=values.device)
    return values * table.to(values.device).repeat_interleave(lengths, -1)


def _rotated(plan: Plan, values: Tensor, matrices: Any) -> Tensor:
    inverses = np.swapaxes(matrices, -1, -2)
    return _Linear.apply(values, lambda a: plan.rotate(a, matrices), lambda a: plan.rotate(a, inverses))


def _rotations(matrix: Tensor) -> Any:
    """Under autocast a matrix has two or three digits, whatever its type. The nearest rotation is meant."""
    matrices = as_matrices(_on_host(matrix.cpu().double()))
    is_rough = matrix.dtype in (torch.float16, torch.bfloat16) or _is_autocast()
    if not (is_rough and np.isfinite(matrices).all()):
        return matrices
    left, stretches, right = np.linalg.svd(matrices)
    if (abs(stretches - 1) > _ROUGHEST).any():
        raise ValueError(f"the matrix is not a rotation, even within {_ROUGHEST}")
    return left @ right


def _is_autocast() -> bool:
    if torch.__version__ >= "2.4":
        return any(torch.is_autocast_enabled(kind) for kind in ("cpu", "cuda"))
    return bool(torch.is_autocast_enabled() or torch.is_autocast_cpu_enabled())


def _torque(plan: Plan, rotated: Any, gradient: Any) -> Any:
    """The loss's derivatives in a further rotation about x, y and z."""
    partners, torques = np.arange(len(plan)) - np.sign(plan.m), []
    for frame in _FROM_Z:
        a, pull = plan.rotate(np.stack([rotated, gradient]), frame.T)
        rate = -1j * plan.m * a if plan.basis == "complex" else -plan.m * a[..., partners]
        torques.append((pull.conj() * rate).real.sum(-1))
    return np.stack(torques, -1)


class _Steered(torch.autograd.Function):
    """Passes rotated coefficients on, and gives their matrices a gradient along the rotations."""

    @staticmethod
    def forward(ctx: Any, rotated: Tensor, given: Tensor, matrices: Any, plan: Plan) -> Tensor:
        ctx.plan, ctx.matrices = plan, matrices
        ctx.save_for_backward(rotated, given)
        return rotated.clone()

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, Tensor, None, None]:
        if torch.is_grad_enabled():
            raise RuntimeError("rotate has no second derivatives once its matrices need a gradient")
        rotated, given = ctx.saved_tensors
        torque = _torque(ctx.plan, _on_host(rotated), _on_host(gradient))
        along = np.cross(torque[..., None], ctx.matrices, axis=-2) / 2
        return gradient, torch.from_numpy(along).to(given), None, None


def rotate(plan: Plan, coefficients: Tensor, matrix: Any) -> Tensor:
    """``Plan.rotate`` on ``coefficients``, (..., n). ``matrix``, (..., 3, 3), gets a tangent gradient."""
    values = _coefficients(plan, coefficients)
    matrices = (_rotations(matrix) if isinstance(matrix, Tensor) else as_matrices(matrix)).copy()
    leading = np.broadcast_shapes(values.shape[:-1], matrices.shape[:-2])
    rotated = _rotated(plan, values.expand(*leading, -1), matrices)
    if isinstance(matrix, Tensor) and matrix.requires_grad:
        return _Steered.apply(rotated, matrix.expand(*leading, 3, 3), matrices, plan)
    return rotated


class _Imaging(torch.autograd.Function):
    """Projection of a volume, or with ``adjoint``, back-projection of images."""

    @staticmethod
    def forward(
        ctx: Any,
        tensor: Tensor,
        given: Tensor,
        origins: Tensor,
        matrices: Any,
        ctf: Any,
        plan: Plan,
        adjoint: bool,
    ) -> Tensor:
        ctx.constants, ctx.adjoint = (matrices, ctf, plan), adjoint
        ctx.save_for_backward(tensor, given, origins)
        operator = plan.backproject if adjoint else plan.project
        return torch.from_numpy(operator(_on_host(tensor), matrices, _on_host(origins), ctf)).to(
            tensor.device
        )

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Any, ...]:
        (tensor, given, origins), (matrices, ctf, plan) = ctx.saved_tensors, ctx.constants
        back = by_matrices = by_origins = None
        if ctx.needs_input_grad[0]:
            back = _Imaging.apply(gradient, given, origins, *ctx.constants, not ctx.adjoint)
        if any(ctx.needs_input_grad[1:3]):
            if torch.is_grad_enabled():
                raise RuntimeError("there are no second derivatives once matrices or origins need a gradient")
            volume, images = map(_on_host, (gradient, tensor) if ctx.adjoint else (tensor, gradient))
            rows = torch.from_numpy(plan.project_gradients(volume, images, matrices, _on_host(origins), ctf))
            by_matrices = torch.nn.functional.pad(rows[..., :3, :], (0, 1)).to(given)
            by_origins = rows[..., 3, :].to(origins)
        return back, by_matrices, by_origins, None, None, None, None


def _imaging(plan: Plan, tensor: Tensor, matrices: Any, origins: Any, ctf: Any, adjoint: bool) -> Tensor:
    rotations = (_rotations(matrices) if isinstance(matrices, Tensor) else as_matrices(matrices)).copy()
    given = matrices if isinstance(matrices, Tensor) else torch.from_numpy(rotations)
    offsets = (
        origins
        if isinstance(origins, Tensor)
        else torch.tensor(np.zeros(2) if origins is None else np.array(origins))
    )
    if any(
        getattr(part, "requires_grad", False)
        for part in (vars(ctf).values() if isinstance(ctf, Ctf) else [ctf])
    ):
        raise ValueError("the CTF gets no gradient: detach it")
    ctf = _on_host(ctf.cpu().double()) if isinstance(ctf, Tensor) else copy.deepcopy(ctf)
    leading = Views(plan, Host(), rotations, _on_host(offsets.cpu().double()), ctf).leading
    leading = np.broadcast_shapes(leading, tensor.shape[:-2]) if adjoint else leading
    views = given.expand(*leading, 3, 3), offsets.cpu().double().expand(*leading, 2)
    return _Imaging.apply(tensor, *views, rotations, ctf, plan, adjoint)


def project(plan: Plan, volume: Tensor, matrices: Any, origins: Any = None, ctf: Any = None) -> Tensor:
    """``Plan.project``. ``volume``, ``matrices`` and ``origins`` get gradients, and ``ctf`` is a constant."""
    return _imaging(plan, _for_plan(plan, "the volume", volume), matrices, origins, ctf, False)


def backproject(plan: Plan, images: Tensor, matrices: Any, origins: Any = None, ctf: Any = None) -> Tensor:
    """``Plan.backproject``. ``images``, ``matrices`` and ``origins`` get gradients, and ``ctf`` none."""
    return _imaging(plan, _for_plan(plan, "the images", images), matrices, origins, ctf, True)
