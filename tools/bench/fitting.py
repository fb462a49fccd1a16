"""Fits maps that SciPy has rotated and shifted by seeded random poses, clean and as in a tomogram.

    fitting.py MAP.npy[:GROUP] ...      GROUP is the map's symmetry about the axes, such as D2

Each line has the share of poses within its limits. The exit status is 1 if a share is too low.
"""

import argparse
import sys
import time
from typing import Any, NamedTuple

import ballharm
import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage
from scipy.spatial.transform import Rotation


class Trial(NamedTuple):
    name: str
    variance: float  # of the noise, over the map's; with noise come a background and a wedge
    degrees: float
    voxels: float
    share: float
    far: bool = False


TRIALS = (
    Trial("clean", 0, 0.1, 0.05, 1),
    Trial("noise 10", 10, 2, 0.5, 0.98),
    Trial("noise 100", 100, 3, 1, 0.95),
    Trial("far", 0, 0.1, 0.05, 1, far=True),
)


def posed(volume: NDArray[Any], rotations: Rotation, shifts: NDArray[np.float64]) -> NDArray[np.float32]:
    """Volumes that the poses take back to this one."""
    centre, level = np.full(3, len(volume) // 2), ballharm.background(volume)
    spline = ndimage.spline_filter(volume - level, mode="constant")
    return np.array(
        [
            ndimage.affine_transform(spline, q, centre - q @ centre + t, prefilter=False) + level
            for q, t in zip(rotations.as_matrix(), shifts, strict=True)
        ],
        np.float32,
    )


def spoilt(clean: NDArray[Any], deviation: float, rng: np.random.Generator) -> NDArray[np.float32]:
    """Tilts to 60 degrees, white noise, and a background."""
    along_x, along_z = fft.fftfreq(clean.shape[-1])[:, None, None], fft.rfftfreq(clean.shape[-1])
    measured = along_z <= np.sqrt(3) * np.abs(along_x)
    seen = fft.irfftn(fft.rfftn(clean, axes=(1, 2, 3)) * measured, clean.shape[1:], axes=(1, 2, 3))
    return np.asarray(seen + deviation * (3 + rng.standard_normal(clean.shape, np.float32)), np.float32)


def run(path: str, count: int, wanted: list[str]) -> bool:
    name, _, symmetry = path.partition(":")
    volume, group = np.load(name).astype(float), Rotation.create_group(symmetry or "C1")
    rng, size, passed = np.random.default_rng(0), len(volume), True
    rotations, towards = Rotation.random(count, random_state=rng), Rotation.random(count, random_state=rng)
    near = towards.apply([size / 8, 0, 0]) * np.cbrt(rng.random((count, 1)))
    clean = posed(volume, rotations, near)
    for trial in (trial for trial in TRIALS if not wanted or trial.name in wanted):
        reference, shifts, volumes = volume, near, clean
        if trial.far:
            reference = np.pad(volume, size // 4, constant_values=ballharm.background(volume))
            shifts = towards.apply([size / 4, 0, 0])
            volumes = posed(reference, rotations, shifts)
        elif trial.variance:
            volumes = spoilt(clean, np.sqrt(trial.variance * volume.var()), rng)
        plan = ballharm.Plan(len(reference), dtype="float32", prepare=())
        plan.fit(reference, reference)
        start = time.perf_counter()
        found = plan.fit(volumes, reference, wedge=(-60, 60) if trial.variance else None)
        seconds = (time.perf_counter() - start) / count
        errors = np.array(
            [(Rotation.from_matrix(found.matrix) * (mate * rotations).inv()).magnitude() for mate in group]
        )
        degrees = np.degrees(errors.min(axis=0))
        voxels = np.linalg.norm(found.shift - group[errors.argmin(axis=0)].apply(shifts), axis=1)
        share = np.mean((degrees <= trial.degrees) & (voxels <= trial.voxels))
        passed &= share >= trial.share
        print(
            f"{name}, N = {len(reference)}, {trial.name}: {share:.0%}; median and worst "
            f"{np.median(degrees):.3f}, {degrees.max():.3f} degrees and {np.median(voxels):.3f}, "
            f"{voxels.max():.3f} voxels; correlation {found.correlation.mean():.4f}; "
            f"{1e3 * seconds:.1f} ms each",
            flush=True,
        )
    return bool(passed)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("maps", nargs="+")
    parser.add_argument("--poses", type=int, default=50)
    parser.add_argument("--only", action="append", choices=[trial.name for trial in TRIALS])
    arguments = parser.parse_args()
    results = [run(path, arguments.poses, arguments.only) for path in arguments.maps]
    sys.exit(not all(results))
