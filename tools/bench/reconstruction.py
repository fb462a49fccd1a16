"""ballharm-cryo reconstruct against relion_reconstruct, on relion_project's images of a map.

    python tools/bench/reconstruction.py MAP.mrc [--size 64] [--memory] [--picture FILE.png]

A larger map is resampled to the size, and a smaller one padded. Each row has the mean FSC to it, over the
shells from 1 to below Nyquist, and the best of three times of the whole command. --memory gives the peaks for
2,000 and 20,000 images.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import ballharm
import mrcfile
import numpy as np
import pandas
import starfile
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

CRYO = [sys.executable, "-c", "import ballharm.__main__ as commands; commands.cryo()"]
# A child's peak would count that of a large parent, so a small one starts it.
_PEAK = "import os, sys; print(os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)[2].ru_maxrss)"


def run(*words: Any) -> float:
    start = time.perf_counter()
    subprocess.run(list(map(str, words)), check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def write_views(count: int, size: int, pixel: float) -> None:
    rng = np.random.default_rng(count)
    angles, defocus = (
        Rotation.random(count, random_state=rng).as_euler("ZYZ", True),
        rng.uniform(1e4, 3e4, count),
    )
    rows = dict(zip(("rlnAngleRot", "rlnAngleTilt", "rlnAnglePsi"), angles.T, strict=True))
    rows |= {f"rlnOrigin{axis}Angst": rng.normal(0, pixel, count) for axis in "XY"}
    rows |= {
        "rlnDefocusU": defocus,
        "rlnDefocusV": defocus - 800,
        "rlnDefocusAngle": rng.uniform(0, 180, count),
    }
    optics = {
        "rlnOpticsGroup": 1,
        "rlnOpticsGroupName": "one",
        "rlnImageDimensionality": 2,
        "rlnImageSize": size,
    }
    microscope = {
        "rlnImagePixelSize": pixel,
        "rlnVoltage": 300,
        "rlnSphericalAberration": 2.7,
        "rlnAmplitudeContrast": 0.1,
    }
    tables = {
        "optics": pandas.DataFrame([optics | microscope]),
        "particles": pandas.DataFrame(rows).assign(rlnOpticsGroup=1),
    }
    starfile.write(tables, "views.star")
    text = Path("views.star").read_text()
    Path("views.star").write_text(text.replace("data_", "# version 30001\n\ndata_"))


def mean_fsc(path: str, truth: NDArray[Any]) -> float:
    size = len(truth)
    a, b = np.fft.fftn(mrcfile.read(path)).ravel(), np.fft.fftn(truth).ravel()
    shells = (
        np.rint(np.linalg.norm(np.meshgrid(*[np.fft.fftfreq(size, 1 / size)] * 3), axis=0))
        .astype(int)
        .ravel()
    )
    ab, aa, bb = (
        np.bincount(shells, (x * y.conj()).real)[1 : size // 2] for x, y in ((a, b), (a, a), (b, b))
    )
    return float(np.mean(ab / np.sqrt(aa * bb)))


def compare(truth: NDArray[Any], pixel: float, count: int, noise: float) -> None:
    write_views(count, len(truth), pixel)
    run(
        "relion_project",
        "--i",
        "truth.mrc",
        "--ang",
        "views.star",
        "--ctf",
        "--angpix",
        pixel,
        "--o",
        "images",
    )
    with mrcfile.mmap("images.mrcs", "r+", permissive=True) as file:
        file.data[:] += (noise * file.data.var()) ** 0.5 * np.random.default_rng(1).standard_normal(
            file.data.shape
        )
    commands = (
        [*CRYO, "reconstruct", "images.star", "--quiet", "--output", "ours.mrc"],
        ["relion_reconstruct", "--i", "images.star", "--ctf", "--o", "theirs.mrc"],
    )
    ours, theirs = np.min([[run(*command) for command in commands] for _ in range(3)], 0)
    run(*commands[0][:-1], "wiener.mrc", "--wiener")
    scores = " | ".join(f"{mean_fsc(f'{name}.mrc', truth):.4f}" for name in ("ours", "wiener", "theirs"))
    print(f"| {count} | {noise:g} | {scores} | {ours:.2f} | {theirs:.2f} | {ours / theirs:.2f} |")


def measure_memory(size: int, pixel: float) -> None:
    for count in 2000, 20000:
        write_views(count, size, pixel)
        for words in (
            ("project", "truth.mrc", "views.star", "--output", "images"),
            ("reconstruct", "images.star", "--output", "ours.mrc"),
        ):
            run(*CRYO, *words, "--quiet")
            peak = int(subprocess.check_output([sys.executable, "-c", _PEAK, *CRYO, *words, "--quiet"]))
            print(f"{words[0]}, {count} images: {peak / 1024:.0f} MiB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("map", type=Path)
    parser.add_argument("--size", type=int, default=64)
    parser.add_argument("--memory", action="store_true")
    parser.add_argument("--picture", type=os.path.abspath, help="keep that of the noisy case")
    arguments = parser.parse_args()
    with mrcfile.open(arguments.map, permissive=True) as file:
        scale = max(len(file.data) / arguments.size, 1)
        truth, pixel = (
            ballharm.resample(file.data, arguments.size, scale),
            round(float(file.voxel_size.x) * scale, 3),
        )
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        mrcfile.write("truth.mrc", truth, voxel_size=pixel)
        if arguments.memory:
            measure_memory(arguments.size, pixel)
            return
        print("| Images | Noise | FSC | With --wiener | RELION's | Seconds | RELION's | Ratio |")
        for count, noise in (100, 0), (2000, 0), (2000, 10):
            compare(truth, pixel, count, noise)
        if arguments.picture:
            shutil.copy("wiener.png", arguments.picture)


if __name__ == "__main__":
    main()
