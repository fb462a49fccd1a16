"""Each refusal: its message, its exit status, and the old output left as it was."""

import bz2
import ctypes
import gzip
import os
import resource
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from conftest import COMMAND, ROOT, leftovers, run
from forms import mrc, npy, npz

V = np.random.default_rng(2).random((8, 8, 8))
GOOD = mrc(V)
OURS = dict(np.load(ROOT / "tests" / "data" / "version1.npz"))


def spoiled(value, *places):
    volume = V.copy()
    for place in places:
        volume[place] = value
    return volume


def flipped(contents, at):
    return contents[:at] + bytes([contents[at] ^ 0x10]) + contents[at + 1 :]


def ours(**changes):
    return npz(**{name: value for name, value in (OURS | changes).items() if value is not None})


def refused(words, message, status, **options):
    outputs = [Path(name) for name in ("out.npz", "out.mrc", "out.png")]
    for output in outputs:
        output.write_text("old")
    done = run(*words.split(), status=status, **options)
    assert message in done.stderr and "ballharm: error: " in done.stderr and done.stdout == ""
    assert [output.read_text() for output in outputs] == ["old"] * 3 and not leftovers()


BAD_MAPS = {
    "is empty": b"",
    "not an MRC": b"data_model\n" * 200,
    "less than an MRC header": GOOD[:500],
    "holds 3071 bytes, and its header promises at least 3072": GOOD[:-1],
    "promises at least 32000001024": mrc(V, words={0: 2000, 1: 2000, 2: 2000}),
    "promises at least 4000001024": gzip.compress(mrc(V, words={0: 1000, 1: 1000, 2: 1000})),
    "limit of 16 TiB": mrc(V, words={0: 2**31 - 1, 1: 2**31 - 1, 2: 2**31 - 1}),
    "gzip data are damaged or truncated (unexpected": gzip.compress(GOOD)[:-20],
    "gzip data are damaged or truncated (invalid": flipped(gzip.compress(GOOD), -6),
    "bzip2 data are damaged or truncated (unexpected": bz2.compress(GOOD)[:-20],
    "bzip2 data are damaged or truncated (invalid": flipped(bz2.compress(GOOD), 900),
    "zip data are damaged": flipped(npz(volume=V), 2000),
    "damaged or truncated .npz": npz(volume=V)[:-30],
    "MRC mode 3": mrc(V, 3),
    "MRC mode 101": mrc(V, 101, ">"),
    "not an order of 1, 2 and 3": mrc(V, words={17: 1}),
    "extended header has a length of -4": mrc(V, words={23: -4}),
    "no multiple of its MZ": mrc(V, group=401, words={9: 3}),
    "skewed cell (angles 90, 100, 90)": mrc(V, angles=(90, 100, 90)),
    "not cubes (2 x 2 x 2.01": mrc(V, voxel=(2, 2, 2.01)),
    "2-D image (8 x 8 x 1)": mrc(V[:, :, :1]),
    "a 2-D image or bare": npy(V[0]),
    "array of 5 axes": npy(V[None, None]),
    "an empty array": npy(V[:0]),
    "object array": npy(np.array([[[None]]])),
    "type '<U3'": npy(np.array([[["abc"]]])),
    "version 4 of the .npy": npy(V)[:6] + b"\4" + npy(V)[7:],
    ".npy header is damaged": npy(V).replace(b"shape", b"shame"),
    "2 arrays of three or four axes": npz(a=V, b=V),
    "limit is 1280": npy(np.zeros((1281, 2, 2), "i1")),
    "2 NaN or infinite voxels inside the ball, the first at x, y, z = 5, 4, 3": mrc(
        spoiled(np.nan, (5, 4, 3), (2, 4, 6)), axes=(2, 1, 3)
    ),
    "(volume 1) has 1 NaN": npy([V, spoiled(np.inf, (4, 4, 4))]),
    "merely huge": npy(V * 1e300),
    "overflow": npy(V * 3e38),
    "holds coefficients": ours(),
}


