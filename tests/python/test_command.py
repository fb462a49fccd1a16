"""What the commands do, and how they talk."""

import csv
import json
import os
import pty
import re
import signal
import subprocess
import time
from pathlib import Path

import ballharm
import forms
import mrcfile
import numpy as np
import pytest
from conftest import COMMAND, analyzed, blobs, leftovers, relative, run
from matplotlib import image
from scipy.spatial.transform import Rotation

COMMANDS = [
    "analyze",
    "expand",
    "synthesize",
    "lowpass",
    "rotate",
    "resample",
    "align",
    "fit",
    "spectrum",
    "info",
    "phantom",
    "devices",
    "selftest",
    "bench",
]
CENTRES = np.array([(6, 0, 0), (0, -3, 4), (-2, 1, -5), (-3, 4, 1)])


def write_map(name, centres=CENTRES, **options):
    Path(name).write_bytes(forms.mrc(blobs(28, *centres), **options))
    return name


def read(path):
    return mrcfile.read(path).T


@pytest.mark.parametrize("axes", [(1, 2, 3), (2, 1, 3), (3, 1, 2)])
def test_a_quarter_turn_takes_x_to_y_and_align_finds_it(axes):
    run("rotate", write_map("in.map", axes=axes), "turned.mrc", "--euler", 90, 0, 0)
    assert np.unravel_index(read("turned.mrc").argmax(), (28,) * 3) == (14, 20, 14)
    write_map("reference.map", CENTRES[:, [1, 0, 2]] * [-1, 1, 1], origin=(7, 8, 9), start=(1, 2, 3))
    found = json.loads(run("align", "in.map", "reference.map", "--json", "--output", "aligned.mrc").stdout)
    assert np.allclose(found["matrix"], [[0, -1, 0], [1, 0, 0], [0, 0, 1]], atol=1e-4)
    assert np.allclose(found["euler"], [90, 0, 0], atol=0.01) and found["correlation"] > 0.9999
    assert relative(read("aligned.mrc"), read("reference.map")) < 1e-3
    assert relative(read("turned.mrc"), read("reference.map")) < 1e-3
    with mrcfile.open("aligned.mrc") as file:
        assert file.header.origin.item() == (7, 8, 9) and file.header.nystart == 2


def test_general_angles_mirrors_and_coefficient_files():
    q = Rotation.from_euler("ZYZ", [-40, 70, 125], degrees=True).as_matrix() * [1, 1, -1]
    run("analyze", write_map("in.map"), "a.npz")
    run("rotate", "a.npz", "b.npz", "--mirror", "--euler", -40, 70, 125)
    run("synthesize", "b.npz", "out.mrc")
    assert relative(read("out.mrc"), blobs(28, *CENTRES @ q.T)) < 1e-3
    text = run("align", "in.map", "b.npz", "--mirror").stdout
    assert np.allclose(
        np.array(re.search(r"euler +(\S+) (\S+) (\S+) after --mirror", text).groups(), float),
        [-40, 70, 125],
        atol=0.01,
    )


def test_a_symmetric_map_gets_a_notice():
    write_map("in.map", [(5, 0, 0)])
    assert "may be symmetric" in run("align", "in.map", "in.map").stderr


@pytest.mark.parametrize("source", ["in.map", "analyzed.npz"])
def test_lowpass_hard_and_soft(source):
    coefficients, plan = analyzed(write_map("in.map")), ballharm.Plan(28, dtype="float32")
    cutoff = 2 * np.pi * 14 * 2.0 / 11
    ramp = np.cos(np.pi / 2 * np.clip((plan.roots / cutoff - 0.8) / 0.4, 0, 1)) ** 2
    hard = plan.roots < cutoff
    for words, gains in ((), hard), (("--soft-edge",), ramp), (("--max-l", 4), hard & (plan.l <= 4)):
        closing = run("lowpass", source, "out.npy", "--resolution", 11, *words).stderr
        assert relative(np.load("out.npy"), plan.synthesize(coefficients * gains)) < 2e-5
        assert re.fullmatch(r"ballharm: \d+ coefficients to 11 Å in [\d.]+ s on .+\n", closing)


def test_expand_is_least_squares(rng):
    volume = rng.standard_normal((9, 9, 9))
    np.save("in.npy", volume)
    assert "converged in" in run("expand", "in.npy", "a.npz", "--eps", 1e-10, "--tolerance", 1e-10).stderr
    exact = np.linalg.lstsq(ballharm.Basis(9).direct_matrix(), volume.ravel(), rcond=None)[0]
    assert relative(np.load("a.npz")["coefficients"], exact) < 1e-9


