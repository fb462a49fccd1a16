"""Times ballharm-cryo on stacks of tilts, against the same particles as subtomograms with 3-D CTFs.

Prints a line of JSON for each run. A time for each particle is the difference between two lengths of list,
and so has files in it but no start-up. With --rows, it times only the checks of so many rows, each with a
file of its own.
"""

import argparse
import json
import os
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import ballharm
import ballharm.cryo
import mrcfile
import numpy as np
import pandas
import starfile
from scipy.spatial.transform import Rotation

from cryo import ANGLES, VOXEL, run

TILTS, DISTINCT = 41, 20
MICROSCOPE = {"rlnVoltage": 300, "rlnSphericalAberration": 2.7, "rlnAmplitudeContrast": 0.1}


def simulate(size: int) -> Any:
    """The noise has ten times the images' variance."""
    run(f"ballharm phantom reference.mrc --size {size} --voxel-size {VOXEL} --quiet")
    angles, rng = np.linspace(-60, 60, TILTS), np.random.default_rng(0)
    tilts = pandas.DataFrame({"rlnTomoYTilt": angles, "rlnMicrographPreExposure": 2 * abs(angles)})
    tilts = tilts.assign(rlnTomoZRot=85.0, rlnDefocusU=2e4, rlnDefocusV=2e4, rlnDefocusAngle=0.0)
    series = pandas.DataFrame([{"rlnTomoName": "TS", "rlnTomoHand": 1} | MICROSCOPE])
    starfile.write({"global": series, "TS": tilts}, "tomograms.star")
    matrices = Rotation.from_euler("yz", np.c_[angles, np.full(TILTS, 85)], degrees=True).inv().as_matrix()
    plan, ctf = ballharm.Plan(size, dtype="float32", axes="zyx", prepare=()), ballharm.Ctf(VOXEL, 2e4)
    poses = Rotation.random(DISTINCT, random_state=0)
    for i, pose in enumerate(poses.as_matrix()):
        images = plan.project(mrcfile.read("reference.mrc"), pose @ matrices, ctf=ctf)
        images += rng.normal(0, images.std() * 10**0.5, images.shape)
        volume, weights = plan.insert_tilts(images, matrices, ctf, 2 * abs(angles))
        for name, values in (
            ("stack.mrcs", images),
            ("volume.mrc", volume),
            ("ctf.mrc", np.fft.fftshift(weights)),
        ):
            mrcfile.write(f"{i}_{name}", values, voxel_size=VOXEL)
    return poses.as_euler("ZYZ", degrees=True)


def write(angles: Any, count: int, are_stacks: bool, size: int, names: Any = None) -> str:
    """Returns the words that name the input."""
    stems = pandas.Series(np.arange(count) % DISTINCT).astype(str)
    table = pandas.DataFrame(np.resize(angles, (count, 3)), columns=ANGLES).assign(rlnOpticsGroup=1)
    table[[f"rlnCenteredCoordinate{axis}Angst" for axis in "XYZ"]] = np.random.default_rng(1).uniform(
        -20, 20, (count, 3)
    )
    table["rlnRandomSubset"] = np.arange(count) % 2 + 1
    if are_stacks:
        flags = str([1] * TILTS).replace(" ", "")
        table = table.assign(
            rlnImageName=names or stems + "_stack.mrcs", rlnTomoName="TS", rlnTomoVisibleFrames=flags
        )
    else:
        table = table.assign(rlnImageName=stems + "_volume.mrc", rlnCtfImage=stems + "_ctf.mrc")
    optics = pandas.DataFrame([{"rlnOpticsGroup": 1, "rlnImagePixelSize": VOXEL, "rlnImageSize": size}])
    general = {"rlnTomoSubTomosAre2DStacks": int(are_stacks)}
    starfile.write({"general": general, "optics": optics, "particles": table}, "in.star")
    return "in.star" + " --tomograms tomograms.star" * are_stacks


def time_particles(angles: Any, size: int) -> None:
    for job, counts in (
        ("fit {} reference.mrc --max-shift 6 --output out.star", (20, 220)),
        ("average {} --output out.mrc", (200, 2000)),
    ):
        for are_stacks in False, True:
            runs = [
                run(f"ballharm-cryo {job.format(write(angles, count, are_stacks, size))} --quiet")
                for count in (DISTINCT, *counts)
            ][1:]
            each = 1000 * (runs[1]["seconds"] - runs[0]["seconds"]) / (counts[1] - counts[0])
            peaks = {count: own["peak_mb"] for count, own in zip(counts, runs, strict=True)}
            print(
                json.dumps(
                    {"job": job.split()[0], "stacks": are_stacks, "ms_each": round(each, 1), "peak_mb": peaks}
                ),
                flush=True,
            )


def time_checks(angles: Any, size: int, count: int) -> None:
    names = [f"{row // 1000}/{row}.mrcs" for row in range(count)]
    for row, name in enumerate(names):
        os.makedirs(os.path.dirname(name), exist_ok=True)
        os.symlink(f"../{row % DISTINCT}_stack.mrcs", name)
    write(angles, count, True, size, names)

    def stop() -> None:
        raise InterruptedError

    start = time.perf_counter()
    try:
        ballharm.cryo.average("in.star", "out.mrc", tomograms="tomograms.star", poll=stop)
    except InterruptedError:
        print(json.dumps({"rows": count, "seconds": round(time.perf_counter() - start, 1)}))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=64)
    parser.add_argument("--rows", type=int)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        with ProcessPoolExecutor(1) as apart:  # since a command inherits the peak memory of its parent
            angles = apart.submit(simulate, given.size).result()
        if given.rows:
            time_checks(angles, given.size, given.rows)
        else:
            time_particles(angles, given.size)


if __name__ == "__main__":
    main()
