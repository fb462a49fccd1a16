"""The command under limits and signals, and with outputs that are not plain files."""

import os
import resource
import signal
import subprocess
import time
from pathlib import Path

import forms
import mrcfile
import numpy as np
import pytest
from conftest import run

pytestmark = pytest.mark.usefixtures("command")


def sparse_stack(name, shape):
    with open(name, "wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "|i1", "fortran_order": False, "shape": shape})
        file.truncate(file.tell() + int(np.prod(shape)))
    return name


def capped(kind, amount):
    return lambda: resource.setrlimit(kind, (amount, amount))


@pytest.mark.parametrize("box", [(640, 640, 4), (4, 300, 300), (1200, 4, 4)])
@pytest.mark.parametrize(
    ("words", "cause"), [(("--memory-limit", 100), "100 MiB"), (("--device", "typo"), "typo")]
)
def test_the_device_and_its_memory_are_checked_before_the_voxels(box, words, cause):
    Path("in.mrc").write_bytes(forms.mrc(np.full(box, np.nan)))  # which reading would complain of first
    for name, *rest in ("analyze", "a.npz"), ("lowpass", "o.mrc", "--bandlimit", 450), ("align", "in.mrc"):
        assert cause in run(name, "in.mrc", *rest, *words, status=1).stderr
    assert os.listdir() == ["in.mrc"]


@pytest.mark.parametrize("kibibytes", [250_000, 290_000, *range(400_000, 1_300_000, 100_000)])
def test_a_cap_on_memory_gives_a_result_or_a_message(command, kibibytes):
    words = command, "analyze", sparse_stack("in.npy", (64,) * 3), "a.npz"
    done = subprocess.run(
        words,
        capture_output=True,
        text=True,
        timeout=300,
        preexec_fn=capped(resource.RLIMIT_AS, kibibytes * 1024),
    )
    if done.returncode == 0:
        assert not np.load("a.npz")["coefficients"].any()
    else:
        assert done.returncode == 1 and "ulimit -v" in done.stderr and os.listdir() == ["in.npy"]


def test_a_map_that_does_not_fit_under_a_cap_names_it(command):
    words = command, "resample", sparse_stack("in.npy", (512,) * 3), "out.npy", "--size", "64"
    done = subprocess.run(
        words, capture_output=True, text=True, timeout=300, preexec_fn=capped(resource.RLIMIT_AS, 450 << 20)
    )
    assert done.returncode == 1 and "`ulimit -v`, which allows 450 MiB" in done.stderr


@pytest.mark.full
def test_a_cap_on_time_or_on_files_leaves_nothing(command):
    words = command, "lowpass", sparse_stack("in.npy", (10**6, 16, 16, 16)), "out.npy", "--bandlimit", "20"
    for cap in capped(resource.RLIMIT_CPU, 2), capped(resource.RLIMIT_FSIZE, 1 << 22):
        assert subprocess.run(words, capture_output=True, timeout=300, preexec_fn=cap).returncode != 0
        assert os.listdir() == ["in.npy"]


@pytest.mark.parametrize("name", ["KILL", "TERM", "HUP", "QUIT", "ABRT", "SEGV", "ALRM", "USR2"])
def test_no_signal_leaves_a_file(command, name):
    words = (
        command,
        "resample",
        sparse_stack("in.npy", (10**6, 16, 16, 16)),
        "out.npy",
        "--size",
        "9",
        "--preview",
        "p.png",
    )
    number = getattr(signal, "SIG" + name)

    def prepare():
        capped(resource.RLIMIT_CORE, 0)()
        if name != "KILL":
            signal.signal(number, signal.SIG_DFL)

    process = subprocess.Popen(words, preexec_fn=prepare)
    while int(Path(f"/proc/{process.pid}/io").read_text().split()[3]) < 100_000:  # bytes written
        assert process.poll() is None
        time.sleep(0.01)
    process.send_signal(number)
    assert process.wait(timeout=20) == -number and os.listdir() == ["in.npy"]


def test_a_closed_pipe_stops_the_work(command):
    words = command, "spectrum", sparse_stack("in.npy", (10**6, 16, 16, 16))
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(b"volume,")
        process.stdout.close()
        assert process.wait(timeout=60) == -signal.SIGPIPE and process.stderr.read() == b""


@pytest.mark.parametrize("home", ["/proc/nowhere", "/dev/null"])
def test_a_home_that_cannot_be_written_is_named(home):
    environment = {name: value for name, value in os.environ.items() if "CACHE" not in name} | {"HOME": home}
    said = run("analyze", sparse_stack("in.npy", (8, 8, 8)), "a.npz", env=environment, status=1).stderr
    assert home in said and "POCL_CACHE_DIR" in said and "nstall" not in said


@pytest.mark.parametrize("path", ["/dev/stdout", "/dev/fd/1", "link"])
def test_standard_output_is_written_through(command, path):
    run("phantom", "plain.mrc", "--size", 8)
    os.symlink("/dev/stdout", "link")
    Path("log").write_bytes(b"earlier\n")
    with open("log", "ab") as log:
        subprocess.run([command, "phantom", path, "--size", "8"], stdout=log, check=True)
    assert Path("log").read_bytes() == b"earlier\n" + Path("plain.mrc").read_bytes()


def test_dangling_links_are_written_through():
    os.mkdir("folder")
    os.symlink("target.mrc", "folder/second")
    os.symlink("folder/second", "first")
    run("phantom", "first", "--size", 8)
    assert (
        os.path.islink("first") and os.path.islink("folder/second") and mrcfile.validate("folder/target.mrc")
    )
    os.symlink("loop", "loop")
    assert "loop" in run("phantom", "loop", "--size", 8, status=1).stderr and os.path.islink("loop")
