"""Simulated tilt series, written as RELION 4, RELION 5 and Warp write them. Nothing here is ballharm's.

Each particle is a cloud of Gaussian beads at a place in a tomogram. An image is made from the beads' own
places in the microscope, so it uses no Fourier slice and no rotation of a grid.
"""

from dataclasses import dataclass
from pathlib import Path

import mrcfile
import numpy as np
import pandas
import starfile
from projects import ANGLES, ORIGINS, molecule, save
from scipy.spatial.transform import Rotation

SIZE, VOXEL, PIXEL, WIDTH = 32, 2.5, 1.25, 2.6  # the last two are the camera's, and a bead's, in angstroms
EXTENT = np.array([6400, 6400, 2400])  # in the camera's pixels
BEADS = np.random.default_rng(3).uniform(-15, 15, (24, 3))
BOX = [f"rlnTomoSubtomogram{angle}" for angle in ("Rot", "Tilt", "Psi")]
MICROSCOPE = {"rlnVoltage": 300.0, "rlnSphericalAberration": 2.7, "rlnAmplitudeContrast": 0.1}


def euler(rotations):
    return rotations.as_euler("ZYZ", degrees=True)


def tilt_table(rng, tilts, axis):
    """Dose-symmetric, so that the highest tilts have the most dose."""
    angles = np.linspace(-60, 60, tilts)
    defocus = rng.uniform(6000, 7000, tilts)
    return pandas.DataFrame(
        {
            "rlnTomoXTilt": rng.uniform(-4, 4) + 0 * angles,
            "rlnTomoYTilt": angles,
            "rlnTomoZRot": axis + rng.normal(0, 0.5, tilts),
            "rlnDefocusU": defocus + 1200,
            "rlnDefocusV": defocus - 1200,
            "rlnDefocusAngle": rng.uniform(20, 40, tilts),
            "rlnCtfScalefactor": np.cos(np.radians(angles)),
            "rlnMicrographPreExposure": 120 / tilts * np.argsort(np.argsort(abs(angles - 0.1))),
        }
    )


def stage(tilt):
    """From the tomogram to the microscope."""
    return Rotation.from_euler("xyz", [tilt.rlnTomoXTilt, tilt.rlnTomoYTilt, tilt.rlnTomoZRot], degrees=True)


def transfer(tilt, nearer, size, per_dose=0):
    """As [y, x], for a particle that has so many angstroms more of underfocus."""
    y, x = np.meshgrid(*[np.fft.fftfreq(size, VOXEL)] * 2, indexing="ij")
    u, wavelength = np.hypot(x, y), 0.0196875
    along = np.cos(np.arctan2(y, x) - np.radians(tilt.rlnDefocusAngle)) ** 2
    defocus = tilt.rlnDefocusU * along + tilt.rlnDefocusV * (1 - along) + nearer
    phase = np.pi * wavelength * u**2 * (defocus - 2.7e7 * (wavelength * u) ** 2 / 2)
    critical = 2 / (per_dose * u.clip(1e-9) ** 2) if per_dose else 0.245 * u.clip(1e-9) ** -1.665 + 2.81
    damage = np.exp(-tilt.rlnMicrographPreExposure / (2 * critical))
    return tilt.rlnCtfScalefactor * damage * (0.99**0.5 * np.sin(phase) + 0.1 * np.cos(phase))


