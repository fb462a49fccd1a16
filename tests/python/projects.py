"""RELION projects of simulated particles, and RELION's own view of them. Arrays are [z, y, x]."""

import shutil
import subprocess
import sys
from pathlib import Path

import mrcfile
import numpy as np
import pandas
import pytest
import starfile
from molecules import draw
from scipy.spatial.transform import Rotation

SIZE, VOXEL = 32, 2.5
BEADS = np.random.default_rng(3).uniform(-15, 15, (24, 3))
ANGLES = ["rlnAngleRot", "rlnAngleTilt", "rlnAnglePsi"]
ORIGINS = [f"rlnOrigin{axis}Angst" for axis in "XYZ"]
CRYO = [sys.executable, "-c", "import ballharm.__main__ as commands; commands.cryo()"]


def cryo(*words, status=0):
    done = subprocess.run([*CRYO, *map(str, words)], capture_output=True, text=True, timeout=600)
    assert done.returncode == status and "Traceback" not in done.stderr, done.stderr
    return done


def relion(program, *words):
    if not shutil.which(f"relion_{program}"):
        pytest.skip("RELION is not installed")
    return subprocess.run(
        [f"relion_{program}", *map(str, words)], capture_output=True, text=True, check=True
    ).stdout


def molecule(size=SIZE, voxel=VOXEL, beads=BEADS):
    return draw(beads, size, voxel, 2.6).T


def save(name, volume, voxel=VOXEL):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    mrcfile.write(name, np.asarray(volume, np.float32), overwrite=True, voxel_size=voxel)
    return str(name)


def waves(size=SIZE):
    return np.meshgrid(*[np.fft.fftfreq(size, 1 / size)] * 3, indexing="ij")


def transfer(defocus=None, size=SIZE):
    """A wedge from -50 to 65 degrees, and with a defocus, an astigmatic CTF that often changes sign."""
    z, y, x = waves(size)
    tilt = np.degrees(np.arctan2(np.where(x < 0, -z, z), abs(x)))
    wedge = (tilt >= -50) & (tilt <= 65)
    return wedge * (
        1 if defocus is None else np.sin(0.6 + defocus * (x * x + 1.3 * y * y + z * z + 0.4 * x * y))
    )


def in_layout(weights, layout):
    half = weights[..., : len(weights) // 2 + 1]
    return {
        "centred": np.fft.fftshift(weights),
        "half": half,
        "double": np.concatenate([half, 7 + 0 * half]),
    }[layout]


def optics(size=SIZE, voxel=VOXEL, group=1, **more):
    fixed = {
        "rlnVoltage": 300,
        "rlnSphericalAberration": 2.7,
        "rlnAmplitudeContrast": 0.1,
        "rlnImageDimensionality": 3,
    }
    own = {
        "rlnOpticsGroupName": f"optics{group}",
        "rlnOpticsGroup": group,
        "rlnImagePixelSize": voxel,
        "rlnImageSize": size,
    }
    return pandas.DataFrame([own | fixed | more])


def true_poses(count, seed=0):
    rng = np.random.default_rng(seed)
    table = pandas.DataFrame(
        Rotation.random(count, random_state=seed).as_euler("ZYZ", degrees=True), columns=ANGLES
    )
    table[ORIGINS] = rng.uniform(-2, 2, (count, 3)) * VOXEL
    return table.assign(rlnOpticsGroup=1)


def write_project(table, optics_table):
    """truth.star has the poses, and particles.star does not."""
    starfile.write({"optics": optics_table, "particles": table}, "truth.star")
    starfile.write(
        {"optics": optics_table, "particles": table.drop(columns=ANGLES + ORIGINS)}, "particles.star"
    )
    save("reference.mrc", molecule())


def by_relion(count, layout="centred", defoci=(None,), noise=10, signal=1, premultiplied=False):
    """relion_project makes the particles, and the noise has `noise` times their variance."""
    table, rng = true_poses(count), np.random.default_rng(1)
    for power, name in (1 + premultiplied, "made"), (1, "ctf"):
        files = [
            save(f"{name}/{i}.mrc", in_layout(transfer(d) ** power, layout)) for i, d in enumerate(defoci)
        ]
        table["rlnCtfImage"] = (
            rng.permutation(np.resize(files, count))
            if name == "made"
            else table["rlnCtfImage"].str.replace("made", "ctf")
        )
        write_project(table.assign(rlnImageName="none"), optics())
        if name == "made":
            relion(
                "project",
                "--i",
                "reference.mrc",
                "--ang",
                "truth.star",
                "--3d_rot",
                "--ctf",
                "--o",
                "made/p",
                "--angpix",
                VOXEL,
            )
    table["rlnImageName"] = starfile.read("made/p.star")["particles"]["rlnImageName"]
    for name in table["rlnImageName"]:
        clean = mrcfile.read(name)
        save(name, signal * clean + rng.normal(0, clean.std() * noise**0.5, clean.shape))
    write_project(table, optics(**{"rlnCtfDataAreCtfPremultiplied": 1} if premultiplied else {}))


def by_hand(count, size=SIZE, voxel=VOXEL, seed=0, hand=1):
    """Clean particles drawn in RELION's convention, with no wedge. Gives their rows."""
    table = true_poses(count, seed)
    turns = Rotation.from_euler("ZYZ", table[ANGLES].to_numpy(copy=True), degrees=True)
    table["rlnImageName"] = [
        save(
            f"Extract/{seed}_{i}.mrc",
            molecule(size, voxel, turn.inv().apply(BEADS * [1, 1, hand]) - origin),
            voxel,
        )
        for i, (turn, origin) in enumerate(zip(turns, table[ORIGINS].to_numpy(), strict=True))
    ]
    return table


def rows(path):
    tables = starfile.read(path, always_dict=True)
    return tables.get("particles", next(iter(tables.values())))


def errors(path, kept=slice(None)):
    """The worst against truth.star, in degrees and in voxels."""
    found, exact = rows(path)[kept], rows("truth.star")[kept]
    first, second = (
        Rotation.from_euler("ZYZ", t[ANGLES].to_numpy(copy=True), degrees=True) for t in (found, exact)
    )
    shifts = np.linalg.norm(found[ORIGINS].to_numpy() - exact[ORIGINS].to_numpy(), axis=1)
    return np.array([np.degrees((first * second.inv()).magnitude()).max(), shifts.max() / VOXEL])


def likeness(path, exact=None):
    return np.corrcoef(mrcfile.read(path).ravel(), (molecule() if exact is None else exact).ravel())[0, 1]


def fsc(path):
    return pandas.read_csv(path)["fsc"].to_numpy()
