"""Ball harmonics by their definition: slow, direct sums with NumPy and SciPy only.

It fixes the conventions of docs/conventions.md, and shares no code with the library.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.optimize import brentq

TIE = 1 + 1e-13  # j_0 has a root exactly at the default bandlimit of every even size


@dataclass(frozen=True)
class Basis:
    """One entry per coefficient, ordered by root, then m = 0, -1, 1, -2, 2, ..."""

    k: np.ndarray
    l: np.ndarray
    m: np.ndarray
    root: np.ndarray
    norm: np.ndarray

    def __len__(self) -> int:
        return len(self.k)


def make_basis(bandlimit: float, max_l: int | None = None) -> Basis:
    """Every (k, l, m) whose root is at most `bandlimit` and whose l is at most `max_l`."""
    found = []
    for l in range(int(bandlimit) if max_l is None else max_l + 1):
        x = np.arange(l + 0.25, bandlimit + 2)  # roots lie above l and at least pi apart
        sign = np.signbit(special.spherical_jn(l, x))
        for k, i in enumerate(np.flatnonzero(sign[1:] != sign[:-1]), start=1):
            root = brentq(lambda t, l=l: special.spherical_jn(l, t), x[i], x[i + 1], xtol=1e-300, rtol=9e-16)
            if root <= bandlimit * TIE:
                found.append((root, k, l))
    root, k, l = (np.array(column) for column in zip(*sorted(found), strict=True))
    norm = np.sqrt(2) / np.abs(special.spherical_jn(l + 1, root))
    count = 2 * l + 1
    slot = np.concatenate([np.arange(c) for c in count])
    m = (-1) ** slot * ((slot + 1) // 2)
    return Basis(np.repeat(k, count), np.repeat(l, count), m, np.repeat(root, count), np.repeat(norm, count))


def legendre(m: int, max_l: int, cos: np.ndarray, sin: np.ndarray) -> np.ndarray:
    """Y_l^m(theta, 0) for l = m..max_l and m >= 0, in extended precision to avoid underflow."""
    cos, sin = np.asarray(cos, np.longdouble), np.asarray(sin, np.longdouble)
    j = np.arange(1, m + 1, dtype=np.longdouble)
    rows = [(-sin) ** m * np.sqrt(np.prod(1 + 0.5 / j) / (4 * np.pi))]
    before, a_before = 0, 1
    for l in np.arange(m + 1, max_l + 1, dtype=np.longdouble):
        a = np.sqrt((4 * l * l - 1) / (l * l - m * m))
        before, row = rows[-1], a * (cos * rows[-1] - before / a_before)
        rows.append(row)
        a_before = a
    return np.array(rows, dtype=float)


def grid(size: int) -> tuple[np.ndarray, float]:
    """Voxel positions, shape (size, size, size, 3), and the voxel width h."""
    h = 1 / ((size + 1) // 2)
    axis = (np.arange(size) - size // 2) * h
    return np.stack(np.meshgrid(axis, axis, axis, indexing="ij"), axis=-1), h


def matrix(basis: Basis, points: np.ndarray, h: float, columns: np.ndarray | None = None) -> np.ndarray:
    """Entries psi_i(x_j) h^1.5 of B in the complex basis: a row per point, a column per index."""
    columns = np.arange(len(basis)) if columns is None else np.asarray(columns)
    x, y, z = points.reshape(-1, 3).T
    r = np.sqrt(x * x + y * y + z * z)
    theta, phi = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
    radii, radius_of = np.unique(r, return_inverse=True)
    angles, angle_of = np.unique(theta, return_inverse=True)
    l, m, root = basis.l[columns], basis.m[columns], basis.root[columns]
    roots, first, root_of = np.unique(root, return_index=True, return_inverse=True)
    radial = special.spherical_jn(l[first, None], roots[:, None] * radii) * (radii < 1)
    out = np.empty((len(columns), len(r)), complex)
    for order in np.unique(m):
        at = np.flatnonzero(m == order)
        polar = legendre(abs(order), l[at].max(), np.cos(angles), np.sin(angles))[l[at] - abs(order)]
        azimuthal = np.exp(1j * order * phi) * (-1.0) ** min(order, 0)
        out[at] = radial[root_of[at]][:, radius_of] * polar[:, angle_of] * azimuthal
    return (out * (basis.norm[columns, None] * h**1.5)).T


def to_real(basis: Basis, coefficients: np.ndarray) -> np.ndarray:
    """Coefficients of the same function in the real basis."""
    out = np.array(coefficients, complex)
    minus = np.flatnonzero(basis.m < 0)
    a, b = out[minus], out[minus + 1] * (-1.0) ** basis.m[minus]
    out[minus], out[minus + 1] = -1j * (a - b) / np.sqrt(2), (a + b) / np.sqrt(2)
    return out


def shells(size: int, radii: np.ndarray, max_l: int, whole_cube: bool = False) -> np.ndarray:
    """j_l(rho r_j) conj(Y_l^m(x_j)) as [shell, (l, m), voxel]. Outside the ball only if `whole_cube`."""
    x, y, z = grid(size)[0].reshape(-1, 3).T
    r, theta, phi = np.sqrt(x * x + y * y + z * z), np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
    l, m = np.array([(l, (-1) ** i * ((i + 1) // 2)) for l in range(max_l + 1) for i in range(2 * l + 1)]).T
    angular = special.sph_harm_y(l[:, None], m[:, None], theta, phi).conj()
    inside = whole_cube | (r < 1 - 1e-12)
    return special.spherical_jn(l[:, None], np.multiply.outer(radii, r)[:, None]) * angular * inside


def ctf_values(size, pixel, u, v, degrees, kv=300, cs=2.7, contrast=0.1, phase=0, b_factor=0, scale=1):
    """[kx, ky] in the order of an FFT."""
    kx, ky = np.meshgrid(*[np.fft.fftfreq(size, pixel)] * 2, indexing="ij")
    wavelength, square = 12.2643247 / np.sqrt(1e3 * kv * (1 + 0.978466e-3 * kv)), kx**2 + ky**2
    angle = np.arctan2(ky, kx) - np.radians(degrees)
    defocus = u * np.cos(angle) ** 2 + v * np.sin(angle) ** 2
    aberration = np.pi * wavelength * square * (defocus - 1e7 * cs * wavelength**2 * square / 2)
    return (
        scale * np.exp(-b_factor * square / 4) * np.sin(aberration + np.arcsin(contrast) + np.radians(phase))
    )


def projection(volume, matrix, origin=(0, 0), ctf=1):
    """The direct sum, from [x, y, z] to [x, y]."""
    size = len(volume)
    x, frequencies = np.arange(size) - size // 2, np.rint(np.fft.fftfreq(size, 1 / size))
    k = np.stack(np.meshgrid(frequencies, frequencies, indexing="ij"), -1).reshape(-1, 2)
    waves = np.exp(-2j * np.pi / size * (np.asarray(matrix)[:, :2] @ k.T)[..., None] * x)
    rows = (waves[0] @ volume.reshape(size, -1)).reshape(-1, size, size)
    spectrum = np.einsum("kyz,ky,kz->k", rows, waves[1], waves[2])
    spectrum *= np.exp(2j * np.pi / size * k @ origin) * (4 * (k**2).sum(1) < size**2)
    return np.fft.fftshift(np.fft.ifft2(spectrum.reshape(size, size) * ctf).real)
