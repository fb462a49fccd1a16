"""Molecules of exact Gaussians, which can be drawn in any pose on any grid. All arrays are [x, y, z]."""

import json
from pathlib import Path

import forms
import mrcfile
import numpy as np
from conftest import run
from scipy.spatial.transform import Rotation

BEADS = np.random.default_rng(5).uniform(-9, 9, (16, 3))  # in angstroms
EULER = (30, 45, 10)
TURN = Rotation.from_euler("ZYZ", EULER, degrees=True)
UNTURNED = TURN.inv().apply(BEADS)  # which TURN takes to BEADS


def draw(beads=BEADS, box=28, voxel=2.0, width=2.8):
    axes = [
        (np.arange(n) - n // 2) * side
        for n, side in zip(np.broadcast_to(box, 3), np.broadcast_to(voxel, 3), strict=True)
    ]
    along = [
        np.exp(-((axis - at[:, None]) ** 2) / (2 * width**2)) for axis, at in zip(axes, beads.T, strict=True)
    ]
    return np.einsum("nx,ny,nz->xyz", *along, optimize=True)


def save(name, volume, **header):
    Path(name).write_bytes(forms.npy(volume) if name.endswith(".npy") else forms.mrc(volume, **header))
    return name


def load(name):
    return np.load(name) if name.endswith(".npy") else mrcfile.read(name).swapaxes(-1, -3).astype(float)


def aligned(*words):
    """What align finds, with its messages and its distance in degrees from TURN."""
    done = run("align", *words, "--json")
    found = json.loads(done.stdout)
    error = (Rotation.from_matrix(found["matrix"]) * TURN.inv()).magnitude()
    return found | {"said": done.stderr, "error": np.degrees(error)}
