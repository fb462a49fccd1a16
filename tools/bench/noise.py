"""Fits a map in what real tomograms hold: their noise, a membrane, a gold bead, and the rest of a complex.

    noise.py MAP.npy SUBTOMOGRAM.npy

The subtomogram lends its box and the spectrum of its noise. A pose is right within 8 degrees and 1.5 voxels.
The exit status is 1 if too few are, or if the p-values of noise alone are far from uniform.
"""

import argparse
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import ballharm
import numpy as np
from fitting import posed
from numpy.typing import NDArray
from scipy import fft, ndimage
from scipy.spatial.transform import Rotation

TILTS = {"wedge": (-60, 60)}


class Case(NamedTuple):
    volumes: NDArray[Any]
    reference: NDArray[Any]
    options: dict[str, Any]


class Scene:
    """Seeded poses, and what the cases are built from."""

    def __init__(self, molecule: NDArray[Any], subtomogram: NDArray[Any], count: int, seed: int) -> None:
        self.molecule, self.size, self.count = (
            molecule - ballharm.background(molecule),
            len(subtomogram),
            count,
        )
        self.rng = np.random.default_rng(seed)
        self.rotations = Rotation.random(count, random_state=self.rng)
        self.shifts = self.directions() * 3.5 * np.cbrt(self.rng.random((count, 1)))
        self.places = np.moveaxis(np.mgrid[(slice(-(self.size // 2), (self.size + 1) // 2),) * 3], 0, -1)
        along_x, along_z = fft.fftfreq(self.size)[:, None, None], fft.rfftfreq(self.size)
        self.measured = along_z <= np.sqrt(3) * np.abs(along_x)
        self.spectrum = np.abs(fft.rfftn(subtomogram - subtomogram.mean()))

    def directions(self) -> NDArray[np.float64]:
        return np.asarray(Rotation.random(self.count, random_state=self.rng).apply([1, 0, 0]))

    def spanning(self, share: float) -> NDArray[Any]:
        """The molecule, with its own box as this share of ours."""
        return ballharm.resample(self.molecule, self.size, len(self.molecule) / (share * self.size))

    def particles(self, reference: NDArray[Any]) -> NDArray[Any]:
        return posed(reference, self.rotations, self.shifts)

    def sphere(self, radius: float, centre: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(np.clip((radius - np.linalg.norm(self.places - centre, axis=-1)) / 2 + 0.5, 0, 1))

    def tilted(self, volumes: NDArray[Any], gains: Any = 1) -> NDArray[Any]:
        spectra = fft.rfftn(volumes, axes=(1, 2, 3)) * self.measured * gains
        return np.asarray(fft.irfftn(spectra, volumes.shape[1:], axes=(1, 2, 3)))

    def noise(self, variance: float, gains: Any) -> NDArray[Any]:
        coloured = self.tilted(self.rng.standard_normal((self.count, *(self.size,) * 3)), gains)
        return np.asarray(coloured * np.sqrt(variance / coloured.var()))


def in_noise(ratio: float) -> Callable[[Scene], Case]:
    def make(scene: Scene) -> Case:
        reference = scene.spanning(1)
        noise = scene.noise(ratio * reference.var(), scene.spectrum)
        return Case(scene.tilted(scene.particles(reference)) + noise, reference, TILTS)

    return make


def on_a_membrane(scene: Scene) -> Case:
    protein = scene.spanning(0.45)

    def leaflets(height: NDArray[Any]) -> Any:
        return 0.7 * protein.max() * sum(np.exp(-((height - at) ** 2) / 3) for at in (7, 11))

    normals = scene.rotations.as_matrix()[:, 2]
    heights = np.moveaxis(scene.places @ normals.T + scene.shifts[:, 2], -1, 0)
    return Case(scene.particles(protein) + leaflets(heights), protein + leaflets(scene.places[..., 2]), {})


def beside_gold(scene: Scene) -> Case:
    reference = scene.spanning(0.75)
    beads = [scene.sphere(2, 0.38 * scene.size * side) for side in scene.directions()]
    volumes = scene.tilted(scene.particles(reference) + 30 * reference.max() * np.array(beads))
    return Case(volumes + scene.noise(10 * reference.var(), 1), reference, TILTS)


def as_a_part(scene: Scene) -> Case:
    whole = scene.spanning(0.9)
    blurred = ndimage.gaussian_filter(whole, 2)
    is_site = (blurred > 0.4 * blurred.max()) & (np.linalg.norm(scene.places, axis=-1) > scene.size / 6)
    scene.shifts = scene.rng.choice(scene.places[is_site], scene.count).astype(float)
    parts = [
        posed(whole * scene.sphere(scene.size / 6, at), scene.rotations[[i]], at[None])[0]
        for i, at in enumerate(scene.shifts)
    ]
    noisy = whole + whole.std() / 2 * scene.rng.standard_normal(whole.shape)
    return Case(np.array(parts), noisy, {"part": True, "max_shift": None})


def noise_alone(scene: Scene) -> Case:
    return Case(scene.noise(1, scene.spectrum), scene.spanning(1), TILTS)


# How each is made, its count, and the share that must be right.
CASES = {
    "noise 70": (in_noise(70), 32, 0.9),
    "noise 100": (in_noise(100), 32, 0.8),
    "noise 130": (in_noise(130), 32, 0.6),
    "membrane": (on_a_membrane, 12, 0.9),
    "gold": (beside_gold, 12, 0.9),
    "part": (as_a_part, 10, 0.9),
    "noise alone": (noise_alone, 100, 0),
}


def run(name: str, maps: list[NDArray[Any]], seed: int, **chosen: str) -> bool:
    make, count, share = CASES[name]
    scene = Scene(maps[0], maps[1], count, seed)
    volumes, reference, options = make(scene)
    plan, options = (
        ballharm.Plan(scene.size, dtype="float32", prepare=()),
        {"max_shift": 4} | options | chosen,
    )
    plan.fit(volumes[0], reference, **options)
    start = time.perf_counter()
    found = plan.fit(volumes, reference, **options)
    each = 1e3 * (time.perf_counter() - start) / count
    cost = f"{found.exhaustive.sum()} searched exhaustively; {each:.0f} ms each"
    if make is noise_alone:
        below = {level: int((found.p_value < level).sum()) for level in (0.5, 0.05, 0.01, 0.001)}
        print(f"{name}: of {count}, the counts with p below each level are {below}; {cost}", flush=True)
        return below[0.05] <= 0.12 * count and below[0.001] <= 2 and below[0.5] >= 0.2 * count
    degrees = np.degrees((Rotation.from_matrix(found.matrix) * scene.rotations.inv()).magnitude())
    right = (degrees < 8) & (np.linalg.norm(found.shift - scene.shifts, axis=1) < 1.5)
    print(
        f"{name}: {right.sum()} of {count} right; {found.doubtful.sum()} doubtful, "
        f"and {(~right & ~found.doubtful).sum()} wrong without that; {cost}",
        flush=True,
    )
    return bool(right.mean() >= share)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("maps", nargs=2)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", action="append", choices=CASES)
    parser.add_argument("--noise", default="auto")
    parser.add_argument("--search", default="auto")
    given = parser.parse_args()
    arrays = [np.load(path).astype(float) for path in given.maps]
    results = [
        run(name, arrays, given.seed, noise=given.noise, search=given.search) for name in given.only or CASES
    ]
    sys.exit(not all(results))
