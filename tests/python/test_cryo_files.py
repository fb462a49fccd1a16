"""STAR files in the forms that people have them, and the ones that are refused."""

import gzip
import re
import shutil
from pathlib import Path

import ballharm.cryo
import emfile
import forms
import mrcfile
import numpy as np
import projects
import pytest
import starfile
from projects import SIZE, cryo, errors, molecule, rows, save

PLAIN = """
# version 30001

data_optics

loop_
_rlnOpticsGroup #1
_rlnImagePixelSize #2
_rlnImageSize #3
1 2.500000 32

# version 30001

data_particles

loop_
_rlnImageName #1
_rlnOpticsGroup #2
_rlnMicrographName #3
Extract/0_0.mrc 1 007
Extract/0_1.mrc 1 1e-9
"""
OLD = """data_
loop_
_rlnMagnification #1
_rlnDetectorPixelSize #2
_rlnImageName #3
{0} Extract/0_0.mrc
{0} Extract/0_1.mrc
"""
GENERAL = "# version 50001\ndata_general\n\n_rlnTomoSubTomosAre2DStacks    {}\n"


def with_column(label, first, second=None, text=PLAIN):
    text = re.sub(r"(?m)^(?=.*0_0\.mrc)", f"_{label}\n", text)
    return re.sub(
        r"(0_([01])\.mrc.*)", lambda row: f"{row[1]} {second if row[2] == '1' and second else first}", text
    )


def with_origins(suffix, value, text=PLAIN):
    for axis in "XYZ":
        text = with_column(f"rlnOrigin{axis}{suffix}", value, text=text)
    return text


def fit(text, **options):
    Path("in.star").write_bytes(text if isinstance(text, bytes) else text.encode())
    return ballharm.cryo.fit("in.star", "reference.mrc", "out.star", **options)


@pytest.fixture(autouse=True)
def project(in_a_fresh_folder):
    projects.write_project(projects.by_hand(2), projects.optics())
    for folder in "Mes données", "Zoë's", "data_2", "a#1", "a=%41":
        shutil.copytree("Extract", folder)


FORMS = {
    "RELION 3.0": OLD.format("20000 5"),
    "RELION 5, with turned boxes": GENERAL.format(0) + with_column("rlnTomoSubtomogramRot", "40.0"),
    "Warp": with_origins("", 0, with_column("rlnPixelSize", 2.5, text=OLD.format("10000.0  2.5"))),
    "only the names": "data_\nloop_\n_rlnImageName\nExtract/0_0.mrc\nExtract/0_1.mrc",
    "optics last, as pairs": PLAIN[PLAIN.index("data_particles") :] + "data_optics\n_rlnImagePixelSize 2.5\n",
    "Windows": PLAIN.replace("\n", "\r\n"),
    "old Mac": PLAIN.replace("\n", "\r"),
    "byte-order mark": "\ufeff" + PLAIN[PLAIN.index("data_") :],
    "UTF-16": PLAIN.encode("utf-16"),
    "blank lines and tabs": PLAIN.replace("\n", " \n\n\t").replace(" 1 ", "\t1\t"),
    "comments": PLAIN.replace("\n", " # it's so\n# data_not \"this\n"),
    "an empty table": "data_nothing\n\ndata_none\nloop_\n_rlnA\n" + PLAIN,
    "a format after the name": PLAIN.replace(".mrc", ".mrc:mrc"),
    "double quotes": re.sub(r"Extract(\S+)", r'"Mes données\1"', PLAIN),
    "single quotes": re.sub(r"Extract(\S+)", r"'Mes données\1'", PLAIN),
    **{
        f"a folder called {name}": PLAIN.replace("Extract", name)
        for name in ("Zoë's", "data_2", "a#1", "a=%41")
    },
}


@pytest.mark.full
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_poses(form):
    exact, found = fit(PLAIN), fit(FORMS[form])
    assert np.array_equal(found.matrix, exact.matrix) and np.array_equal(found.shift, exact.shift)
    again = ballharm.cryo.average("out.star", "map.mrc")
    assert np.allclose(again.matrix, exact.matrix, atol=1e-6) and np.allclose(
        again.shift, exact.shift, atol=1e-5
    )


def test_starfiles_own_in_any_column_order():
    tables = starfile.read("truth.star")
    starfile.write(
        {name: table.iloc[:, ::-1] for name, table in tables.items()}, "a.star", quote_all_strings=True
    )
    ballharm.cryo.fit("a.star", "reference.mrc", "out.star")
    assert (errors("out.star") < 0.05).all() and list(rows("out.star"))[:-4] == list(rows("a.star"))


