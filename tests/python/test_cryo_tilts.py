"""Projects of tilt stacks and pseudo-subtomograms: simulated, real and refused ones."""

import copy
import gzip
import re
from pathlib import Path

import ballharm.cryo
import mrcfile
import numpy as np
import pandas
import pytest
import starfile
import tilt_series
from conftest import relative
from projects import ANGLES, ORIGINS, cryo, errors, likeness, molecule, rows, save, waves
from scipy.spatial.transform import Rotation

SIZE = 48


@pytest.fixture(scope="module")
def simulated():
    return tilt_series.simulate(24, 41, 0.03, size=SIZE)


@pytest.fixture
def small():
    return tilt_series.simulate(4, 9)


def average(name="truth_set.star", **options):
    ballharm.cryo.average(name, "map.mrc", **options)
    return mrcfile.read("map.mrc")


def edit(path, old, new):
    text, count = re.subn(old, new, Path(path).read_text(), count=1, flags=re.S)
    assert count
    Path(path).write_text(text)


@pytest.mark.parametrize("kind", ["stacks", "pseudo-subtomograms"])
def test_poses_and_their_average(kind, simulated):
    simulated.write()
    if kind != "stacks":
        tilt_series.write_pseudo_subtomograms(simulated)
    assert not cryo("fit", "set.star", "reference.mrc", "--output", "poses.star", "--quiet").stderr
    assert (errors("poses.star") < [2, 0.3]).all()
    cryo("average", "poses_optimisation_set.star", "--output", "map.mrc")
    found, exact = mrcfile.read("map.mrc"), molecule(SIZE)
    assert likeness("map.mrc", exact) > 0.98 and abs(np.vdot(found, exact) / np.vdot(exact, exact) - 1) < 0.07


@pytest.mark.parametrize("ignored", ["hand", "dose", "orientation", "astigmatism", "visibility"])
def test_that_simulation_needs_all_that_the_files_say(ignored, simulated):
    project = copy.deepcopy(simulated)
    if ignored == "hand":
        project.general["rlnTomoHand"] = 1
    elif ignored == "orientation":
        project.particles[tilt_series.BOX] = 0.0
    elif ignored == "visibility":
        project.visible = [shown | True for shown in project.visible]
    for tilts in project.series.values():
        if ignored == "dose":
            tilts["rlnMicrographPreExposure"] = 0.0
        elif ignored == "astigmatism":
            tilts["rlnDefocusAngle"] *= -1
    project.write()
    average()
    assert likeness("map.mrc", molecule(SIZE)) < 0.97


def test_images_with_no_ctf_applied_and_a_b_factor_for_the_dose():
    tilt_series.simulate(24, premultiplied=False, per_dose=4, size=SIZE).write()
    average()
    assert likeness("map.mrc", molecule(SIZE)) > 0.98


def test_every_programs_files_give_one_map(small):
    small.write()
    exact = average()
    assert np.array_equal(average("truth.star", tomograms="tomograms.star"), exact)
    for program in "RELION 4", "Warp":
        small.write(program)
        assert relative(average(), exact) < 1e-4
    for name in "truth.star", "truth_set.star", "tomograms.star":
        Path(name).write_bytes(Path(name).read_text().replace("\n", "\r\n").encode("utf-8-sig"))
    stack = Path(small.particles.rlnImageName[0])
    stack.write_bytes(gzip.compress(stack.read_bytes()))
    assert relative(average(), exact) < 1e-4


@pytest.mark.full
def test_as_a_card_would_run_it(monkeypatch):
    tilt_series.simulate(36, size=64).write()
    for staging in "on", "off":
        monkeypatch.setenv("BALLHARM_STAGING", staging)
        monkeypatch.setenv("BALLHARM_SHAPE", "gpu" if staging == "on" else "cpu")
        cryo("average", "truth_set.star", "--output", f"{staging}.mrc")
    assert relative(mrcfile.read("on.mrc"), mrcfile.read("off.mrc")) < 1e-3


def test_all_goes_back_as_it_came(small):
    small.write()
    Path("my poses").mkdir()
    ballharm.cryo.fit("truth_set.star", "reference.mrc", "my poses/a.star")
    given, written = starfile.read("truth.star"), starfile.read("my poses/a.star")
    assert list(written) == list(given) and written["general"] == given["general"]
    kept = given["particles"].drop(columns=ANGLES + ORIGINS)
    assert written["particles"][kept.columns].equals(kept) and written["optics"].equals(given["optics"])
    assert starfile.read("my poses/a_optimisation_set.star").values.tolist() == [
        ["my poses/a.star", "tomograms.star"]
    ]
    for name in "tomograms.star", "Extract/TS_01.star", "truth.star":
        with pytest.raises(ValueError, match="is also an input"):
            ballharm.cryo.fit("truth_set.star", "reference.mrc", name)


