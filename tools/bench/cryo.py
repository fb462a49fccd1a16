"""Times ballharm-cryo and relion_refine on the same simulated particles, files and start-up included.

relion_project makes them from a phantom, with a wedge of 60 degrees either way, and they get white noise of
10 times their variance. Prints a line of JSON for each run. With --memory, it runs ballharm-cryo alone, on
the particles listed once, 10 times and 100 times.
"""

import argparse
import json
import os
import subprocess
import tempfile
import time
from typing import Any

import mrcfile
import numpy as np
import pandas
import starfile
from scipy.spatial.transform import Rotation

ANGLES = ["rlnAngleRot", "rlnAngleTilt", "rlnAnglePsi"]
ORIGINS = [f"rlnOrigin{axis}Angst" for axis in "XYZ"]
VOXEL = 4


def run(command: str) -> dict[str, float]:
    start = time.perf_counter()
    process = subprocess.Popen(command.split(), stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"this failed: {command}")
    return {"seconds": round(time.perf_counter() - start, 2), "peak_mb": round(usage.ru_maxrss / 1024)}


def simulate(size: int, count: int) -> dict[str, Any]:
    run(f"ballharm phantom reference.mrc --size {size} --voxel-size {VOXEL} --quiet")
    rng, (z, _, x) = np.random.default_rng(0), np.indices((size,) * 3) - size // 2
    mrcfile.write("wedge.mrc", (abs(z) <= np.tan(np.pi / 3) * abs(x)).astype("f4"))
    table = pandas.DataFrame(
        Rotation.random(count, random_state=0).as_euler("ZYZ", degrees=True), columns=ANGLES
    )
    table[ORIGINS] = rng.uniform(-3, 3, (count, 3)) * VOXEL
    table = table.assign(
        rlnImageName="none", rlnCtfImage="wedge.mrc", rlnOpticsGroup=1, rlnMicrographName="tomogram"
    )
    optics = {
        "rlnOpticsGroup": 1,
        "rlnOpticsGroupName": "optics1",
        "rlnVoltage": 300,
        "rlnSphericalAberration": 2.7,
        "rlnAmplitudeContrast": 0.1,
        "rlnImagePixelSize": VOXEL,
        "rlnImageSize": size,
        "rlnImageDimensionality": 3,
    }
    starfile.write({"optics": pandas.DataFrame([optics]), "particles": table}, "truth.star")
    run(f"relion_project --i reference.mrc --ang truth.star --3d_rot --ctf --o p --angpix {VOXEL}")
    made: dict[str, Any] = starfile.read("p.star")
    for name in made["particles"]["rlnImageName"]:
        clean = mrcfile.read(name)
        noisy = clean + rng.normal(0, clean.std() * 10**0.5, clean.shape)
        mrcfile.write(name, noisy.astype("f4"), overwrite=True, voxel_size=VOXEL)
    return made


def errors(path: str, truth: Any) -> dict[str, list[float]]:
    """The median and the worst."""
    found = starfile.read(path)["particles"].set_index("rlnImageName").loc[truth["rlnImageName"]]
    first, second = (Rotation.from_euler("ZYZ", np.array(t[ANGLES]), degrees=True) for t in (found, truth))
    degrees = np.degrees((first * second.inv()).magnitude())
    voxels = np.linalg.norm(found[ORIGINS].to_numpy() - truth[ORIGINS].to_numpy(), axis=1) / VOXEL
    return {
        name: np.percentile(each, [50, 100]).round(3).tolist()
        for name, each in (("degrees", degrees), ("voxels", voxels))
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=64)
    parser.add_argument("--count", type=int, default=20)
    parser.add_argument("--memory", action="store_true")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        made = simulate(given.size, given.count)
        truth, ours = (
            made["particles"],
            "ballharm-cryo fit in.star reference.mrc --output ours.star --max-shift 6 --quiet",
        )
        for copies in (1, 10, 100) if given.memory else (1,):
            starfile.write(
                made | {"particles": pandas.concat([truth.drop(columns=ANGLES + ORIGINS)] * copies)},
                "in.star",
            )
            command = ours + " --average ours.mrc" * given.memory
            if copies == 1:
                run(command)  # the first run on a machine compiles kernels
            print(
                json.dumps(
                    {"program": "ballharm-cryo", "particles": copies * given.count}
                    | run(command)
                    | ({} if given.memory else errors("ours.star", truth))
                ),
                flush=True,
            )
        if not given.memory:
            theirs = run(
                f"relion_refine --i in.star --ref reference.mrc --o ./relion --ctf --ctf_corrected_ref "
                f"--iter 1 --K 1 --particle_diameter {0.9 * given.size * VOXEL} --ini_high {2 * VOXEL} "
                "--healpix_order 2 --oversampling 1 --offset_range 6 --offset_step 2 --dont_check_norm "
                f"--random_seed 1 --j {len(os.sched_getaffinity(0))}"
            )
            print(json.dumps({"program": "relion_refine"} | theirs | errors("relion_it001_data.star", truth)))


if __name__ == "__main__":
    main()