def test_all_else_is_kept_as_it_was_written():
    text = (
        GENERAL.format(0)
        + with_column("myNote", '"it\'s a $(b) # c"', "nan")
        + "data_more\n_a 'b  c'\n# the end\n"
    )
    fit(text.encode() + b"# caf\xe9\n")
    written = Path("out.star").read_bytes().decode("latin-1")
    added = r"_(rlnAngle|rlnOrigin|ballharm)\w+|(?<=[\"n]\t)[-\d.e\t]+\tok\t5.0+|#\d+"
    assert re.sub(added, "", written).split() == re.sub(added, "", text + "# café").split()


def test_an_old_file_gets_origins_in_pixels():
    fit(FORMS["RELION 3.0"])
    assert np.allclose(rows("out.star")["rlnOriginY"] * 2.5, rows("truth.star")["rlnOriginYAngst"], atol=0.02)


def test_origins_in_pixels_beside_optics_are_written_in_angstroms_too():
    fit(with_origins("", 0))
    found = rows("out.star")
    assert (errors("out.star") < 0.05).all() and np.allclose(
        2.5 * found.rlnOriginZ, found.rlnOriginZAngst, atol=1e-5
    )


def test_headers_with_another_pixel_size_are_named(caplog):
    save("Extract/0_0.mrc", mrcfile.read("Extract/0_0.mrc"), 1)
    fit(PLAIN)
    assert "header" not in caplog.text
    save("Extract/0_1.mrc", mrcfile.read("Extract/0_1.mrc"), 5)
    fit(PLAIN)
    assert "from row 2 on: 5 A there, and 2.5 A here, which is used" in caplog.text


def test_particles_and_a_reference_in_em():
    for name in "Extract/0_0", "Extract/0_1", "reference":
        emfile.write(f"{name}.em", mrcfile.read(f"{name}.mrc"))
    exact = fit(PLAIN)
    Path("in.star").write_text(PLAIN.replace(".mrc", ".em"))
    found = ballharm.cryo.fit("in.star", "reference.em", "out.star", reference_voxel_size=2.5)
    assert np.array_equal(found.matrix, exact.matrix)


@pytest.mark.parametrize("name", ["Extract/0_1.mrc", "reference.mrc"])
def test_a_skewed_cell_is_refused(name):
    with mrcfile.open(name, "r+") as file:
        file.header.cellb.gamma = 120
    with pytest.raises(ValueError, match=f"{name}.*skewed cell"):
        fit(PLAIN)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN, "none of them"),
        (with_column("rlnAngleTiltPrior", 90), "only rlnAngleTiltPrior"),
        (
            with_column("rlnAnglePsiPrior", 3, 999, with_column("rlnAngleTiltPrior", 90)),
            "row 2 has a prior of 999",
        ),
    ],
)
def test_priors_that_do_not_fix_an_axis_are_refused(text, message):
    with pytest.raises(ValueError, match=message):
        fit(text, priors=10)


def test_particles_in_other_forms_of_mrc():
    volume = mrcfile.read("Extract/0_0.mrc")
    mrcfile.write("Extract/0_0.mrc", (100 * volume + 30).astype("f2"), overwrite=True)
    with mrcfile.open("Extract/0_1.mrc", "r+") as file:
        file.set_data(file.data.transpose(2, 0, 1).astype(">f4", order="C"))
        file.header.mapc, file.header.mapr, file.header.maps = 2, 3, 1
    Path("reference.mrc").write_bytes(gzip.compress(forms.mrc(molecule().T)))
    fit(PLAIN, reference_voxel_size=2.5)
    assert (errors("out.star") < 0.05).all()


