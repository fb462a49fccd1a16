"""The package inside other people's programs: their libraries, processes, arrays and habits."""

import pickle

import ballharm
import numpy as np
import pytest
from ballharm import Plan
from conftest import relative, run_python
from scipy.spatial.transform import Rotation

PYOPENCL = """
import ctypes, os, signal, numpy as np, pyopencl as cl, pyopencl.array
platform = next(p for p in cl.get_platforms() if "Portable" in p.name)
queue = cl.CommandQueue(cl.Context(platform.get_devices()[:1]))
"""


def test_fork_raises_and_exit_is_silent():
    script = """
import os, signal, numpy as np, ballharm
plan = ballharm.Plan(8)
points = plan.points(np.zeros((1, 3)))
plan.analyze_points(points, [1])
if os.fork() == 0:
    signal.alarm(60)
    for action in lambda: plan.analyze(np.zeros((8, 8, 8))), lambda: ballharm.Plan(4):
        try:
            action()
        except ballharm.ForkedError as error:
            print("spawn" in str(error), flush=True)
    os._exit(0)
else:
    print(os.wait()[1])
"""
    assert run_python("-W", "ignore::DeprecationWarning", "-c", script).split() == ["True", "True", "0"]


@pytest.mark.full
def test_a_child_forked_after_only_pyopencl():
    script = """
cl.array.to_device(queue, np.ones(9)).get()
if os.fork() == 0:
    signal.alarm(120)
    import ballharm
    try:
        ballharm.Plan(8, device="Portable")
    except ballharm.ForkedError as error:
        print("spawn" in str(error), flush=True)
    os._exit(0)
print(os.wait()[1])
"""
    assert run_python("-W", "ignore::DeprecationWarning", "-c", PYOPENCL + script).split() == ["True", "0"]


def test_a_child_forked_before_any_opencl_works():
    script = """
import os, numpy as np, ballharm
if os.fork() == 0:
    plan = ballharm.Plan(8)
    print(np.allclose(plan.analyze(np.ones((8, 8, 8))), plan.direct_matrix().sum(0)), flush=True)
    os._exit(0)
print(os.wait()[1])
"""
    assert run_python("-W", "ignore::DeprecationWarning", "-c", script).split() == ["True", "0"]


@pytest.mark.parametrize("fft", ["builtin", "clfft"])
def test_a_clfft_plan_of_the_hosts_lasts_until_exit(fft):
    script = f"""
import ballharm

class Theirs:
    def __init__(self):
        ours = next(line[line.index("/") : -1] for line in open("/proc/self/maps") if "libclFFT" in line)
        self.clfft, self.plan = ctypes.CDLL(ours), ctypes.pointer(ctypes.c_size_t())
        self.size = ctypes.pointer(ctypes.c_size_t(64))
        self.clfft.clfftSetup(None)
        self.clfft.clfftCreateDefaultPlan(self.plan, ctypes.c_void_p(queue.context.int_ptr), 1, self.size)

    def __del__(self, write=os.write):
        status = self.clfft.clfftGetPlanLength(self.plan.contents, 1, self.size)
        write(1, b"%d %d" % (status, status or self.clfft.clfftDestroyPlan(self.plan)))
        self.clfft.clfftTeardown()

theirs = Theirs()
plan = ballharm.Plan(8, fft="{fft}")
"""
    assert run_python("-c", PYOPENCL + script) == "0 0"


class OnlyDLPack:
    def __init__(self, array, device=1):
        self.__dlpack__, self.__dlpack_device__ = array.__dlpack__, lambda: (device, 0)


def test_any_dlpack_array_on_the_host(rng):
    plan, volumes, turn = Plan(8), rng.standard_normal((8, 8, 8, 2)).T, ballharm.matrix_from_euler(1, 2, 3)
    a = plan.analyze(OnlyDLPack(volumes))
    assert relative(a, volumes.reshape(2, -1) @ plan.direct_matrix()) < 1e-7
    assert np.array_equal(plan.rotate(OnlyDLPack(a), OnlyDLPack(turn)), plan.rotate(a, turn))
    assert ballharm.background(OnlyDLPack(volumes[0] + 9)) == ballharm.background(volumes[0] + 9)
    with pytest.raises(TypeError, match="not in host memory"):
        plan.analyze(OnlyDLPack(volumes, device=2))


def test_settings_from_an_archive():
    np.savez("a.npz", size=8, max_l=-1, max_k=2, bandlimit=11.0, basis="complex")
    plan = pickle.loads(pickle.dumps(Plan(**np.load("a.npz"))))
    assert len(plan) == len(ballharm.Basis(8, bandlimit=11, max_k=2)) and plan.basis == "complex"
    with pytest.raises(TypeError, match="single value"):
        Plan(np.array([8, 8, 8]))
    with pytest.raises(ValueError, match="-1 means no limit"):
        Plan(8, max_l=-2)


def test_one_group_to_prepare_and_a_missing_bandlimit():
    plan = Plan(8, prepare="rotate")
    assert plan._describe(None).device_bytes > Plan(8, prepare=())._describe(None).device_bytes
    with pytest.raises(TypeError, match="bandlimit must be a number, not None"):
        plan.lowpass(np.ones(99), None)


def test_euler_angles_in_batches():
    turns = Rotation.random(6, random_state=1)
    angles, matrices = turns.as_euler("ZYZ").reshape(2, 3, 3), turns.as_matrix().reshape(2, 3, 3, 3)
    assert np.allclose(ballharm.matrix_from_euler(angles), matrices)
    assert np.allclose(ballharm.matrix_from_euler(*angles[0].T), matrices[0])
    assert np.allclose(ballharm.matrix_from_euler(angles[0, 0]), matrices[0, 0])
    assert np.allclose(ballharm.euler_from_matrix(matrices), angles)
    with pytest.raises(ValueError, match="three angles"):
        ballharm.matrix_from_euler(1, 2)


def test_closing_a_plan_frees_it_while_its_reference_and_points_live(monkeypatch, rng):
    destroyed, library = [], ballharm._native.library
    for kind in "plan", "reference", "points":
        destroy = getattr(library, f"bh_{kind}_destroy")
        monkeypatch.setattr(
            library,
            f"bh_{kind}_destroy",
            lambda pointer, k=kind, d=destroy: (destroyed.append(k), d(pointer)),
        )
    volume, a = rng.standard_normal((12, 12, 12)), np.ones(len(ballharm.Basis(12)))
    with ballharm.Plan(12) as plan:
        ready, points = plan.reference(volume, max_shift=1), plan.points(rng.uniform(-0.5, 0.5, (9, 3)))
        pose, values = plan.fit(volume, ready), plan.synthesize_points(a, points)
    assert sorted(destroyed) == ["plan", "points", "reference"]
    assert np.array_equal(plan.fit(volume, ready).matrix, pose.matrix)
    assert np.array_equal(plan.synthesize_points(a, points), values)
    del ready, points
    assert sorted(destroyed[3:]) == ["points", "reference"]
