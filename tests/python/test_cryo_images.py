"""ballharm-cryo project and reconstruct, against RELION and the direct sum."""

import gzip
import os
from pathlib import Path

import ballharm.cryo
import mrcfile
import numpy as np
import oracle
import pandas
import pytest
import starfile
from conftest import leftovers, relative
from distributed import LocalCluster
from PIL import Image
from projects import ANGLES, SIZE, VOXEL, cryo, molecule, relion, save
from scipy.spatial.transform import Rotation

FILES = ".mrc", "_half1.mrc", "_half2.mrc", "_fsc.csv", ".png"


def tables(count, size=SIZE):
    rng = np.random.default_rng(count)
    rows = pandas.DataFrame(Rotation.random(count, rng=rng).as_euler("ZYZ", True), columns=ANGLES)
    rows[["rlnOriginXAngst", "rlnOriginYAngst"]] = rng.normal(0, VOXEL, (count, 2))
    rows["rlnDefocusU"] = rng.uniform(4000, 12000, count)
    rows["rlnDefocusV"], rows["rlnDefocusAngle"] = rows["rlnDefocusU"] - 2000, rng.uniform(0, 180, count)
    rows["rlnPhaseShift"], rows["rlnCtfBfactor"], rows["rlnCtfScalefactor"] = 20.0, 30.0, 0.9
    rows["rlnOpticsGroup"] = np.arange(count) % 3 // 2 + 1
    optics = pandas.DataFrame(
        {"rlnOpticsGroup": [1, 2], "rlnOpticsGroupName": ["a", "b"], "rlnVoltage": [300.0, 200.0]}
    ).assign(rlnSphericalAberration=[2.7, 1.4], rlnAmplitudeContrast=[0.1, 0.07], rlnImageDimensionality=2)
    return {"optics": optics.assign(rlnImagePixelSize=VOXEL, rlnImageSize=size), "particles": rows}


def write(blocks, name="views.star"):
    starfile.write(blocks, name, float_format="%.8f")
    Path(name).write_text(Path(name).read_text().replace("data_", "# version 30001\n\ndata_"))
    return name


def stack(name):
    with mrcfile.open(name, permissive=True) as file:
        return file.data.copy()


def simulate(count=200, blocks=None, size=SIZE, **options):
    ballharm.cryo.project(
        save("map.mrc", molecule(size)), write(blocks or tables(count, size)), "images", **options
    )
    return starfile.read("images.star", always_dict=True)


def reconstructed(star="images.star", **options):
    ballharm.cryo.reconstruct(star, "found.mrc", **options)
    return mrcfile.read("found.mrc")


def inside(images, share=0.8):
    k = np.fft.fftfreq(images.shape[-1])
    return np.fft.fft2(images) * (np.hypot(k, k[:, None]) < share / 2)


def test_relion_makes_our_images_and_recovers_the_map_from_them():
    save("map.mrc", molecule(48))
    done = cryo("project", "map.mrc", write(tables(400, 48)), "--output", "ours", "--picture", "first.png")
    assert "wrote ours.star, ours.mrcs" in done.stdout and mrcfile.validate("ours.mrcs")
    relion("project", "--i", "map.mrc", "--ang", "views.star", "--ctf", "--angpix", VOXEL, "--o", "theirs")
    assert max(map(relative, inside(stack("ours.mrcs")), inside(stack("theirs.mrcs")))) < 0.03
    relion("reconstruct", "--i", "ours.star", "--ctf", "--o", "by_relion.mrc")
    assert np.corrcoef(stack("by_relion.mrc").ravel(), molecule(48).ravel())[0, 1] > 0.995
    assert (
        "reconstructed 400 particles, with an FSC"
        in cryo("reconstruct", "theirs.star", "--output", "found.mrc").stdout
    )
    assert (
        relative(mrcfile.read("found.mrc"), molecule(48)) < 0.03
        and mrcfile.open("found.mrc").voxel_size.x == VOXEL
    )
    assert all(Path("found" + ending).exists() for ending in FILES) and not leftovers()
    assert min(np.asarray(Image.open(name)).std() for name in ("found.png", "first.png")) > 20


def test_in_an_odd_box_relion_is_a_pixel_off(caplog):
    blocks = tables(5, 33)
    simulate(blocks=blocks, size=33, ctf=False)
    relion("project", "--i", "map.mrc", "--ang", "views.star", "--angpix", VOXEL, "--o", "theirs")
    assert (
        relative(inside(np.roll(stack("images.mrcs"), (1, 1), (1, 2))), inside(stack("theirs.mrcs"))) < 0.03
    )
    assert "in an odd box, RELION's images lie one pixel further" in caplog.text