@pytest.mark.parametrize("message", BAD_MAPS)
def test_bad_maps(message):
    Path("in").write_bytes(BAD_MAPS[message])
    refused("analyze in out.npz --preview out.png", message, 1)


BAD_COEFFICIENTS = {
    "format version 2, and ballharm": ours(format_version=2, size=None),
    'lacks the array "cell"': ours(cell=None),
    '"size" cannot be 6.5': ours(size=6.5),
    '"box" must hold 3': ours(box=[6, 6]),
    "do not suit": ours(box=[7, 6, 6]),
    "is damaged: bandlimit": ours(bandlimit=1e3),
    "rather than removing them": ours(coefficients=OURS["coefficients"][:, :-1]),
    "original order": ours(m=-OURS["m"]),
    "NaN or infinite coefficients": ours(coefficients=OURS["coefficients"] * np.nan),
    "give their --size": npy(np.ones(99)),
    "is a map": GOOD,
}


@pytest.mark.parametrize("message", BAD_COEFFICIENTS)
def test_bad_coefficients(message):
    Path("in").write_bytes(BAD_COEFFICIENTS[message])
    refused("synthesize in out.mrc", message, 1)


@pytest.fixture
def inputs():
    files = {
        "in.mrc": GOOD,
        "no-cell.npy": npy(V),
        "bare.npy": npy(np.ones(50)),
        "small.mrc": mrc(V[:6, :6, :6]),
        "fine.mrc": mrc(V, voxel=1),
        "zero.mrc": mrc(0 * V),
        "ours.npz": ours(),
    }
    for name, contents in files.items():
        Path(name).write_bytes(contents)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("analyze missing.mrc out.npz", "cannot read missing.mrc: No such file"),
        ("analyze . out.npz", "is a folder"),
        ("analyze in.mrc .", "it is a folder"),
        ("analyze in.mrc /dev/null", "not a regular file"),
        ("analyze in.mrc missing/a.npz", "create the folder first"),
        ("analyze in.mrc out.npz --preview missing/a.png", "create the folder first"),
        ("analyze in.mrc out.npz --device abacus", 'no OpenCL device matches "abacus"'),
        ("analyze in.mrc out.npz --memory-limit 0.01", "MiB of device memory"),
        ("lowpass no-cell.npy out.mrc --resolution 10", "give --voxel-size"),
        ("lowpass in.mrc out.mrc --resolution 3", "from 4 Å (Nyquist)"),
        ("expand in.mrc out.npz --max-iterations 1", "did not converge"),
        ("synthesize bare.npy out.mrc --size 8", "holds 50 coefficients, and the basis of size 8 has 99"),
        ("align in.mrc small.mrc --output out.mrc", "crop or pad"),
        ("align in.mrc fine.mrc --output out.mrc", "resample one"),
        ("align small.mrc ours.npz --output out.mrc", "the reference must be one"),
        ("align in.mrc zero.mrc --output out.mrc", "nothing to align"),
    ],
)
def test_failures(words, message, inputs):
    refused(words, message, 1)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("analyse in.mrc out.npz", 'did you mean "analyze"?'),
        ("synth ours.npz out.mrc", 'did you mean "synthesize"?'),
        ("frobnicate", 'no command "frobnicate"'),
        ("lowpass in.mrc out.mrc --resoultion 9", "did you mean --resolution?"),
        ("analyze in.mrc out.npz --max_l 3", "did you mean --max-l?"),
        ("analyze in.mrc out.npz -eps 1e-3", "did you mean --eps?"),
        ("analyze in.mrc out.npz --euler 1 2 3", "does not apply to analyze"),
        ("analyze in.mrc", "an argument is missing"),
        ("analyze in.mrc out.npz more", "one argument too many"),
        ("lowpass in.mrc out.mrc", "--resolution ANGSTROM | --bandlimit"),
        ("lowpass in.mrc out.mrc --resolution 9 --bandlimit 9", "not both"),
        ("lowpass in.mrc out.mrc --resolution 9,5", "decimals take a point"),
        ("rotate in.mrc out.mrc --euler 1 2", "--euler needs A B C"),
        ("analyze in.mrc out.npz --max-l 2.5", "a whole number"),
        ("analyze in.mrc out.npz --eps nan", "takes a number"),
        ("analyze in.mrc out.npz --eps 1", "from 1e-14 to 0.1"),
        ("analyze in.mrc out.npz --eps 1e-9 --precision single", "use double precision"),
        ("analyze in.mrc out.npz --basis imaginary", "real|complex"),
        ("analyze in.mrc out.npz --quiet=yes", "takes no value"),
        ("analyze in.mrc out.npz --bandlimit 99", "to 15.59"),
        ("analyze in.mrc out.npz --radius 5", "from 1 to 4"),
        ("analyze in.mrc out.mrc", "name it .npz"),
        ("analyze in.mrc out.npz --preview out.mrc", "name it .png"),
        ("synthesize ours.npz out.npz", "name it .mrc or .npy"),
        ("synthesize ours.npz out.mrc.gz", "would not be compressed"),
        ("synthesize ours.npz out.mrc --basis complex", "fixes its own basis"),
        ("synthesize ours.npz out.mrc --size 9", "has a size of 6"),
        ("phantom out.mrc --size 5000", "from 2 to 1280"),
    ],
)
def test_wrong_usage(words, message, inputs):
    refused(words, message, 2)


