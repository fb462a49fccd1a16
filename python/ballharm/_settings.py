"""What a basis or a plan was asked for with: all that a pickle holds."""

from dataclasses import dataclass
from typing import Any

from ._native import FFTS, LEGENDRES, SHAPES, as_int, new


def _choice(name: str, value: Any, choices: tuple[Any, ...]) -> int:
    if value not in choices:
        raise ValueError(f"{name} is {value!r}: use {' or '.join(repr(choice) for choice in choices)}")
    return choices.index(value)


def positive(name: str, value: float | None) -> float:
    """The C library takes 0 for the default, which Python spells None."""
    if value is not None and not value > 0:
        raise ValueError(f"{name} is {value}: it must be positive, or None for the default")
    return value or 0


def _limit(name: str, value: int | None) -> int:
    if value is not None and as_int(name, value) < -1:
        raise ValueError(f"{name} is {value}: it cannot be negative, and None or -1 means no limit")
    return -1 if value is None else int(value)


@dataclass(frozen=True)
class Settings:
    size: int
    basis: str = "real"
    axes: str = "xyz"
    bandlimit: float | None = None
    max_l: int | None = None
    max_k: int | None = None
    radius: float | None = None
    eps: float | None = None
    dtype: str = "float64"
    device: str | None = None
    memory_limit: int | None = None
    buffer_limit: int | None = None
    shape: str = "auto"
    fft: str = "auto"
    group: int | None = None
    legendre: str = "auto"
    tuning: bool = True

    def __post_init__(self) -> None:
        """Settings are compared and hashed, which the arrays from an .npz file cannot be."""
        for name, value in vars(self).items():
            if getattr(value, "ndim", None) == 0:
                object.__setattr__(self, name, value.item())
            elif getattr(value, "ndim", 0) > 0:
                raise TypeError(f"{name} must be a single value, not an array of shape {value.shape}")

    def options(self) -> Any:
        return new(
            "options",
            size=as_int("size", self.size),
            precision=_choice("dtype", self.dtype, ("float64", "float32")),
            eps=positive("eps", self.eps),
            basis=_choice("basis", self.basis, ("real", "complex")),
            bandlimit=positive("bandlimit", self.bandlimit),
            radius=positive("radius", self.radius),
            max_l=_limit("max_l", self.max_l),
            max_k=_limit("max_k", self.max_k),
            axes=_choice("axes", self.axes, ("xyz", "zyx")),
            shape=_choice("shape", self.shape, SHAPES),
            fft=_choice("fft", self.fft, FFTS),
            legendre=_choice("legendre", self.legendre, LEGENDRES),
            no_tuning=not self.tuning,
            group=as_int("group", positive("group", self.group)),
            memory_limit=int(positive("memory_limit", self.memory_limit)),
            buffer_limit=int(positive("buffer_limit", self.buffer_limit)),
        )
