"""ballharm-cryo's poses and averages, with RELION as the judge."""

import re
from pathlib import Path

import ballharm.cryo
import mrcfile
import numpy as np
import pandas
import projects
import pytest
from conftest import relative
from matplotlib import image
from projects import ANGLES, SIZE, VOXEL, cryo, errors, fsc, likeness, molecule, relion, rows, save
from scipy.spatial.transform import Rotation

FIT = "fit", "particles.star", "reference.mrc", "--output", "poses.star"
DEFOCI = 0.05, 0.08, 0.11


def by_relion(star):
    relion("reconstruct", "--i", star, "--3d_rot", "--ctf", "--o", "relion.mrc")
    return likeness("relion.mrc")


@pytest.mark.full
@pytest.mark.parametrize(
    "made",
    [
        {},
        *({"layout": layout, "defoci": DEFOCI} for layout in ("centred", "half", "double")),
        {"layout": "half", "defoci": DEFOCI, "premultiplied": True},
    ],
    ids=str,
)
def test_relions_particles_are_recovered_and_averaged(made):
    projects.by_relion(40, **made)
    said = cryo(*FIT)
    assert (errors("poses.star") < [2, 0.5]).all()
    assert (
        "fitted 40 of 40" in said.stdout
        and re.search(r"40/40 \[.*<", said.stderr)
        and "cryo:" not in said.stderr
    )
    cryo("average", "poses.star", "--output", "map.mrc")
    best = by_relion("truth.star")
    assert by_relion("poses.star") > best - 0.01 and likeness("map.mrc") > best - 0.02


def test_the_files_of_an_average():
    projects.by_relion(24)
    cryo("average", "truth.star", "--output", "map.mrc", "--wedge", -50, 65)
    assert all(mrcfile.validate(f"map{part}.mrc") for part in ("", "_half1", "_half2"))
    assert mrcfile.open("map.mrc").voxel_size.x == VOXEL and image.imread("map.png").std() > 0.1
    a, b = (np.fft.fftn(mrcfile.read(f"map_half{half}.mrc")) for half in (1, 2))
    shells = np.linalg.norm(projects.waves(), axis=0).round().astype(int).ravel()
    ab, aa, bb = (np.bincount(shells, (x * y.conj()).real.ravel())[1:16] for x, y in ((a, b), (a, a), (b, b)))
    assert np.allclose(fsc("map_fsc.csv"), ab / np.sqrt(aa * bb), atol=1e-5)
    assert np.allclose(pandas.read_csv("map_fsc.csv")["resolution"], SIZE * VOXEL / np.arange(1, 16), 1e-5)
    cryo("average", "truth.star", "--output", "same.mrc")
    assert relative(mrcfile.read("same.mrc"), mrcfile.read("map.mrc")) < 1e-5


@pytest.mark.full
@pytest.mark.parametrize("signal", [1, 0])
def test_iterations_from_a_blurred_reference(signal):
    projects.by_relion(80, noise=30, signal=signal)
    kept = np.linalg.norm(projects.waves(), axis=0) <= SIZE / 10
    save("reference.mrc", np.fft.ifftn(np.fft.fftn(molecule()) * kept).real)
    cryo(*FIT, "--iterations", 5, "--average", "map.mrc")
    assert sorted(rows("poses.star")["rlnRandomSubset"]) == [1] * 40 + [2] * 40
    cryo("average", "truth.star", "--output", "true.mrc")
    found, best = fsc("map_fsc.csv"), fsc("true_fsc.csv")
    # Three standard deviations, for the independent frequencies that a ball has in each shell.
    chance = 3 / np.sqrt(4 * np.pi * np.arange(1, 16) ** 2 * 0.43)
    assert (
        (found > best - np.maximum(chance * (1 - best**2), 0.02)).all()
        if signal
        else (abs(found) < chance)[4:].all()
    )


