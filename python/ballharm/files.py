"""The command's coefficient file, which docs/files.md specifies."""

import math
import os
import zipfile
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import Host
from ._native import as_real
from ._output import whole_file
from .basis import Basis
from .plan import Plan

FORMAT_VERSION = 1

_BASIS = {"size": "i4", "radius": "f8", "bandlimit": "f8", "max_l": "i4", "max_k": "i4"}
_SCALARS = _BASIS | {"eps": "f8", "complex_basis": "?", "complex_volume": "?"}
_VECTORS = {"box": "i4", "start": "i4", "sampling": "i4", "cell": "f8", "origin": "f8"}


@dataclass(frozen=True, eq=False)
class Stored:
    """What a coefficient file holds. Triples are in X, Y, Z order."""

    coefficients: NDArray[Any]
    """(n,) or (batch, n)."""
    basis: Basis
    """Their labels and roots."""
    eps: float
    complex_volume: bool
    """If not, the map is the real part of what ``synthesize`` gives."""
    box: tuple[int, int, int]
    """The map's voxels. Voxel ``box // 2`` is at the centre of the plan's cube."""
    start: tuple[int, int, int]
    sampling: tuple[int, int, int]
    cell: tuple[float, float, float]
    origin: tuple[float, float, float]
    imod_origin: bool

    @property
    def voxel_size(self) -> float | None:
        """In angstroms, or None if it is unknown."""
        return self.cell[0] / self.sampling[0] if min(self.cell) > 0 else None

    @property
    def resolutions(self) -> NDArray[np.float64]:
        """Of each coefficient, in angstroms."""
        if self.voxel_size is None:
            raise ValueError("the file has no voxel size: use basis.resolution_at(basis.roots, voxel_size)")
        return np.asarray(self.basis.resolution_at(self.basis.roots, self.voxel_size))

    def plan(self, **options: Any) -> Plan:
        """A plan in the file's basis, accuracy and precision. ``options``, such as ``axes``, are Plan's."""
        is_double = self.coefficients.dtype.char in "dD" or self.eps < 1e-6
        dtype = np.dtype(options.pop("dtype", "float64" if is_double else "float32"))
        own = {name: getattr(self.basis._settings, name) for name in (*_BASIS, "basis")}
        own["eps"] = max(self.eps, 1e-6) if dtype == np.float32 else self.eps
        return Plan(dtype=dtype, **own | options)


def _member(archive: Any, name: str) -> NDArray[Any]:
    if name not in archive:
        raise ValueError(f'it lacks the array "{name}"')
    return np.asarray(archive[name])


def _field(archive: Any, name: str, kind: str, count: int = 1) -> Any:
    values = _member(archive, name).ravel()
    if values.size != count or values.dtype.kind not in "biuf":
        raise ValueError(f'"{name}" must hold {count} real numbers')
    reals = values.astype(float)
    if not np.isfinite(reals).all() or (kind != "f8" and ((reals % 1 != 0) | (abs(reals) >= 2**31)).any()):
        raise ValueError(f'"{name}" cannot be {values}')
    return reals.astype(kind).item() if count == 1 else tuple(reals.astype(kind).tolist())


def _read(archive: Any) -> Stored:
    version = _field(archive, "format_version", "i4")
    if not 1 <= version <= FORMAT_VERSION:
        raise ValueError(
            f"it is in coefficient format version {version}, and this ballharm reads up to version "
            f"{FORMAT_VERSION}: upgrade ballharm"
        )
    scalars = {name: _field(archive, name, kind) for name, kind in _SCALARS.items()}
    place = {name: _field(archive, name, kind, 3) for name, kind in _VECTORS.items()}
    if min(*place["box"], *place["sampling"]) < 1 or max(place["box"]) != scalars["size"]:
        raise ValueError(f'its "box" and "sampling" do not suit its "size" of {scalars["size"]}')
    basis = Basis(
        basis="complex" if scalars["complex_basis"] else "real", **{name: scalars[name] for name in _BASIS}
    )
    coefficients = _member(archive, "coefficients")
    _check_coefficients(coefficients, basis)
    for label in "klm":
        if not np.array_equal(_member(archive, label).ravel(), getattr(basis, label)):
            raise ValueError(
                f'its "{label}" is not that of the basis it describes: keep the coefficients in their '
                "original order"
            )
    return Stored(
        coefficients.astype(coefficients.dtype.newbyteorder("="), copy=False),
        basis,
        scalars["eps"],
        scalars["complex_volume"] or (basis.basis == "real" and np.iscomplexobj(coefficients)),
        imod_origin="imod_origin" in archive and _field(archive, "imod_origin", "?"),
        **place,
    )