@pytest.mark.parametrize("source", ["in.map", "analyzed.npz"])
def test_spectrum(source):
    power, basis = analyzed(write_map("in.map")).astype(float) ** 2, ballharm.Basis(28)
    rows = list(csv.DictReader(run("spectrum", source).stdout.splitlines()))
    by_l, by_resolution = ([row for row in rows if row["by"] == by] for by in ("l", "resolution"))
    assert relative(np.array([float(row["power"]) for row in by_l]), np.bincount(basis.l, power)) < 1e-6
    shells = np.bincount(np.rint(basis.roots / np.pi).astype(int), power)[1:]
    assert relative(np.array([float(row["power"]) for row in by_resolution]), shells) < 1e-6
    assert [float(by_resolution[i]["resolution"]) for i in (0, -1)] == [56, 4]
    assert len(run("spectrum", source, "--by", "run").stdout.splitlines()) == len(basis.runs.k) + 1


def test_the_preview_shows_input_result_and_difference():
    run("lowpass", write_map("in.map", [(6, 3, 0)]), "out.mrc", "--bandlimit", 12, "--preview", "look.png")
    picture = image.imread("look.png")
    given, result, difference = (picture[22 + 246 * row :][:224, 8:232, 0][::-8, ::8].T for row in range(3))
    assert np.abs(given - read("in.map")[:, :, 14]).max() < 0.01
    positive = read("out.mrc")[:, :, 14] > 0
    assert np.abs(result - read("out.mrc")[:, :, 14])[positive].max() < 0.01
    assert abs(difference[20, 17] - given[20, 17] + result[20, 17]) < 0.01


@pytest.mark.parametrize(
    ("words", "dtype"),
    [
        ((), "f4"),
        (("--eps", 1e-6), "f8"),
        (("--eps=1e-6", "--precision", "single"), "f4"),
        (("--precision", "double"), "f8"),
    ],
)
def test_precision_follows_eps(words, dtype):
    run("phantom", "in.npy", "--size", 10)
    assert analyzed("in.npy", *words).dtype == dtype


def test_check_prints_count_time_and_error():
    run("phantom", "in.mrc", "--size", 16)
    done = run("analyze", "in.mrc", "a.npz", "--check", "--quiet")
    assert 0 < float(re.match(r"coefficients +1009\ntime .*\nerror +(\S+)", done.stdout)[1]) < 1e-5
    assert done.stderr == ""


def test_writing_over_the_input_through_a_link():
    os.symlink(write_map("real.mrc"), "link.mrc")
    os.chmod("real.mrc", 0o640)
    run("rotate", "link.mrc", "link.mrc", "--mirror")
    assert Path("link.mrc").is_symlink() and os.stat("real.mrc").st_mode & 0o777 == 0o640
    assert relative(read("real.mrc"), blobs(28, *CENTRES * [1, 1, -1])) < 1e-3 and not leftovers()


@pytest.mark.parametrize("name", COMMANDS)
def test_help_and_man_page(name):
    text = run(name, "--help").stdout
    assert text == run("help", name).stdout and f"Example:\n  ballharm {name}" in text
    assert f"  {name} " in run("--help").stdout and f"\\fB{name}\\fR" in run("help", "--man").stdout


@pytest.mark.full
def test_devices_selftest_and_bench():
    assert re.search(r"^\* \d+:\d+ ", run("devices").stdout, re.M)
    assert run("selftest").stdout.endswith("The device passed.\n")
    result = json.loads(
        run("bench", "--size", 12, "--json", "--batch", 2, "--repeats", 1, "--basis", "complex").stdout
    )
    for direction in "analysis", "synthesis":
        assert 0 < result[direction]["error"] <= result["eps"]
        assert [stage["name"] for stage in result[direction]["stages"]] == [
            "planes",
            "rings",
            "meridians",
            "legendre",
            "radial",
        ]
    table = run("bench", "--size", 8, "--repeats", 1, "--operations").stdout
    assert "GFLOP/s" in table and "points_synthesis" in table