@pytest.mark.parametrize("name", ["C1", "c7", "D2", "D5", "T", "O", "I", "I1", "I2"])
def test_point_groups_are_relions(name):
    text = relion("refine", "--sym", name, "--print_symmetry_ops")
    theirs = np.array([block.split()[:9] for block in re.split(r"R\(\d+\)=", text)[1:]], float)
    ours = ballharm.cryo.point_group(name).reshape(-1, 1, 9)
    assert len(ours) == len(theirs) and abs(ours - theirs).max(-1).min(0).max() < 1e-4


def test_a_symmetric_average():
    projects.write_project(projects.by_hand(2), projects.optics())
    ballharm.cryo.average("truth.star", "map.mrc", symmetry="C3")
    turns = Rotation.from_euler("z", [[0], [120], [240]], degrees=True)
    exact = np.mean([molecule(beads=turn.apply(projects.BEADS)) for turn in turns], axis=0)
    assert relative(mrcfile.read("map.mrc"), exact) < 0.01


def test_other_boxes_and_voxels_in_one_project():
    table = pandas.concat([projects.by_hand(2), projects.by_hand(2, 37, 2, seed=1).assign(rlnOpticsGroup=2)])
    projects.write_project(table, pandas.concat([projects.optics(37, 2, 2), projects.optics()]))
    save("reference.mrc", molecule((44, 48, 50), 1.5), 1.5)
    save("mask.mrc", np.linalg.norm(projects.waves(20), axis=0)[np.ix_(*[np.arange(-10, 10)] * 3)] < 8, 4)
    assert "resampled" in cryo(*FIT, "--mask", "mask.mrc", "--average", "map.mrc").stderr
    assert (errors("poses.star") < [0.2, 0.05]).all() and mrcfile.open("map.mrc").voxel_size.x == 2
    assert relative(mrcfile.read("map.mrc"), molecule(40, 2)) < 0.02


def test_a_local_search_stays_near():
    table = projects.by_hand(4)
    projects.write_project(table, projects.optics())
    table["rlnAnglePsi"] += [6, -8, 5, 90]
    projects.starfile.write({"optics": projects.optics(), "particles": table}, "particles.star")
    assert "1 particles are flagged at_limit, from row 4" in cryo(*FIT, "--max-angle", 12).stderr
    assert errors("poses.star", slice(3))[0] < 0.1 and errors("poses.star")[0] > 77


@pytest.mark.parametrize(
    "words", [["other.mrc", "--second-half", "a_half2.mrc"], ["a_half1.mrc"], ["a_half2.mrc"]]
)
def test_each_half_meets_its_own_map(words):
    projects.write_project(projects.by_hand(4).assign(rlnRandomSubset=[2, 1, 1, 2]), projects.optics())
    for name in "a_half1.mrc", "other.mrc":
        save(name, molecule())
    save("a_half2.mrc", molecule(beads=projects.BEADS * [-1, -1, 1]))
    cryo("fit", "particles.star", *words, "--output", "poses.star")
    turned = (rows("poses.star")[ANGLES[0]] - rows("truth.star")[ANGLES[0]]).round() % 360
    assert turned.tolist() == [180, 0, 0, 180]


@pytest.mark.parametrize("known", ["all", "axis", "either end of the axis"])
def test_priors_pick_among_poses_that_fit_alike(known, caplog):
    """The reference is two copies of the particle, so each has two poses, a half turn about x apart."""
    table = projects.by_hand(6)
    priors = {f"{label}Prior": table[label] + off for label, off in zip(ANGLES, (7, -6, 5), strict=True)}
    if known != "all":
        priors["rlnAngleRotPrior"] = 999
    other = projects.BEADS * [1, -1, -1]
    if known == "either end of the axis":
        priors |= {
            "rlnAngleTiltPrior": 180 - priors["rlnAngleTiltPrior"],
            "rlnAnglePsiPrior": priors["rlnAnglePsiPrior"] + 180,
        }
        priors["rlnAnglePsiFlipRatio"], other = 0.5, other[:0]
    projects.write_project(table.assign(**priors), projects.optics())
    save("reference.mrc", molecule() + 1.1 * molecule(beads=other))
    ballharm.cryo.fit("particles.star", "reference.mrc", "poses.star")
    assert "rlnAnglePsiPrior are not used" in caplog.text and (errors("poses.star")[0] > 170) == bool(
        len(other)
    )
    cryo(*FIT, "--priors", 20)
    assert errors("poses.star")[0] < (8 if len(other) else 0.1) and "at_limit" not in set(
        rows("poses.star").ballharmFlag
    )