def test_stacks_that_cannot_be_used_are_flagged(small):
    small.stacks[1][:], small.stacks[2][:, 3, 3] = 3, np.nan
    small.write()
    assert ballharm.cryo.average("truth_set.star", "map.mrc").flags == ["ok", "empty", "not_finite", "ok"]


def test_a_changed_tilt_series_is_not_resumed_from(small, monkeypatch, caplog):
    checkpoint, save_if_due = ballharm.cryo._running.Checkpoint, ballharm.cryo._running.Checkpoint.save_if_due

    def save_and_die(self, state):
        self._due = 0
        save_if_due(self, state)
        raise KeyboardInterrupt

    small.write()
    edit("Extract/TS_01.star", "$", "# a note\n")
    exact = average()
    monkeypatch.setattr(checkpoint, "save_if_due", save_and_die)
    for note in "# another\n", "# and another\n", "":
        edit("Extract/TS_01.star", "$", note)
        with pytest.raises(KeyboardInterrupt):
            average()
    assert np.array_equal(average(), exact) and caplog.text.count("starts afresh") == 1


REFUSED = {
    "no rlnTomoParticlesFile": ("set.star", "ParticlesFile", "ManifoldsFile"),
    "nothing describes their tilts": ("set.star", "TomogramsFile", "ManifoldsFile"),
    "absent.star does not exist": ("set.star", "tomograms.star", "absent.star"),
    "no data_global": ("set.star", "tomograms.star", "truth.star"),
    "row 2 has the rlnTomoName TS_02, which .*tomograms.star lacks": ("tomograms.star", "TS_02", "TS_03"),
    "rlnTomoName twice": ("tomograms.star", "TS_02", "TS_01"),
    "rlnTomoHand is neither": ("tomograms.star", "rlnTomoHand", "rlnOther"),
    "rlnTomoHand of data_TS_02 is -2": ("tomograms.star", r"\t-1\t", "\t-2\t"),
    "no table data_TS_01": ("tomograms.star", "data_TS_01", "data_other"),
    "align the tilt series first": ("tomograms.star", "_rlnTomoProjX.*?_rlnTomoProjZ", "_a\n_b\n_c"),
    "four numbers for rlnTomoProjY": ("tomograms.star", "rlnTomoProjY", "rlnOther"),
    "not a list of numbers": ("tomograms.star", r"\]", ")"),
    "row 1 of data_TS_01 are no rotation": ("tomograms.star", r"\[[^,]*", "[3"),
    "rlnMicrographPreExposure is neither": ("tomograms.star", "rlnMicrographPreExposure", "rlnOther"),
    "in data_TS_01.*voltage": ("tomograms.star", "300.000000", "300000"),
    "needs the rlnTomoSizeX": ("tomograms.star", "rlnTomoSizeX", "rlnOther"),
    "far outside its tomogram": ("tomograms.star", r"6400\t6400\t2400", "64\t64\t24"),
    "no rlnTomoName": ("particles.star", "rlnTomoName", "rlnOther"),
    "neither rlnCenteredCoordinateXAngst": (
        "particles.star",
        "_rlnCoordinateX.*?_rlnCoordinateZ",
        "_a\n_b\n_c",
    ),
    "lacks rlnTomoSubtomogramPsi": ("particles.star", "rlnTomoSubtomogramPsi", "rlnOther"),
    "row 1 has 10 flags": ("particles.star", r"\[", "[0,"),
    "other numbers than 0 and 1": ("particles.star", r"\[.", "[2"),
    "row 1 has a stack of .* images": ("particles.star", r"\[.*?\]", "[1,0,0,0,0,0,0,0,0]"),
    "would have to tell which": ("particles.star", "rlnTomoVisibleFrames", "rlnOther"),
    "is a 2-D image": ("particles.star", "Extract/", "1@Extract/"),
    "divided by its CTF": ("particles.star", "Premultiplied", "Corrected"),
    "phase-flipped tilt stack": ("particles.star", "CtfPremultiplied", "PhaseFlipped"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_project_is_refused_by_its_cause_before_a_device_is_sought(message, small):
    small.write("RELION 4")
    edit(*REFUSED[message])
    before = sorted(Path().iterdir())
    with pytest.raises(ValueError, match=rf"^\w+\.star: .*{message}"):
        ballharm.cryo.fit("set.star", "reference.mrc", "out.star", device="none such")
    assert sorted(Path().iterdir()) == before


def test_a_wedge_or_another_folder_is_refused(small, monkeypatch):
    small.write()
    with pytest.raises(ValueError, match="drop --wedge"):
        average(wedge=(-60, 60))
    folder = Path.cwd()
    monkeypatch.chdir("Extract")
    with pytest.raises(ValueError, match=f"Try --project {folder}"):
        average(folder / "truth_set.star")


def test_weights_that_may_not_be_squares_are_refused(small):
    tilt_series.write_pseudo_subtomograms(small.write())
    edit("particles.star", "rlnCtfDataAreCtfPremultiplied", "rlnOther")
    with pytest.raises(ValueError, match="look like pseudo-subtomograms"):
        ballharm.cryo.fit("set.star", "reference.mrc", "out.star")
    save("Extract/0_weights.mrc", np.sin(mrcfile.read("Extract/0_weights.mrc")))
    with pytest.raises(ValueError, match="no sum of squared CTFs"):
        average()


def as_pseudo_subtomograms(folder):
    """With no depth in the defocus, which moves it by under 5%."""
    tables, blocks = starfile.read(folder / "particles.star"), starfile.read(folder / "tomograms.star")
    y, x = np.meshgrid(*[np.fft.fftfreq(32, 12)] * 2, indexing="ij")
    u = np.hypot(x, y).clip(1e-9)
    for i, row in enumerate(tables["particles"].itertuples()):
        tilts = blocks[row.rlnTomoName]
        columns = [
            [np.array(text[1:-1].split(","), float)[:3] for text in tilts[f"rlnTomoProj{a}"]] for a in "XYZ"
        ]
        own = {name: tilts[name].to_numpy()[:, None, None] for name in tilts}
        phases = np.pi * 0.0196875 * u**2 * (own["rlnDefocusU"] + own["rlnDefocusV"]) / 2 + np.arcsin(0.07)
        damage = np.exp(-own["rlnMicrographPreExposure"] / (2 * (0.245 * u**-1.665 + 2.81)))
        made = tilt_series.pseudo_subtomogram(
            mrcfile.read(folder / row.rlnImageName).astype(float),
            np.stack(columns, 1),
            own["rlnCtfScalefactor"] * damage * np.sin(phases),
        )
        save(f"{i}_data.mrc", made[0], 12), save(f"{i}_weights.mrc", made[1], 12)
    stems = pandas.Series(range(20)).astype(str)
    table = tables["particles"].assign(rlnImageName=stems + "_data.mrc", rlnCtfImage=stems + "_weights.mrc")
    starfile.write(
        {"optics": tables["optics"].assign(rlnImageDimensionality=3), "particles": table}, "pseudo.star"
    )
    return ["pseudo.star"]


@pytest.mark.full
@pytest.mark.parametrize("kind", ["stacks", "pseudo-subtomograms"])
def test_real_ribosomes_get_their_published_poses(kind, shared):
    folder = shared / "data/ribosomes"
    name, *more = (
        [folder / "optimisation_set.star", "--project", folder]
        if kind == "stacks"
        else as_pseudo_subtomograms(folder)
    )
    cryo("fit", name, folder / "reference.mrc", *more, "--max-shift", 4, "--output", "poses.star")
    found, published = rows("poses.star"), rows(folder / "particles.star")
    first, second = (
        Rotation.from_euler("ZYZ", np.array(t[ANGLES]), degrees=True) for t in (found, published)
    )
    is_near = np.degrees((first * second.inv()).magnitude()) < 15
    assert (is_near & (np.linalg.norm(found[ORIGINS], axis=1) < 24))[:10].sum() >= 9
    assert (~is_near & (found.ballharmFlag == "ok")).sum() <= 1
    cryo("average", name, *more, "--output", "map.mrc")
    kept = np.linalg.norm(waves(32), axis=0) < 12.5
    ours, theirs = (
        np.fft.ifftn(np.fft.fftn(mrcfile.read(path)) * kept).real
        for path in ("map.mrc", folder / "reference.mrc")
    )
    assert np.corrcoef(ours.ravel(), theirs.ravel())[0, 1] > 0.8