def test_the_program_cache_survives_damage_and_races():
    environment = os.environ | {"BALLHARM_CACHE_DIR": "kernels/cache"}
    run("phantom", "in.npy", "--size", 8)
    expected = analyzed("in.npy")

    def analyze(name):
        return subprocess.Popen([COMMAND, "analyze", "in.npy", name, "--quiet"], env=environment)

    assert [process.wait() for process in [analyze("0.npz"), analyze("1.npz")]] == [0, 0]
    [entry] = Path("kernels/cache").iterdir()
    whole, written = entry.read_bytes(), entry.stat().st_mtime_ns
    assert analyze("2.npz").wait() == 0 and entry.stat().st_mtime_ns == written
    for name, damaged in ("3.npz", whole[:-9] + bytes([whole[-9] ^ 1]) + whole[-8:]), ("4.npz", whole[:100]):
        entry.write_bytes(damaged)
        assert analyze(name).wait() == 0 and entry.read_bytes() != damaged
    assert all(np.array_equal(np.load(f"{i}.npz")["coefficients"], expected) for i in range(5))


@pytest.mark.full
def test_a_terminal_gets_progress_and_ctrl_c_leaves_nothing():
    with open("stack.npy", "wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "|i1", "fortran_order": False, "shape": (10**5, 16, 16, 16)}
        )
        file.truncate(file.tell() + 10**5 * 16**3)
    Path("out.npz").write_text("old")
    ours, theirs = pty.openpty()
    process = subprocess.Popen(
        [COMMAND, "analyze", "stack.npy", "out.npz"],
        stderr=theirs,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(theirs)
    screen = b""
    while b"of 100000" not in screen:
        screen += os.read(ours, 1000)
    process.send_signal(signal.SIGINT)
    assert process.wait(timeout=20) == -signal.SIGINT
    assert Path("out.npz").read_text() == "old" and not leftovers()

    piped = subprocess.Popen([COMMAND, "analyze", "stack.npy", "out.npz"], stderr=subprocess.PIPE)
    time.sleep(2)
    piped.terminate()
    assert piped.communicate()[1] == b"" and not leftovers()


def test_the_fft_engine_is_chosen_and_reported():
    words = "bench", "--size", 8, "--repeats", 1, "--json"
    asking = os.environ | {"BALLHARM_FFT": "clfft"}
    reports = run(*words), run(*words, env=asking), run(*words, "--fft", "builtin", env=asking)
    assert [json.loads(done.stdout)["fft"] for done in reports] == ["builtin", "clfft", "builtin"]


def test_bench_counts_what_each_engine_asks_of_a_gpu():
    words = "bench", "--size", 8, "--batch", 6, "--shape", "gpu", "--repeats", 1, "--json"
    report = json.loads(run(*words).stdout)
    builtin, clfft = (report["engines"][name]["analysis"] for name in ("builtin", "clfft"))
    assert builtin["launches"] == 9 / 6 < clfft["launches"] and builtin.items() <= report["analysis"].items()
    assert 4 * 8**3 < builtin["bytes_moved"] < clfft["bytes_moved"] and clfft["error"] <= report["eps"]
    assert all(builtin[key] > 0 for key in ("kernel_seconds", "copy_seconds", "median_work_items"))
    assert json.loads(run(*words, "--fft", "clfft").stdout)["engines"].keys() == {"clfft"}


def test_a_stack_of_several_pieces(rng):
    volumes = rng.standard_normal((300, 6, 6, 6)).astype(np.float32)
    np.save("stack.npy", volumes)
    plan = ballharm.Plan(6)
    matrix = plan.direct_matrix()
    exact = volumes.reshape(300, -1) @ matrix
    assert relative(analyzed("stack.npy"), exact) < 1e-5
    run("rotate", "analyzed.npz", "mirrored.npy", "--mirror")
    assert relative(np.load("mirrored.npy").reshape(300, -1), plan.mirror(exact) @ matrix.T) < 1e-5
    np.save("bare.npy", exact.astype(complex))
    run("synthesize", "bare.npy", "back.npy", "--size", 6)
    assert relative(np.load("back.npy").reshape(300, -1), exact @ matrix.T) < 1e-5
    run("expand", "stack.npy", "fitted.npz", "--tolerance", 1e-5)
    fitted = np.linalg.lstsq(matrix, volumes.reshape(300, -1).T, rcond=None)[0].T
    assert relative(np.load("fitted.npz")["coefficients"], fitted) < 1e-4
    rows = list(csv.DictReader(run("spectrum", "stack.npy", "--by", "l").stdout.splitlines()))
    power = np.bincount([int(row["volume"]) for row in rows], [float(row["power"]) for row in rows])
    assert relative(power, (exact**2).sum(axis=1)) < 1e-5
    volumes[270, 3, 3, 3] = np.nan
    np.save("stack.npy", volumes)
    assert "(volume 270)" in run("analyze", "stack.npy", "a.npz", status=1).stderr
