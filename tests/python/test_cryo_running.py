"""ballharm-cryo on a cluster, killed and resumed, and under RELION."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import ballharm.cryo
import pandas
import projects
import pytest
import starfile
import tilt_series
from conftest import leftovers, run_python
from distributed import Client, LocalCluster
from projects import CRYO, cryo, errors

FILES = ".star", ".mrc", "_half1.mrc", "_half2.mrc", "_fsc.csv", ".png"


def words_for(name):
    return (
        f"fit particles.star reference.mrc --iterations 2 --output {name}.star --average {name}.mrc".split()
    )


def contents(name):
    return [Path(name + ending).read_bytes() for ending in FILES]


def wait_until(condition, process):
    while not condition():
        assert process.poll() is None
        time.sleep(0.01)


@pytest.mark.full
def test_a_killed_run_and_a_killed_worker_change_nothing():
    projects.by_relion(160)
    cryo(*words_for("alone"))

    for _ in range(2):
        state = Path("resumed.star.resume")
        before = state.exists() and state.stat().st_mtime_ns
        process = subprocess.Popen([*CRYO, *words_for("resumed")], stderr=subprocess.DEVNULL)
        wait_until(lambda: state.exists() and state.stat().st_mtime_ns != before, process)  # noqa: B023
        process.kill()
        process.wait()
        assert [path.name for path in Path().glob("resumed*")] == [state.name]
    assert "resuming after" in cryo(*words_for("resumed")).stderr
    assert contents("resumed") == contents("alone") and not state.exists() and not leftovers()

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        victim = next(iter(client.run(os.getpid).values()))
        process = subprocess.Popen([*CRYO, *words_for("dask"), "--scheduler", cluster.scheduler_address])
        wait_until(Path("dask.star.resume").exists, process)
        os.kill(victim, signal.SIGKILL)
        assert not Path("dask.star").exists() and process.wait(600) == 0
    assert contents("dask") == contents("alone")


def test_resuming_after_any_chunk_and_not_from_other_inputs(monkeypatch, caplog):
    projects.by_relion(6)
    checkpoint, save = ballharm.cryo._running.Checkpoint, ballharm.cryo._running.Checkpoint.save_if_due

    def fit(name, **options):
        ballharm.cryo.fit(
            "particles.star", "reference.mrc", f"{name}.star", iterations=3, average=f"{name}.mrc", **options
        )

    def save_and_die(self, state):
        self._due = 0
        save(self, state)
        raise KeyboardInterrupt

    fit("whole")
    monkeypatch.setattr(checkpoint, "save_if_due", save_and_die)
    for options in [{"resolution": 9}] + [{}] * 6:
        with pytest.raises(KeyboardInterrupt):
            fit("stepped", **options)
    fit("stepped")
    assert contents("stepped") == contents("whole") and caplog.text.count("starts afresh") == 1


def test_only_a_few_chunks_are_ever_under_way(monkeypatch):
    projects.write_project(pandas.concat([projects.by_hand(2, 8, 10)] * 200), projects.optics(8, 10))
    rounds, started, ahead = ballharm.cryo._rounds, [], []
    work = rounds.work
    monkeypatch.setattr(rounds, "work", lambda *given: started.append(1) or work(*given))
    monkeypatch.setattr(
        rounds.Checkpoint, "save_if_due", lambda _, state: ahead.append(len(started) - state["done"])
    )
    ballharm.cryo.average("truth.star", "map.mrc")
    assert len(ahead) == 26 and max(ahead) <= 2


def test_an_external_job():
    projects.write_project(projects.by_hand(4), projects.optics())
    folder = Path("External/job007")
    words = "--o", f"{folder}/", "--in_parts", "particles.star", "--in_3dref", "reference.mrc", "--j", 2

    def endings():
        return [path.name.removeprefix("RELION_JOB_") for path in folder.glob("RELION_JOB_*")]

    assert "unrecognized" in cryo(*words, "--in_mics", "a.star", status=1).stderr and endings() == [
        "EXIT_FAILURE"
    ]
    (folder / "RELION_JOB_ABORT_NOW").touch()
    cryo(*words, status=130)
    assert endings() == ["EXIT_ABORTED"] and not (folder / "particles.star").exists()
    assert cryo(*words, "--wedge", -90, 90).stderr == "" and endings() == ["EXIT_SUCCESS"]
    nodes = starfile.read(folder / "RELION_OUTPUT_NODES.star")["rlnPipeLineNodeName"]
    assert errors(nodes[0])[0] < 0.1 and projects.likeness(nodes[1]) > 0.999 and Path(nodes[2]).exists()


@pytest.mark.parametrize(
    ("known", "labels"),
    [
        (
            "ParticlesData.star.relion",
            ("ParticlesData.star.relion", "ProcessData.star.relion.tomo.optimisation_set"),
        ),
        (
            "TomogramGroupMetadata.star.relion",
            ("ParticleGroupMetadata.star.relion", "TomoOptimisationSet.star.relion"),
        ),
    ],
)
def test_an_external_job_in_the_pipelines_of_relion_4_and_5(known, labels):
    tilt_series.simulate(4, 9).write()
    Path("default_pipeline.star").write_text(
        f"data_pipeline_nodes\nloop_\n_rlnPipeLineNodeTypeLabel\n{known}\n"
    )
    cryo(
        "--o", "job/", "--in_parts", "set.star", "--in_3dref", "reference.mrc", "--pipeline_control", "other/"
    )
    nodes = starfile.read("job/RELION_OUTPUT_NODES.star")
    assert nodes.rlnPipeLineNodeTypeLabel.tolist() == [
        labels[0],
        "DensityMap.mrc",
        "DensityMap.mrc.halfmap",
        labels[1],
    ]
    assert all(map(os.path.exists, [*nodes.rlnPipeLineNodeName, "other/RELION_JOB_EXIT_SUCCESS"]))


@pytest.mark.full
def test_two_workers_insert_tilts_as_one_process_does():
    tilt_series.simulate(40, 9).write()
    ballharm.cryo.fit("set.star", "reference.mrc", "alone.star", iterations=2, average="alone.mrc")
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        ballharm.cryo.fit(
            "set.star", "reference.mrc", "dask.star", iterations=2, average="dask.mrc", scheduler=client
        )
    assert contents("dask") == contents("alone")


@pytest.mark.parametrize("name", ["cryo", "tomo"])
def test_the_installed_command_and_a_missing_extra(name):
    command = Path(sys.executable).with_name(f"ballharm-{name}")
    assert "average" in subprocess.run([command, "--help"], capture_output=True, text=True, check=True).stdout
    script = (
        "import sys; sys.modules['starfile'] = None\ntry: "
        + CRYO[2].replace("cryo", name)
        + "\nexcept SystemExit as end: print(end)"
    )
    assert f"ballharm[{name}]" in run_python("-c", script)


def test_the_other_name_is_the_same_package_and_hears_its_log(caplog):
    from ballharm.tomo import fit
    from ballharm.tomo._refine import Result

    assert ballharm.tomo is ballharm.cryo and (fit, Result) == (ballharm.cryo.fit, ballharm.cryo.Result)
    with caplog.at_level("INFO", "ballharm.tomo"):
        ballharm.cryo._running.log.info("heard")
    assert caplog.messages == ["heard"]