def test_each_column_has_its_meaning_and_the_others_are_kept():
    blocks = tables(3)
    blocks["particles"]["myNote"] = ["a b", "c", "007"]
    made = simulate(blocks=blocks)["particles"]
    assert made["rlnImageName"][2] == "000003@images.mrcs" and '"a b"' in Path("images.star").read_text()
    row = made.iloc[2]
    terms = row[["rlnDefocusU", "rlnDefocusV", "rlnDefocusAngle"]].astype(float)
    exact = oracle.projection(
        molecule().T,
        Rotation.from_euler("ZYZ", row[ANGLES].astype(float), True).as_matrix(),
        row[["rlnOriginXAngst", "rlnOriginYAngst"]].to_numpy(float) / VOXEL,
        oracle.ctf_values(SIZE, VOXEL, *terms, 200, 1.4, 0.07, 20, 30, 0.9),
    )
    assert relative(stack("images.mrcs")[2].T, exact) < 1e-4


def test_other_forms_of_a_project_give_the_same_map():
    blocks, usual, images = simulate(), reconstructed(), stack("images.mrcs")
    rows = (
        blocks["particles"]
        .merge(blocks["optics"], "left")
        .drop(columns=["rlnOpticsGroup", "rlnImagePixelSize"])
    )
    old = rows.assign(
        rlnOriginX=rows.pop("rlnOriginXAngst") / VOXEL, rlnOriginY=rows.pop("rlnOriginYAngst") / VOXEL
    )
    starfile.write(
        old.assign(rlnDetectorPixelSize=5.0, rlnMagnification=5e4 / VOXEL), "old.star", float_format="%.8f"
    )
    assert relative(reconstructed("old.star"), usual) < 1e-4

    os.mkdir("my stacks")
    mrcfile.write("my stacks/half.mrcs", images[:50].astype("f2"))
    mrcfile.write("my stacks/big.mrc", images[:49:-1].astype(">f4"))
    mrcfile.write("my stacks/alone.mrc", images[60])
    Path("zipped.mrcs.gz").write_bytes(gzip.compress(Path("images.mrcs").read_bytes()))
    names = [
        f"{i + 1}@my stacks/half.mrcs" if i < 50 else f"{200 - i}@my stacks/big.mrc:mrcs" for i in range(200)
    ]
    names[60], names[70] = "my stacks/alone.mrc", "000071@zipped.mrcs.gz"
    blocks["particles"] = blocks["particles"].assign(rlnImageName=names).sample(frac=1, random_state=0)
    assert (
        relative(reconstructed(write({"general": {"rlnTomoSubTomosAre2DStacks": 0}} | blocks)), usual) < 1e-3
    )


@pytest.mark.parametrize("label", ["rlnCtfDataArePhaseFlipped", "rlnCtfDataAreCtfPremultiplied"])
def test_images_that_were_corrected(label):
    blocks, usual, images = simulate(), reconstructed(), stack("images.mrcs")
    for i, row in blocks["particles"].query("rlnOpticsGroup == 2").iterrows():
        terms = row[["rlnDefocusU", "rlnDefocusV", "rlnDefocusAngle"]].astype(float)
        ctf = oracle.ctf_values(SIZE, VOXEL, *terms, 200, 1.4, 0.07, 20, 30, 0.9).T
        images[i] = np.fft.ifft2(np.fft.fft2(images[i]) * (np.sign(ctf) if "Flipped" in label else ctf)).real
    mrcfile.write("images.mrcs", images, overwrite=True)
    blocks["optics"][label] = [0, 1]
    assert relative(reconstructed(write(blocks)), usual) < 1e-3
    ballharm.cryo.project("map.mrc", "views.star", "again")
    assert relative(stack("again.mrcs"), images) < 1e-5


def test_optics_groups_with_other_pixels_and_boxes(caplog):
    blocks = tables(300)
    blocks["optics"][["rlnImagePixelSize", "rlnImageSize"]] = [[VOXEL, SIZE], [0.8 * VOXEL, 40]]
    assert simulate(blocks=blocks)["particles"]["rlnImageName"][5] == "000002@images_40.mrcs"
    assert np.corrcoef(reconstructed().ravel(), molecule().ravel())[0, 1] > 0.998
    assert f"resampled to {SIZE} pixels of {VOXEL} A" in caplog.text


def test_symmetry_the_wiener_filter_and_one_half_set(caplog):
    blocks = simulate(300)
    clean = stack("images.mrcs")
    mrcfile.write(
        "images.mrcs",
        clean + np.random.default_rng(0).normal(0, 3 * clean.std(), clean.shape).astype("f4"),
        overwrite=True,
    )
    assert relative(reconstructed(wiener=True), molecule()) < 0.6 * relative(reconstructed(), molecule())
    found = reconstructed(symmetry="C4")[:, 1:, 1:]
    assert relative(np.rot90(found, axes=(1, 2)), found) < 1e-3
    blocks["particles"] = blocks["particles"][:2].assign(rlnRandomSubset=2)
    assert reconstructed(write(blocks)).any() and not mrcfile.read("found_half1.mrc").any()
    assert "in one half-set" in caplog.text and "of Fourier space empty" in caplog.text


