"""The output is what was asked for, and what could be mistaken is named."""

import re
import struct
from pathlib import Path

import ballharm
import emfile
import forms
import mrcfile
import numpy as np
import pytest
from ballharm.compat import FLEBasis3D
from conftest import relative, run
from matplotlib import image
from molecules import BEADS, UNTURNED, aligned, draw, load, save

pytestmark = pytest.mark.usefixtures("command")


@pytest.mark.parametrize("limit", [("--resolution", 16), ("--max-l", 4), ("--max-k", 3), ("--bandlimit", 12)])
def test_align_searches_within_limits_and_turns_the_whole_map(limit):
    aligned(save("a.mrc", draw(UNTURNED)), save("b.mrc", draw()), *limit, "--output", "out.mrc")
    assert relative(load("out.mrc"), draw()) < 2e-3


@pytest.mark.parametrize(("box", "euler"), [((32, 12, 12), (90, 0, 0)), ((31, 14, 9), (0, 90, 0))])
def test_what_a_turn_cuts_off_is_said_and_shown(box, euler):
    line = np.outer(np.arange(-20, 21, 2), [1, 0, 0])
    said = run(
        "rotate", save("rod.mrc", draw(line, box)), "out.mrc", "--euler", *euler, "--preview", "p.png"
    ).stderr
    share = 100 - 100 * (load("out.mrc") ** 2).sum() / (draw(line, box) ** 2).sum()
    assert abs(int(re.search(r"warning: (\d+)% .* cut off", said)[1]) - share) < 1.5
    # The second row of the picture is the result. The same row of a turn by nothing is a map as it stands.
    run("rotate", "out.mrc", "same.mrc", "--shift", 0, 0, 0, "--preview", "same.png")
    ours, theirs = (np.array_split(image.imread(name), 3)[1].ravel() for name in ("p.png", "same.png"))
    assert np.corrcoef(ours, theirs)[0, 1] > 0.99


@pytest.mark.parametrize("words", [("lowpass", "--resolution", 9), ("rotate", "--euler", 1, 2, 3)])
@pytest.mark.parametrize(("made", "asked"), [(1e-5, 1e-12), (1e-3, 1e-5), (1e-9, 1e-7)])
def test_coefficients_keep_the_eps_they_were_made_with(words, made, asked):
    run("analyze", save("in.mrc", draw(box=12)), "a.npz", "--eps", made)
    run(words[0], "a.npz", "b.npz", *words[1:], "--eps", asked)
    assert np.load("b.npz")["eps"] == made


@pytest.mark.parametrize(
    "words", [("lowpass", "o.mrc", "--resolution", 12), ("resample", "o.mrc", "--size", 9), ("spectrum",)]
)
def test_a_stack_of_images_gets_a_warning(words):
    for name in "images.mrcs", "images.mrc":
        with mrcfile.new(name, draw(box=12).astype("f4")) as stack:
            stack.set_image_stack()
            stack.voxel_size = 2
        assert re.search("warning: .*stack of 2-D images", run(words[0], name, *words[1:]).stderr)
    assert "images" not in run(words[0], save("tomogram.rec", draw(box=12), group=0), *words[1:]).stderr


@pytest.mark.parametrize("order", ["C", "F"])
def test_axes_says_how_an_array_is_indexed(order):
    box = 28, 26, 27
    save("a.npy", np.asarray(mrcfile.read(save("a.mrc", draw(UNTURNED, box))), order=order))
    save("b.mrc", draw(BEADS, box))
    found = aligned("a.npy", "b.mrc", "--axes", "zyx", "--output", "out.npy")
    assert found["error"] < 0.05 and found["correlation"] > 0.9999 and "--axes" not in found["said"]
    assert relative(load("out.npy"), mrcfile.read("b.mrc")) < 2e-3
    assert "--axes zyx" in aligned("a.npy", "b.mrc")["said"]


@pytest.mark.parametrize("place", [{"origin": (0, 30, 0)}, {"start": (0, 0, -4)}])
def test_align_says_that_it_ignores_places(place):
    save("a.mrc", draw(UNTURNED, 16, 3), **place)
    assert "positions in space are not used" in aligned("a.mrc", save("b.mrc", draw(BEADS, 16, 3)))["said"]
    assert "positions" not in aligned("a.mrc", save("b.mrc", draw(BEADS, 16, 3), **place))["said"]


