"""Tuning, from the command and from Python."""

import json
import pickle
from pathlib import Path

import ballharm
import numpy as np
import pytest
from conftest import relative, run


@pytest.fixture(autouse=True)
def own_choices(monkeypatch, tmp_path):
    monkeypatch.setenv("BALLHARM_CACHE_DIR", str(tmp_path / 'caché "1"'))
    monkeypatch.delenv("BALLHARM_TUNING", raising=False)


def bench(*words):
    return run("bench", "--size", 12, "--fft", "builtin", "--repeats", 1, "--json", *words)


def test_python_saves_what_plans_and_the_command_then_use(rng):
    assert not ballharm.Plan(12, dtype="float32").info["tuned"]
    seen = []
    found = ballharm.tune(12, dtype="float32", progress=seen.append)
    assert seen == found["trials"] and {trial["fft"] for trial in seen} == {"clfft", "builtin"}
    assert found["error"] < 1e-5 and {trial["legendre"] for trial in seen} == {"dense", "butterfly"}
    tuned, plain = (ballharm.Plan(12, dtype="float32", tuning=tuning) for tuning in (True, False))
    assert all(tuned.info[choice] == found[choice] for choice in ("fft", "legendre", "group", "work_group"))
    assert tuned.info["tuned"] is True and pickle.loads(pickle.dumps(plain)).info["tuned"] is False
    volumes = rng.standard_normal((5, 12, 12, 12), np.float32)
    assert relative(tuned.analyze(volumes), plain.analyze(volumes)) < 1e-5
    assert json.loads(bench().stdout)["tuned"] and not json.loads(bench("--no-tuning").stdout)["tuned"]

    Path(found["file"]).write_text("fft = builtin\n")
    with pytest.warns(UserWarning, match="damaged"):
        assert not ballharm.Plan(12, dtype="float32").info["tuned"]
    done = bench()
    assert done.stderr.count("damaged") == 1 and not json.loads(done.stdout)["tuned"]
    assert "damaged" not in bench("--no-tuning").stderr


def test_an_exception_in_progress_ends_it(tmp_path):
    with pytest.raises(ZeroDivisionError):
        ballharm.tune(8, dtype="float32", progress=lambda trial: 1 / 0)
    assert not list(tmp_path.rglob("tuning-*"))


@pytest.mark.full
def test_the_command_tries_every_choice_of_a_card(monkeypatch):
    monkeypatch.setenv("BALLHARM_DEVICE_KIND", "gpu")
    done = run("tune", "--size", 12, "--json")
    found = json.loads(done.stdout)
    trials = found["trials"]
    assert trials[0]["fft"] == "clfft" and {trial["work_group"] for trial in trials} == {32, 64, 128}
    assert len({trial["group"] for trial in trials}) > 1 and done.stderr.count("FFT") == len(trials)
    assert all(trial["error"] < 1e-5 for trial in trials) and Path(found["file"]).is_file()
    info = ballharm.Plan(12, dtype="float32").info
    assert all(info[choice] == found[choice] for choice in ("fft", "legendre", "group", "work_group"))