def test_bright_particles_do_not_own_the_average(rng):
    projects.by_relion(40)
    plain = ballharm.cryo.average("truth.star", "even.mrc", plain_sum=True) and mrcfile.read("even.mrc")
    scales = rng.permutation(np.geomspace(0.1, 10, 40))
    for name, scale in zip(rows("truth.star").rlnImageName, scales, strict=True):
        save(name, scale * mrcfile.read(name))
    cryo("average", "truth.star", "--output", "map.mrc")
    cryo("average", "truth.star", "--output", "plain.mrc", "--plain-sum")
    assert (
        projects.likeness("plain.mrc") + 0.02
        < projects.likeness("even.mrc")
        < projects.likeness("map.mrc") + 0.01
    )
    assert abs(np.vdot(mrcfile.read("map.mrc"), plain) / np.vdot(plain, plain) - 1) < 0.2


def test_faint_particles_of_the_right_hand_and_contrast_get_no_advice():
    projects.by_relion(3, noise=1500)
    assert "fit better" not in cryo(*FIT).stderr


def test_the_wrong_contrast_or_hand_is_named_and_can_be_mended():
    projects.write_project(projects.by_hand(4), projects.optics())
    save("reference.mrc", 5 - molecule())
    assert "try --invert" in cryo(*FIT).stderr
    assert (
        "fit better" not in cryo(*FIT, "--invert", "--iterations", 2).stderr and errors("poses.star")[0] < 0.1
    )
    projects.write_project(projects.by_hand(4, hand=-1), projects.optics())
    assert "the other hand" in cryo(*FIT).stderr
    assert "4 particles fit as mirror images" in cryo(*FIT, "--mirror").stderr
    cryo("average", "poses.star", "--output", "map.mrc")
    assert relative(mrcfile.read("map.mrc"), molecule()) < 0.01


def test_particles_that_cannot_be_fitted_are_flagged_and_kept():
    table = projects.by_hand(6)
    table.loc[3, "rlnImageName"] = "cut.mrc.gz"
    with mrcfile.new("cut.mrc.gz", molecule().astype("f4"), compression="gzip"):
        pass
    Path("cut.mrc.gz").write_bytes(Path("cut.mrc.gz").read_bytes()[:-999])
    save(table["rlnImageName"][1], np.ones((SIZE,) * 3))
    with mrcfile.open(table["rlnImageName"][2], "r+") as file:
        file.data[3, 4, 5] = np.nan
    projects.write_project(table, projects.optics())
    assert "fitted 3 of 6" in cryo("fit", "truth.star", "reference.mrc", "--output", "poses.star").stdout
    assert rows("poses.star")["ballharmFlag"].tolist() == [
        "ok",
        "empty",
        "not_finite",
        "unreadable",
        "ok",
        "ok",
    ]
    assert (errors("poses.star") < 0.1).all() and not rows("poses.star")["ballharmCorrelation"][1:4].any()
    for star in "poses.star", "truth.star":
        assert ballharm.cryo.average(star, "map.mrc").flags == rows("poses.star")["ballharmFlag"].tolist()
        assert relative(mrcfile.read("map.mrc"), molecule()) < 0.01


@pytest.mark.full
def test_staging_leaves_the_average_as_it_is(monkeypatch):
    table = projects.by_hand(32, size=80)
    table["rlnCtfImage"] = [
        save(f"ctf/{i}.mrc", np.fft.fftshift(projects.transfer(0.002 * (i + 1), 80))) for i in range(32)
    ]
    projects.write_project(table, projects.optics(80))
    for staging in "on", "off":
        monkeypatch.setenv("BALLHARM_STAGING", staging)
        cryo("average", "truth.star", "--output", f"{staging}.mrc")
    assert np.array_equal(mrcfile.read("on.mrc"), mrcfile.read("off.mrc"))