@pytest.mark.parametrize(
    ("size", "limit"),
    [(32, {"max_l": 41}), (32, {"max_k": 15}), (17, {"max_l": 19}), (17, {"bandlimit": 25.9})],
)
def test_bare_coefficients_of_another_basis_are_not_padded(size, limit, rng):
    plan = ballharm.Plan(size, **limit)
    coefficients = rng.standard_normal(len(plan))
    assert len(plan) < len(ballharm.Basis(size))
    words = "synthesize", save("a.npy", coefficients), "out.npy", "--size", size
    said = run(*words, status=1).stderr
    ((name, value),) = limit.items()
    option = "--" + name.replace("_", "-")
    assert option in said
    run(*words, option, value)
    assert relative(load("out.npy"), plan.synthesize(coefficients)) < 1e-5


@pytest.mark.parametrize(("size", "own"), [(32, 20), (21, 13), (32, 32)])
def test_the_advice_for_fle_3d_works(size, own, rng):
    plan = ballharm.Plan(size, bandlimit=np.pi / 2 * own, basis="complex")
    count = FLEBasis3D(size, own, 1e-5).ne
    coefficients = plan.analyze(rng.standard_normal((size,) * 3))
    coefficients[count:] = 0
    save("a.npy", coefficients[:count])
    for words in (), ("--bandlimit", own), ("--bandlimit", f"{np.pi / 2 * own:.6g}"):
        run("synthesize", "a.npy", "out.npy", "--size", size, "--basis", "complex", *words)
        assert relative(load("out.npy"), plan.synthesize(coefficients)) < 0.05
    run("lowpass", "a.npy", "out.npy", "--size", size, "--bandlimit", 15)
    assert relative(load("out.npy"), plan.synthesize(plan.lowpass(coefficients, 15))) < 1e-4


@pytest.mark.parametrize("kind", ["i1", "i2", "i4", "f4", "f8"])
def test_em_files_are_read_and_written_as_emfile_does(kind):
    volume = np.rint(draw(box=(12, 10, 9)) * 20).astype(kind)
    emfile.write("in.em", volume.T)
    assert "12 x 10 x 9" in run("info", "in.em").stdout
    for name in "out.npy", "out.em":
        run("rotate", "in.em", name, "--shift", 0, 0, 0)
    assert np.array_equal(load("out.npy"), volume) and np.array_equal(emfile.read("out.em")[1], volume.T)
    Path("short.em").write_bytes(Path("in.em").read_bytes()[:-5])
    assert "truncated" in run("analyze", "short.em", "a.npz", status=1).stderr


def origin_in_imod(path):
    """IMOD turns the sign of a file that says it follows the standard, by its version or by a flag."""
    head = Path(path).read_bytes()
    (version,), (stamp, flags) = struct.unpack_from("<i", head, 108), struct.unpack_from("<2i", head, 152)
    standard = version // 10 == 2014 or (stamp == forms.IMOD and flags & 4)
    return np.array(struct.unpack_from("<3f", head, 196)) * (-1 if standard else 1)


@pytest.mark.parametrize(("flags", "version"), [(0, 0), (1, 0), (4, 0), (0, 20140)])
def test_input_and_output_overlay_in_imod_and_elsewhere(flags, version):
    save("in.mrc", draw(box=12), origin=(10, -20, 30), imod_flags=flags, words={27: version})
    run("lowpass", "in.mrc", "direct.mrc", "--resolution", 9)
    run("analyze", "in.mrc", "a.npz")
    run("synthesize", "a.npz", "by_coefficients.mrc")
    for name in "direct.mrc", "by_coefficients.mrc":
        assert np.array_equal(origin_in_imod(name), origin_in_imod("in.mrc"))
        assert mrcfile.open(name, header_only=True).header.origin.item() == (10, -20, 30)


@pytest.mark.parametrize(
    ("first", "second"),
    [((), ("--resolution", 14)), (("--resolution", 14), ()), (("--max-l", 6), ("--max-k", 5))],
)
def test_align_compares_what_two_bases_share(first, second):
    run("analyze", save("a.mrc", draw(UNTURNED)), "a.npz", *first)
    run("analyze", save("b.mrc", draw()), "b.npz", *second)
    for pair in ("a.npz", "b.npz"), ("a.mrc", "b.npz"), ("a.npz", "b.mrc"):
        found = aligned(*pair)
        assert found["error"] < 0.05 and found["correlation"] > 0.9999


def test_messages_name_the_volume_and_the_remedy():
    stack = np.array([draw(box=12)] * 4)
    stack[2] = 0
    assert "(volume 2)" in run("align", save("a.npy", stack), save("b.npy", stack[0]), status=1).stderr
    words = "expand", "b.npy", "a.npz", "--tolerance", 1e-9, "--bandlimit", 9
    assert "--precision double" in run(*words, status=2).stderr
    run(*words, "--precision", "double")