REFUSED = {
    "nothing describes their tilts": GENERAL.format(1) + PLAIN,
    "row 2 is a 2-D image, and neither": PLAIN.replace("0_1.mrc", "0_1.mrcs"),
    "row 1 is a 2-D image": PLAIN.replace("Extract/0_0", "0001@Extract/0_0"),
    "row 2 was divided by its CTF": with_column("rlnCtfDataAreCtfCorrected", 0, 1),
    "no table has the column rlnImageName": PLAIN.replace("rlnImageName", "rlnImage"),
    "each list images": (PLAIN + OLD.format("1 1")).replace("data_particles", "data_a"),
    "a second table called data_optics": PLAIN + PLAIN,
    "_rlnImageName a second time": with_column("rlnImageName", "a.mrc"),
    "line 21 has 2 values": PLAIN[:-5],
    "lack its quotes": PLAIN.replace("Extract", "Mes données"),
    "no part of a table": "a,b\n1,2\n",
    "not text": PLAIN.encode("utf-16-le"),
    "has no rows": PLAIN[: PLAIN.index("Extract")],
    "'2,500000' for rlnImagePixelSize": PLAIN.replace("2.5", "2,5"),
    "row 2 has an rlnOpticsGroup that": PLAIN.replace("1 1e-9", "2 1e-9"),
    "rlnOpticsGroup twice": PLAIN.replace("32\n", "32\n1 3 32\n"),
    "lacks rlnAngleTilt and rlnAnglePsi": with_column("rlnAngleRot", 3),
    "pixels and in angstroms that disagree": with_origins("", 1, with_origins("Angst", 1)),
    "at odds with its rlnDetectorPixelSize": with_column("rlnPixelSize", 3, text=OLD.format("10000 2.5")),
    "row 2 has an rlnRandomSubset": with_column("rlnRandomSubset", 1, 3),
    "not in UTF-8": PLAIN.replace("Extract", "Zoë's").encode("latin-1"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_file_is_refused_by_its_cause(message):
    with pytest.raises(ValueError, match=f"(?s)^in.star: .*{message}"):
        fit(REFUSED[message])


def test_bad_particle_files_are_reported_together_before_a_device_is_sought():
    table = projects.by_hand(7).assign(rlnCtfImage=save("ctf.mrc", np.ones((SIZE,) * 3)))
    names = table["rlnImageName"]
    Path(names[0]).unlink()
    save(names[2], np.ones((32, 32, 30)))
    save(names[3], np.ones((30, 30, 30)))
    Path(names[4]).write_bytes(Path(names[4]).read_bytes()[:9999])
    Path(names[5]).write_text("no map")
    table.loc[6, "rlnCtfImage"] = names[2]
    projects.write_project(table, projects.optics().drop(columns="rlnImageSize"))
    said = cryo("average", "truth.star", "--output", "map.mrc", "--device", "abacus", status=1).stderr
    causes = "not exist", "30 x 32 x 32", "box of 30", "shorter", "as an MRC file", "not a CTF"
    assert re.search(
        "(?s)6 of its 7"
        + "".join(f".*row {row}: [^\n]*{cause}" for row, cause in zip("134567", causes, strict=True)),
        said,
    )


def test_paths_count_from_the_project(monkeypatch):
    here = Path.cwd()
    monkeypatch.chdir("Extract")
    with pytest.raises(ValueError, match=re.escape(f"Try --project {here}")):
        ballharm.cryo.average(here / "truth.star", "map.mrc")
    assert ballharm.cryo.average("../truth.star", "map.mrc", project="..").flags == ["ok", "ok"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--output", "particles.star"], "also an input"),
        (["--average", "reference.mrc"], "also an input"),
        (["--average", "map.npy"], "must end in .mrc"),
        (["--output", "nowhere/a.star"], "no folder"),
        (["--max-angle", 5], "no angles to search near"),
        (["--max-shift", 99], "half the size"),
        (["--wedge", 60, -60], "lowest tilt"),
        (["--iterations", 0], "must be positive"),
        (["--priors", 0], "above 0"),
        (["--priors", 9, "--mirror"], "drop --max-angle and --mirror"),
        (["--symmetry", "C2"], "is for averages"),
        (["--symmetry", "C2v"], "use Cn or Dn"),
        (["--second-half", "reference.mrc"], "need the column rlnRandomSubset"),
        (["--mask", "truth.star"], "truth.star"),
    ],
)
def test_bad_options(words, message):
    before = sorted(Path().iterdir())
    assert (
        message
        in cryo("fit", "particles.star", "reference.mrc", "--output", "out.star", *words, status=1).stderr
    )
    assert sorted(Path().iterdir()) == before


@pytest.mark.parametrize("voxel", [0, 1])
def test_a_reference_with_an_unset_header(voxel):
    save("reference.mrc", molecule(), voxel)
    with pytest.raises(ValueError, match="give --reference-voxel-size"):
        fit(PLAIN)


def test_maps_are_read_as_the_command_reads_them():
    read, volume = ballharm.cryo._volumes.read, np.arange(120, dtype="f4").reshape(4, 5, 6)
    save("plain.mrc", volume)
    Path("packed.mrc.gz").write_bytes(gzip.compress(Path("plain.mrc").read_bytes()))
    emfile.write("map.em", volume)
    np.save("map.npy", volume.T)
    for name in "plain.mrc", "packed.mrc.gz", "map.em", "map.npy":
        assert np.array_equal(read(name).values, volume)
    with mrcfile.open("plain.mrc", "r+") as file:
        file.header.cellb.gamma = 120
    with pytest.raises(ValueError, match=r"plain.mrc.*skewed cell"):
        ballharm.cryo._references.read_mask(Path("plain.mrc"), read("map.em"))
    np.save("stack.npy", np.ones((2, 4, 4, 4)))
    with pytest.raises(ValueError, match="one real volume"):
        read("stack.npy")
