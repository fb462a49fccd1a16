"""Projection and back-projection against FINUFFT, in single precision at eps 1e-4.

    python tools/bench/projection.py 64x4000 128x2000 256x500

A case is N and the count of images. Each time includes the work on the volume, and is the best of --rounds,
with the two programs alternating. It needs finufft and scipy.
"""

import argparse
import functools
import time
from collections.abc import Callable
from typing import Any

import ballharm
import finufft
import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.spatial.transform import Rotation

EPS = 1e-4


class Finufft:
    """The definition as one non-uniform FFT, at half of each image's disc."""

    def __init__(self, size: int, matrices: NDArray[Any]) -> None:
        k = np.stack(
            np.meshgrid(fft.fftfreq(size, 1 / size), fft.rfftfreq(size, 1 / size), indexing="ij"), -1
        )
        self._size, self._matrices, self._kept = size, matrices, np.linalg.norm(k, axis=-1) < size / 2 - 1e-9
        self._k = k[self._kept]
        self._centring = np.exp(-2j * np.pi * (size // 2) / size * self._k.sum(1)).astype("c8")

    def _nodes(self) -> NDArray[Any]:
        columns = np.ascontiguousarray(self._matrices[:, :, :2].swapaxes(0, 1), "f4").reshape(-1, 2)
        return np.reshape(columns @ (2 * np.pi / self._size * self._k.T).astype("f4"), (3, -1))

    def project(self, volume: NDArray[Any]) -> Any:
        values = finufft.nufft3d2(*self._nodes(), volume.astype("c8"), eps=EPS, isign=-1)
        spectra = np.zeros((len(self._matrices), *self._kept.shape), "c8")
        spectra[:, self._kept] = values.reshape(len(spectra), -1) * self._centring
        return fft.irfft2(spectra, (self._size,) * 2, workers=-1)

    def backproject(self, images: NDArray[Any]) -> Any:
        factors = (self._centring.conj() * np.where(self._k[:, 1] > 0, 2, 1) / self._size**2).astype("c8")
        values = np.ascontiguousarray(fft.rfft2(images, workers=-1)[:, self._kept] * factors).ravel()
        return finufft.nufft3d1(*self._nodes(), values, (self._size,) * 3, eps=EPS, isign=1).real


def seconds(task: Callable[[], Any]) -> float:
    start = time.perf_counter()
    task()
    return time.perf_counter() - start


def measure(size: int, count: int, rounds: int) -> None:
    volume = np.random.default_rng(0).standard_normal((size,) * 3, np.float32)
    matrices = Rotation.random(count, random_state=0).as_matrix()
    plan, theirs = ballharm.Plan(size, EPS, "float32", prepare="project"), Finufft(size, matrices)
    for name, given in ("project", volume), ("backproject", plan.project(volume, matrices)):
        tasks = (
            functools.partial(getattr(plan, name), given, matrices),
            functools.partial(getattr(theirs, name), given),
        )
        exact = tasks[1]()
        apart = np.linalg.norm(tasks[0]() - exact) / np.linalg.norm(exact)
        ours, other = np.min([[seconds(task) for task in tasks] for _ in range(rounds)], 0)
        times = f"{1e3 * ours / count:.3f} | {1e3 * other / count:.3f} | {ours / other:.2f}"
        print(f"| {size} | {count} | {name} | {times} | {apart:.1e} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="+", metavar="NxCOUNT")
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    print("| N | Images | | ms an image | FINUFFT | Ratio | Apart |")
    for case in arguments.cases:
        size, count = map(int, case.split("x"))
        measure(size, count, arguments.rounds)


if __name__ == "__main__":
    main()
