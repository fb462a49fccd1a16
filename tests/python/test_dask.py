"""A real scheduler with two worker processes, on loopback."""

import os
import signal
import time

import ballharm.dask
import dask.array
import numpy as np
import pytest
from ballharm import Plan
from distributed import Client, LocalCluster


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_chunked_arrays_there_and_back(client, rng):
    plan, volumes = Plan(10, prepare=()), rng.standard_normal((2, 6, 10, 10, 10))
    device = plan.device.id
    assert list(ballharm.dask.assign_devices(client, [device, device]).values()) == [device] * 2
    coefficients = ballharm.dask.analyze(plan, dask.array.from_array(volumes, chunks=(1, 2, 5, 10, 10)))
    assert coefficients.chunks == ((1, 1), (2, 2, 2), (len(plan),))
    assert np.array_equal(coefficients.compute(), plan.analyze(volumes))
    assert np.array_equal(
        ballharm.dask.synthesize(plan, coefficients).compute(), plan.synthesize(plan.analyze(volumes))
    )
    assert np.array_equal(ballharm.dask.expand(plan, volumes[0, 0]).compute(), plan.expand(volumes[0, 0]))

    def state():
        return os.environ["BALLHARM_DEVICE"], ballharm.plan._shared.cache_info().misses

    assert set(client.run(state).values()) == {(device, 1)}


def test_a_worker_killed_midway(client, rng):
    plan, volumes = Plan(12, prepare=()), rng.standard_normal((400, 12, 12, 12))
    futures = client.compute(
        list(ballharm.dask.analyze(plan, dask.array.from_array(volumes, chunks=(10, -1, -1, -1))).blocks)
    )
    victim = next(iter(client.run(os.getpid).values()))
    while not any(future.done() for future in futures):
        time.sleep(0.005)
    os.kill(victim, signal.SIGKILL)
    assert not all(future.done() for future in futures)
    assert np.array_equal(
        np.concatenate(dask.compute(*[dask.delayed(future) for future in futures])), plan.analyze(volumes)
    )