def test_what_is_not_modelled_is_named(caplog):
    blocks = tables(4)
    blocks["optics"] = blocks["optics"].assign(rlnBeamTiltX=0.0, rlnMagMat00=1.0, rlnOddZernike="[0,0.0]")
    simulate(blocks=blocks)
    assert not caplog.text
    blocks["optics"] = blocks["optics"].assign(
        rlnBeamTiltX=[0, 0.4], rlnMagMat00=1.01, rlnOddZernike="[0,0.2]"
    )
    simulate(blocks=blocks)
    for words in "beam tilt (rlnBeamTiltX)", "anisotropic magnification (rlnMagMat00)", "(rlnOddZernike)":
        assert words in caplog.text


def test_bad_input_names_the_row_and_writes_nothing():
    blocks = simulate(6)
    rows, images = blocks["particles"], stack("images.mrcs")
    Path("short.mrcs").write_bytes(Path("images.mrcs").read_bytes()[:-9])
    mrcfile.write("small.mrcs", images[:, :8, :8])
    with mrcfile.new("nan.mrcs", images.copy()) as file:
        file.data[3, 4, 5] = np.nan

    def with_value(label, value):
        return rows.assign(**{label: rows[label].where(rows.index != 3, value)})

    for words, changed in {
        "row 4: .*gone.mrcs does not exist": with_value("rlnImageName", "1@gone.mrcs"),
        "row 4: .*short.mrcs.*truncated": with_value("rlnImageName", "1@short.mrcs"),
        "row 4: .* has the images 1 to 6, and no image 7": with_value("rlnImageName", "7@images.mrcs"),
        "row 4: .* no image 0": with_value("rlnImageName", "0@images.mrcs"),
        "row 4: .* has a box of 8, and its optics group 32": with_value("rlnImageName", "1@small.mrcs"),
        "row 4: .*no NUMBER@": with_value("rlnImageName", "map.mrc"),
        "row 4, image 4 of .*nan.mrcs, has a value that is not finite": with_value(
            "rlnImageName", "4@nan.mrcs"
        ),
        "defocus of row 1 is 1.2, which can only be in micrometres": rows.assign(
            rlnDefocusU=1.2, rlnDefocusV=1.1
        ),
        "lacks rlnDefocusU, which a CTF needs": rows.drop(columns="rlnDefocusU"),
        "has no angles": rows.drop(columns=ANGLES),
        "from tomograms": rows.assign(rlnTomoName="a"),
    }.items():
        with pytest.raises(ValueError, match=words):
            reconstructed(write(blocks | {"particles": changed}))
    assert not list(Path().glob("found*"))
    for output in "images", "views.star":
        with pytest.raises(ValueError, match="also an input"):
            ballharm.cryo.project("map.mrc", write(blocks), output)
    with pytest.raises(ValueError, match="choose a plainer name"):
        ballharm.cryo.project("map.mrc", "views.star", "a\nb")
    ballharm.cryo.project("map.mrc", "views.star", "a #1.mrcs")
    assert reconstructed("a #1.star").any() and np.array_equal(stack("a #1.mrcs"), images)


def both_jobs(name, **options):
    return (
        lambda: ballharm.cryo.project("map.mrc", "views.star", name, **options),
        lambda: ballharm.cryo.reconstruct("images.star", f"{name}.mrc", **options),
    )


def contents(name):
    return [Path(name + ending).read_bytes() for ending in (".mrcs", *FILES)]


def test_resuming_after_each_chunk(monkeypatch):
    simulate(1100, size=16)
    checkpoint, keep = ballharm.cryo._running.Checkpoint, ballharm.cryo._running.Checkpoint.save_if_due

    def save_and_die(self, state):
        self._due = 0
        keep(self, state)
        raise KeyboardInterrupt

    for job in both_jobs("whole"):
        job()
    monkeypatch.setattr(checkpoint, "save_if_due", save_and_die)
    for job, chunks in zip(both_jobs("stepped"), (3, 4), strict=True):
        for _ in range(chunks):
            with pytest.raises(KeyboardInterrupt):
                job()
        job()
    assert contents("stepped") == contents("whole") and not list(Path().glob("*.resume"))


@pytest.mark.full
def test_two_workers_give_the_files_of_one_process():
    simulate(2500)
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        for job in *both_jobs("alone"), *both_jobs("dask", scheduler=cluster.scheduler_address):
            job()
    assert contents("dask") == contents("alone")