def picture(beads, size):
    along = np.exp(-((VOXEL * (np.arange(size) - size // 2) - beads[:, :2, None]) ** 2) / (2 * WIDTH**2))
    return np.einsum("by,bx->yx", along[:, 1], along[:, 0]) * (2 * np.pi) ** 0.5 * WIDTH / VOXEL


@dataclass
class Project:
    """The tables are in RELION 5's terms, and ``write`` puts them in a program's own."""

    general: pandas.DataFrame
    series: dict
    particles: pandas.DataFrame
    stacks: list
    """With every tilt, where the hidden ones are rubbish."""
    visible: np.ndarray
    premultiplied: bool

    def _in_matrices(self, shift):
        def row(tilt, axis):
            return str([*stage(tilt).as_matrix()[axis].round(8).tolist(), shift]).replace(" ", "")

        return {
            name: table.drop(columns=["rlnTomoXTilt", "rlnTomoYTilt", "rlnTomoZRot"]).assign(
                **{f"rlnTomoProj{'XYZ'[i]}": [row(tilt, i) for tilt in table.itertuples()] for i in range(3)}
            )
            for name, table in self.series.items()
        }

    def write(self, program="RELION 5"):
        """set.star and truth_set.star name particles.star and truth.star, which alone has the poses."""
        table, size = self.particles.copy(), self.stacks[0].shape[-1]
        Path("Extract").mkdir(exist_ok=True)
        for name, stack, shown in zip(table.rlnImageName, self.stacks, self.visible, strict=True):
            stored = stack if program == "Warp" else stack[shown]
            mrcfile.write(name, stored.astype("f2" if self.premultiplied else "f4"), True, VOXEL)
        table["rlnTomoVisibleFrames"] = [
            str(shown.astype(int).tolist()).replace(" ", "") for shown in self.visible
        ]
        if program == "RELION 5":
            for name, tilts in self.series.items():
                starfile.write({name: tilts}, f"Extract/{name}.star")
            files = [f"Extract/{name}.star" for name in self.series]
            starfile.write({"global": self.general.assign(rlnTomoTiltSeriesStarFile=files)}, "tomograms.star")
        else:
            blocks = self._in_matrices(0 if program == "Warp" else 2047.5)
            starfile.write({"global": self.general} | blocks, "tomograms.star")
            for axis, side in zip("XYZ", EXTENT, strict=True):
                from_corner = table.pop(f"rlnCenteredCoordinate{axis}Angst") + PIXEL * side / 2
                table[f"rlnCoordinate{axis}"] = from_corner / (VOXEL if program == "Warp" else PIXEL)
        optics = {"rlnOpticsGroup": 1, "rlnTomoTiltSeriesPixelSize": PIXEL, "rlnImagePixelSize": VOXEL}
        optics |= {
            "rlnImageSize": size,
            "rlnImageDimensionality": 2,
            "rlnCtfDataAreCtfPremultiplied": int(self.premultiplied),
        }
        heading = {
            "general": {"rlnTomoSubTomosAre2DStacks": 1},
            "optics": pandas.DataFrame([optics | MICROSCOPE]),
        }
        for name, own, rows in (
            ("truth", "truth_set", table),
            ("particles", "set", table.drop(columns=ANGLES + ORIGINS)),
        ):
            starfile.write(heading | {"particles": rows}, f"{name}.star")
            files = {"rlnTomoParticlesFile": f"{name}.star", "rlnTomoTomogramsFile": "tomograms.star"}
            starfile.write({"": files if program == "Warp" else pandas.DataFrame([files])}, f"{own}.star")
        save("reference.mrc", molecule(size))
        return self


def simulate(count, tilts=21, noise=0.05, premultiplied=True, per_dose=0, size=SIZE, seed=0):
    """Two series, with the two hands of defocus. `noise` is the deviation in a pixel."""
    rng = np.random.default_rng(seed)
    series = {"TS_01": tilt_table(rng, tilts, 85), "TS_02": tilt_table(rng, tilts - 2, -4)}
    general = pandas.DataFrame(
        {"rlnTomoName": list(series), "rlnTomoHand": [1, -1], "rlnTomoTiltSeriesPixelSize": PIXEL}
    )
    general = general.assign(
        **MICROSCOPE, **{f"rlnTomoSize{axis}": side for axis, side in zip("XYZ", EXTENT, strict=True)}
    )
    if per_dose:
        general["rlnCtfBfactorPerElectronDose"] = per_dose
    poses, boxes = Rotation.random(count, random_state=rng), Rotation.random(count, random_state=rng)
    places, origins = rng.uniform(-0.5, 0.5, (count, 3)) * EXTENT * PIXEL, rng.uniform(-4, 4, (count, 3))
    stacks, visible = [], []
    for i in range(count):
        name, hand = general.rlnTomoName[i % 2], general.rlnTomoHand[i % 2]
        beads, stack = boxes[i].inv().apply(poses[i].inv().apply(BEADS) - origins[i]), []
        visible.append(rng.random(len(series[name])) > 0.2)
        for tilt, is_shown in zip(series[name].itertuples(), visible[-1], strict=True):
            ctf = transfer(tilt, hand * stage(tilt).apply(places[i])[2], size, per_dose)
            spectrum = ctf * np.fft.fft2(picture(stage(tilt).apply(beads), size))
            spectrum += np.fft.fft2(rng.normal(0, noise if is_shown else 50, (size, size)))
            stack.append(np.fft.ifft2(spectrum * (ctf if premultiplied else 1)).real)
        stacks.append(np.array(stack))
    names = {
        "rlnTomoName": np.resize(list(series), count),
        "rlnImageName": [f"Extract/{i}_stack2d.mrcs" for i in range(count)],
    }
    table = pandas.DataFrame(names).assign(rlnOpticsGroup=1)
    table[[f"rlnCenteredCoordinate{axis}Angst" for axis in "XYZ"]] = places
    table[BOX], table[ANGLES], table[ORIGINS] = euler(boxes), euler(poses), origins
    return Project(general, series, table, stacks, visible, premultiplied)


def pseudo_subtomogram(images, matrices, ctfs):
    """The sums of premultiplied images and of squared CTFs, spread trilinearly, as RELION stores them."""
    size = images.shape[-1]
    y, x = np.meshgrid(*[np.fft.fftfreq(size, 1 / size)] * 2, indexing="ij")
    inside = np.hypot(x, y) < size / 2
    places = np.einsum("kp,tpi->tki", np.c_[x[inside], y[inside]], matrices[:, :2]).reshape(-1, 3)[:, ::-1]
    spectra, sums = np.fft.fft2(np.fft.ifftshift(images, (1, 2))), np.zeros((3, size, size, size), complex)
    for corner in np.ndindex(2, 2, 2):
        nodes = np.floor(places) + corner
        shares = np.prod(1 - abs(places - nodes), 1)
        for total, values in zip(
            sums, (spectra[:, inside].ravel(), ctfs[:, inside].ravel() ** 2, 1), strict=True
        ):
            np.add.at(total, tuple(nodes.astype(int).T % size), shares * values)
    return np.fft.fftshift(np.fft.ifftn(sums[0]).real), np.concatenate(sums[1:].real)[..., : size // 2 + 1]


def write_pseudo_subtomograms(project):
    """In place of the stacks of a project that has been written, each in its own turned box."""
    for i, row in enumerate(project.particles.itertuples(index=False)):
        row = row._asdict()
        place = [row[f"rlnCenteredCoordinate{axis}Angst"] for axis in "XYZ"]
        box = Rotation.from_euler("ZYZ", [row[label] for label in BOX], degrees=True).inv()
        tilts = list(project.series[row["rlnTomoName"]][project.visible[i]].itertuples())
        ctfs = [
            transfer(
                tilt,
                project.general.rlnTomoHand[i % 2] * stage(tilt).apply(place)[2],
                project.stacks[i].shape[-1],
            )
            for tilt in tilts
        ]
        matrices = np.array([(stage(tilt) * box).as_matrix() for tilt in tilts])
        data, weights = pseudo_subtomogram(project.stacks[i][project.visible[i]], matrices, np.array(ctfs))
        save(f"Extract/{i}_data.mrc", data), save(f"Extract/{i}_weights.mrc", weights)
    for name in "truth.star", "particles.star":
        tables = starfile.read(name)
        stems = tables["particles"].pop("rlnImageName").str.removesuffix("stack2d.mrcs")
        rows = tables["particles"].assign(rlnImageName=stems + "data.mrc", rlnCtfImage=stems + "weights.mrc")
        starfile.write({"optics": tables["optics"].assign(rlnImageDimensionality=3), "particles": rows}, name)
