"""The command on files as people have them."""

import re
from pathlib import Path

import ballharm
import forms
import gemmi
import mrcfile
import numpy as np
import oracle
import pytest
from conftest import ROOT, analyzed, blobs, relative, run

VOLUME = np.random.default_rng(1).integers(0, 101, (9, 9, 9)).astype(float)
FORMS = forms.all_forms(VOLUME)


def exact(volume, **options):
    """B* by the definition, after padding to a cube about voxel n // 2."""
    size = max(volume.shape)
    cube = np.pad(volume, [(size // 2 - n // 2, size - n - size // 2 + n // 2) for n in volume.shape])
    return ballharm.Basis(size, **options).direct_matrix().conj().T @ cube.ravel()


def saved(name, contents):
    Path(name).write_bytes(contents)
    return name


def read_map(path):
    """The data as [x, y, z] and the header, of a map that must be valid."""
    assert mrcfile.validate(path)
    with mrcfile.open(path) as file:
        return file.data.swapaxes(-1, -3).copy(), file.header.copy()


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    run("analyze", saved(folder / "in.mrc", FORMS["plain.mrc"]), folder / "out.npz")
    coefficients = np.load(folder / "out.npz")["coefficients"]
    assert relative(coefficients, exact(VOLUME)) < 1e-5
    return coefficients


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_coefficients(name, plain):
    assert np.array_equal(analyzed(saved(name, FORMS[name])).ravel(), plain)


@pytest.mark.parametrize(
    ("values", "contents"),
    [
        (VOLUME - 90, forms.mrc(VOLUME - 90, 0)),
        (VOLUME - 90, forms.mrc(VOLUME - 90, 0, imod_flags=9)),
        (VOLUME + 150, forms.mrc(VOLUME + 150, 0, imod_flags=8, stored="u1")),
        (VOLUME * -300, forms.mrc(VOLUME * -300, 1, ">")),
        (VOLUME * 600, forms.mrc(VOLUME * 600, 6)),
        ((VOLUME - 50) * 2.0**-20, forms.mrc((VOLUME - 50) * 2.0**-20, 12)),
        (VOLUME + 1j * VOLUME.T, forms.mrc(VOLUME + 1j * VOLUME.T, 4)),
        (VOLUME > 50, forms.npy(VOLUME > 50)),
        (VOLUME - 50, forms.npy((VOLUME - 50).astype(">i8"))),
    ],
    ids=range(9),
)
def test_signs_and_ranges(values, contents):
    assert relative(analyzed(saved("in", contents)), exact(values)) < 1e-5


@pytest.mark.parametrize("form", ["mrc", "npy", "fortran", "fortran-npz"])
def test_a_stack_is_a_batch(form):
    stack = np.array([VOLUME[:, :8], VOLUME.T[:, :8], VOLUME[::-1, :8]])
    contents = {
        "mrc": forms.mrc(stack, group=401),
        "npy": forms.npy(stack),
        "fortran": forms.npy(np.asfortranarray(stack)),
        "fortran-npz": forms.npz(np.savez_compressed, stack=np.asfortranarray(stack)),
    }[form]
    assert relative(analyzed(saved("in", contents)), np.array([exact(volume) for volume in stack])) < 1e-5
    run("synthesize", "analyzed.npz", "out.mrcs")
    run("synthesize", "analyzed.npz", "out.npy")
    data, header = read_map("out.mrcs")
    assert (header.ispg, header.mz, data.shape) == (401, 9, stack.shape)
    assert np.array_equal(data, np.load("out.npy"))


@pytest.mark.parametrize("command", ["synthesize", "lowpass"])
def test_the_output_overlays_the_input(command):
    volume = blobs(24, (3, -2, 1))[1:, 2:22, 4:21] + 0
    saved("in.map", forms.mrc(volume, axes=(2, 3, 1), voxel=1.5, start=(5, -6, 7), origin=(-10.5, 20, 30)))
    notices = run("analyze", "in.map", "a.npz").stderr
    assert "padded with zeros to a cube of 23" in notices and "warning" not in notices
    run(
        *(
            ("synthesize", "a.npz", "out.mrc")
            if command == "synthesize"
            else ("lowpass", "in.map", "out.mrc", "--resolution", 3.2)
        )
    )
    data, header = read_map("out.mrc")
    assert relative(data, volume) < 2e-3
    assert (header.nxstart, header.nystart, header.nzstart, header.mode) == (5, -6, 7, 2)
    assert header.origin.item() == (-10.5, 20, 30) and header.cella.item() == (34.5, 30, 25.5)


def test_complex_maps_are_written_in_mode_4():
    volume = blobs(16, (1, 0, 2)) * (1 - 2j)
    run("analyze", saved("in.npy", forms.npy(volume)), "a.npz", "--basis", "complex")
    run("synthesize", "a.npz", "out.mrc")
    data, header = read_map("out.mrc")
    assert header.mode == 4 and relative(data, volume) < 5e-3


def test_signal_outside_the_ball():
    volume = np.ones((8, 8, 8))
    volume[0, 0, 0] = np.nan
    done = run("analyze", saved("in.npy", forms.npy(volume)), "a.npz", "--quiet")
    assert re.fullmatch(
        r"ballharm: warning: 51% of the signal .* outside the ball, and is dropped\n", done.stderr
    )
    assert np.isfinite(np.load("a.npz")["coefficients"]).all()


def test_the_coefficient_file_opens_in_numpy():
    run(
        "analyze",
        saved("in.mrc", FORMS["placed.mrc"]),
        "a.npz",
        "--basis",
        "complex",
        "--max-l",
        3,
        "--eps",
        1e-9,
        "--radius",
        4,
    )
    file, basis = np.load("a.npz"), ballharm.Basis(9, max_l=3, radius=4)
    assert file["format_version"] == 1 and file["coefficients"].dtype == np.complex128
    assert all(np.array_equal(file[name], getattr(basis, name)) for name in "klm")
    assert relative(file["coefficients"], exact(VOLUME, basis="complex", max_l=3, radius=4)) < 1e-9
    np.savez_compressed("edited.npz", **dict(file) | {"coefficients": 2 * file["coefficients"]})
    run("synthesize", "a.npz", "once.npy")
    run("synthesize", "edited.npz", "twice.npy")
    assert np.load("once.npy").dtype == np.float64 and np.array_equal(
        2 * np.load("once.npy"), np.load("twice.npy")
    )


def test_a_version_1_file_still_opens_whole():
    """The file was written by the first release. Never write it again."""
    path = ROOT / "tests" / "data" / "version1.npz"
    run("synthesize", path, "out.mrc")
    data, header = read_map("out.mrc")
    cubes = np.load(path)["coefficients"] @ ballharm.Basis(6, max_l=3, bandlimit=9).direct_matrix().T
    assert relative(data, cubes.reshape(2, 6, 6, 6)[:, :, 1:, 1:5]) < 1e-5
    assert (header.nxstart, header.nystart, header.nzstart) == (1, -2, 3)
    assert header.origin.item() == (4, 5, -6) and header.cella.item() == (9, 7.5, 6)


@pytest.mark.parametrize(
    ("basis", "stored", "values"),
    [
        ("real", float, float),
        ("real", complex, float),
        ("complex", complex, float),
        ("complex", complex, complex),
    ],
)
def test_bare_coefficients_are_padded(basis, stored, values):
    volume = VOLUME[:8, :8, :8] * (1 + 1j if values is complex else 1)
    coefficients = exact(volume, basis=basis).astype(stored)[:96]
    done = run("synthesize", saved("a.npy", forms.npy(coefficients)), "out.npy", "--size", 8)
    assert "96 of the basis's 99 coefficients" in done.stderr
    assert np.iscomplexobj(np.load("out.npy")) == (values is complex)
    assert (
        relative(np.load("out.npy").ravel(), ballharm.Basis(8, basis).direct_matrix()[:, :96] @ coefficients)
        < 1e-5
    )


def test_sizes_past_4_gib_do_not_wrap():
    """A sparse file: the longest extended header, and then a stack of 4 GiB."""
    contents = forms.mrc(
        np.zeros((1, 2, 2, 2)), group=401, words={0: 1024, 1: 1024, 2: 1024, 9: 512, 23: 2**31 - 1}
    )
    with open("big.mrc", "wb") as file:
        file.write(contents[:1024])
        file.truncate(1024 + 2**31 - 1 + 2**32)
    assert re.search(r"volumes +2\nbox +1024 x 1024 x 512", run("info", "big.mrc").stdout)
    with open("big.mrc", "r+b") as file:
        file.truncate(1024 + 2**31 - 2 + 2**32)
    assert "promises at least 6442451967" in run("info", "big.mrc", status=1).stderr


PUBLIC = {
    "EMD-3197.map": None,
    "EMD-3197.map.bz2": None,
    "emd_3197.map.gz": None,
    "emd_5625.map": None,
    "h2o-elf-nstart.ccp4": None,
    "mergeable_1.map": None,
    "tiny1.map": None,
    "test_blob_detect.rec": None,
    "5i55_tiny.ccp4": "skewed cell",
    "emd_3001.map.gz": "skewed cell",
    "iota_yzx.ccp4.gz": "2-D image",
    "pymol_bigendian_map.ccp4": "not cubes",
}


def independent_read(path):
    """[x, y, z] values, NSTART, origin and voxel size, by mrcfile; gemmi must agree on the values."""
    with mrcfile.open(path, permissive=True) as file:
        header, order = file.header, np.argsort([file.header.mapc, file.header.mapr, file.header.maps])
        data = file.data.T.transpose(order).astype(float)
    if path.suffix != ".bz2" and "h2o" not in path.name:  # gemmi reads neither bzip2 nor that stamp
        other = gemmi.read_ccp4_map(str(path))
        other.setup(0, gemmi.MapSetup.ReorderOnly)
        assert np.array_equal(other.grid.array, data)
    start = np.array([header.nxstart, header.nystart, header.nzstart])[order]
    return (
        data,
        start,
        header.origin.item(),
        np.array(header.cella.item()) / [header.mx, header.my, header.mz],
    )


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", PUBLIC)
def test_public_maps(name, shared):
    folder = shared / "data" / "maps"
    assert {path.name for path in folder.iterdir()} == {*PUBLIC, "SOURCES.txt"}
    data, start, origin, voxel = independent_read(folder / name)
    info = run("info", folder / name).stdout
    for key, expected in ("box", data.shape), ("start", start), ("origin", origin), ("voxel size", voxel):
        assert np.allclose(
            np.array(re.search(rf"^{key} +(\S+)(?: x)? (\S+)(?: x)? (\S+)", info, re.M).groups(), float),
            expected,
            rtol=1e-5,
        )
    path, repair = folder / name, ()
    if PUBLIC[name]:
        assert PUBLIC[name] in info and PUBLIC[name] in run("analyze", path, "a.npz", status=1).stderr
        if min(data.shape) == 1:
            return
        # The values of a refused map are still checked, with its cell made square.
        with mrcfile.open(path, permissive=True) as file:
            header = file.header.copy()
            header.cellb = 90, 90, 90
            path, repair = (
                saved("square.map", header.tobytes() + bytes(int(header.nsymbt)) + file.data.tobytes()),
                ("--voxel-size", 1),
            )
    bandlimit = min(8, np.pi * max(data.shape) / 2)
    assert (
        relative(analyzed(path, "--bandlimit", bandlimit, *repair), exact(data, bandlimit=bandlimit)) < 1e-5
    )


def test_a_real_map_there_and_back(shared):
    path = shared / "data" / "maps" / "emd_5625.map"
    data, coefficients = independent_read(path)[0], analyzed(path)
    basis, (points, h) = oracle.make_basis(np.pi * 28), oracle.grid(56)
    runs = np.flatnonzero((basis.l == 3) & (basis.k == 2) | (basis.l == 10) & (basis.k == 20))
    complex_basis = np.zeros(len(basis), complex)
    complex_basis[runs] = data.ravel() @ oracle.matrix(basis, points, h, runs).conj()
    assert relative(coefficients[runs], oracle.to_real(basis, complex_basis)[runs]) < 1e-5
    run("synthesize", "analyzed.npz", "out.mrc")
    run("lowpass", path, "low.mrc", "--resolution", 30)
    inside = np.linalg.norm(points, axis=-1) < 0.9
    assert relative(read_map("out.mrc")[0][inside], data[inside]) < 0.02
    assert independent_read(Path("out.mrc"))[1].tolist() == [-28] * 3
    power = np.abs(np.fft.fftn(read_map("low.mrc")[0])) ** 2
    frequency = np.linalg.norm(np.meshgrid(*[np.fft.fftfreq(56, 4.23)] * 3), axis=0)
    assert power[frequency > 1 / 25].sum() < 1e-3 * power.sum()