def test_no_opencl_platform(inputs):
    os.mkdir("vendors")
    refused(
        "analyze in.mrc out.npz",
        "apt install pocl-opencl-icd",
        1,
        env=os.environ | {"OCL_ICD_VENDORS": "vendors"},
    )


def as_an_ordinary_user():
    """Root writes anywhere unless the command starts without CAP_DAC_OVERRIDE."""
    capbset_drop, dac_override = 24, 1
    ctypes.CDLL(None).prctl(capbset_drop, dac_override)


def test_an_unwritable_folder_is_refused_before_any_work():
    os.mkdir("locked")
    Path("locked/a.npz").write_text("old")
    os.chmod("locked", 0o555)
    refused(
        "analyze missing.mrc locked/a.npz",
        "cannot write locked/a.npz: Permission denied",
        1,
        preexec_fn=as_an_ordinary_user,
    )
    assert Path("locked/a.npz").read_text() == "old"


@pytest.mark.parametrize(
    ("words", "limit"),
    [("analyze stack.npy out.npz", 3_000_000), ("lowpass stack.npy out.mrc --bandlimit 9", 3_000_000)],
)
def test_a_write_that_fails_midway(words, limit):
    np.save("stack.npy", np.zeros((100, 32, 32, 32), "i1"))
    refused(
        words,
        "File too large",
        1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )


# The spooled coefficients take 36 KiB, so the disk fills while spooling, or while zipping.
@pytest.mark.parametrize(
    ("command", "name", "size"),
    [("analyze", "a.npz", "16k"), ("analyze", "a.npz", "60k"), ("rotate --mirror", "a.mrc", "60k")],
)
def test_a_full_disk(command, name, size):
    """The disk is a tiny tmpfs, in a mount namespace of the test's own."""
    private = ["unshare", "--mount", "--map-root-user", "sh", "-c"]
    os.mkdir("disk")
    if not shutil.which("unshare") or subprocess.run([*private, "mount -t tmpfs none disk"]).returncode != 0:
        pytest.skip("this system allows no private mounts")
    run("phantom", "in.mrc", "--size", 32)
    script = (
        f"mount -t tmpfs -o size={size} none disk; printf old > disk/{name}; "
        f"'{COMMAND}' {command} in.mrc disk/{name}; echo $? $(ls -A disk) $(cat disk/{name})"
    )
    done = subprocess.run([*private, script], capture_output=True, text=True)
    assert done.stdout == f"1 {name} old\n" and "No space left on device: free some space" in done.stderr


def test_a_full_standard_output(inputs):
    with open("/dev/full", "w") as full:
        done = subprocess.run([COMMAND, "spectrum", "in.mrc"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1 and "cannot write to standard output" in done.stderr