def _check_coefficients(values: NDArray[Any], basis: Basis) -> None:
    if (
        values.dtype.kind not in "biufc"
        or values.ndim not in (1, 2)
        or values.shape[-1] != len(basis)
        or not values.size
    ):
        raise ValueError(
            f"the coefficients are {values.dtype} of shape {values.shape}: expected numbers of shape "
            f"({len(basis)},) or (batch, {len(basis)}), with unwanted ones set to zero rather than removed"
        )


def load(path: str | os.PathLike[str]) -> Stored:
    """Opens the coefficient file at ``path``, of the command's or of ``save``. It needs no device."""
    with open(path, "rb") as file:
        try:
            if file.read(2) != b"PK":
                raise ValueError("it is not an .npz archive")
            file.seek(0)
            with np.load(file) as archive:
                return _read(archive)
        except (zipfile.BadZipFile, zlib.error, EOFError) as error:
            raise ValueError(f"{path} is a damaged or truncated .npz archive ({error})") from error
        except ValueError as error:
            raise ValueError(f"{path} cannot be read as a coefficient file: {error}") from error


def _is_a_complex_function(values: NDArray[Any], basis: Basis) -> bool:
    """In the complex basis, a real function has a_-m = (-1)^m conj(a_m), to rounding error."""
    if basis.basis == "real":
        return np.iscomplexobj(values)
    partners, signs = np.arange(len(basis)) - np.sign(basis.m), 1 - 2 * (basis.m % 2).astype(np.int8)
    return any(
        abs(a - signs * a[partners].conj()).max() > 100 * np.finfo(a.dtype).eps * abs(a).max()
        for a in np.atleast_2d(values)
    )


def _place(size: int, voxel_size: float | None, like: Stored | None) -> dict[str, Any]:
    cube = {
        "box": (size,) * 3,
        "start": (0,) * 3,
        "sampling": (size,) * 3,
        "cell": (0,) * 3,
        "origin": (0,) * 3,
    }
    place: dict[str, Any] = {name: getattr(like, name) for name in _VECTORS} if like else cube
    if max(place["box"]) != size:
        raise ValueError(f"like has a box of {place['box']}, which does not suit a plan of size {size}")
    if voxel_size is not None:
        if not 0 < as_real("voxel_size", voxel_size) < math.inf:
            raise ValueError(f"voxel_size is {voxel_size}: it must be positive, or None if it is unknown")
        place["cell"] = np.multiply(place["sampling"], float(voxel_size))
    return place


def save(
    path: str | os.PathLike[str],
    plan: Basis,
    coefficients: ArrayLike,
    voxel_size: float | None = None,
    *,
    like: Stored | None = None,
) -> None:
    """Writes a plan's ``coefficients``, (n,) or (batch, n), as a file that the command reads.

    ``voxel_size`` is in angstroms. ``like`` is a loaded file whose box, origin and voxel size are kept. The
    ``path`` is used as it is, and an earlier file of that name stays until the new one is whole.
    """
    if not isinstance(plan, Basis):
        raise TypeError(f"plan must be a Plan or a Basis, not {type(plan).__name__}")
    settings, values = plan._settings, Host().accept("the array of coefficients", coefficients)
    _check_coefficients(values, plan)
    least = np.complex64 if plan.basis == "complex" or values.dtype.kind == "c" else np.float32
    is_single = settings.dtype == "float32" and np.result_type(values, least) == least
    values = values.astype(least if is_single else np.result_type(least, float), order="C", copy=False)
    fields = _place(plan.size, voxel_size, like) | {
        "size": plan.size,
        "radius": plan.radius,
        "bandlimit": plan.bandlimit,
        "max_l": settings.options().max_l,
        "max_k": settings.options().max_k,
        "eps": settings.eps or (1e-5 if settings.dtype == "float32" else 1e-7),
        "complex_basis": plan.basis == "complex",
        "complex_volume": _is_a_complex_function(values, plan),
    }
    arrays: dict[str, Any] = {
        name: np.array(fields[name], kind) for name, kind in (_SCALARS | _VECTORS).items()
    }
    arrays |= {"imod_origin": True} if like and like.imod_origin else {}
    with whole_file(path) as partial, open(partial, "wb") as file:
        np.savez(
            file,
            coefficients=values,
            k=plan.k,
            l=plan.l,
            m=plan.m,
            format_version=np.int32(FORMAT_VERSION),
            **arrays,
        )
