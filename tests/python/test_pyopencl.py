"""PyOpenCL arrays in and out, on the caller's queue."""

import numpy as np
import pyopencl as cl
import pyopencl.array
import pytest
from ballharm import Plan, Reconstruction, matrix_from_euler
from conftest import blobs, relative


@pytest.fixture(scope="module")
def queue():
    name = Plan(2, prepare=()).device.name
    platform = next(p for p in cl.get_platforms() if p.name == Plan(2, prepare=()).device.platform)
    return cl.CommandQueue(cl.Context([d for d in platform.get_devices() if d.name == name][:1]))


@pytest.mark.parametrize("own_queue", [True, False])
@pytest.mark.parametrize("dtype", ["float32", "complex64"])
def test_every_method_matches_the_host(queue, own_queue, dtype, rng):
    plan, other = (Plan(size, dtype="float32", device=queue if own_queue else None) for size in (8, 6))
    f, points = rng.standard_normal((3, 8, 8, 8)).astype(dtype), plan.points(rng.uniform(-0.6, 0.6, (99, 3)))
    a = plan.analyze(f)
    on_volumes = plan.analyze, plan.expand, plan.shells
    on_coefficients = (
        plan.synthesize,
        plan.normal,
        plan.mirror,
        plan.power,
        lambda a: plan.lowpass(a, 9),
        lambda a: plan.filter(a, np.sqrt),
        lambda a: plan.rotate(a, matrix_from_euler(1, 2, 3)),
        lambda a: plan.convert(a, "complex"),
        lambda a: other.transfer(a, plan),
        lambda a: plan.kam(a[0])[1],
        lambda a: plan.from_shells(plan.shells(plan.synthesize(a))),
        lambda a: plan.shells_adjoint(plan.shells(plan.synthesize(a))),
        lambda a: plan.shells_adjoint(plan.shells(plan.synthesize(a), radii=[3, 1]), radii=[2, 4]),
        lambda a: plan.analyze_points(points, a),
        lambda a: plan.synthesize_points(a, points),
    )
    for data, methods in (f, on_volumes), (a, on_coefficients):
        view = cl.array.to_device(queue, data)[1:]
        for method in methods:
            result = method(view)
            assert result.queue == queue and np.array_equal(result.get(), method(data[1:]))
    assert plan.align(view, view[0]).correlation[0] == pytest.approx(1, abs=1e-5)


def test_kam_of_a_batch_can_be_read(queue, rng):
    plan, a = Plan(8, prepare=()), rng.standard_normal((2, 3, 99))
    for found, exact in zip(plan.kam(cl.array.to_device(queue, a)), plan.kam(a), strict=True):
        assert np.array_equal(found.get().reshape(exact.shape), exact)


def test_fitting_and_moving_on_the_device(queue):
    plan, reference = Plan(24, prepare=()), blobs(24, (3, 0, 0), (0, -3, 1), (-1, 2, -3))
    volumes = plan.move(reference, [matrix_from_euler(1, 2, 3), matrix_from_euler(3, 2, 1)], [1, 0, 0.5])
    weights = np.ones((2, 24, 24, 24))
    exact, on_device = plan.fit(volumes, reference, wedge=weights), cl.array.to_device(queue, volumes)
    for fixed in reference, cl.array.to_device(queue, reference):
        found = plan.fit(on_device, fixed, wedge=weights)
        assert np.array_equal(found.matrix, exact.matrix) and np.array_equal(found.shift, exact.shift)
    assert relative(plan.move(on_device, found.matrix, found.shift).get()[1], reference) < 0.01


def test_nothing_is_copied_and_events_are_obeyed(queue, rng):
    unordered = cl.CommandQueue(
        queue.context, properties=cl.command_queue_properties.OUT_OF_ORDER_EXEC_MODE_ENABLE
    )
    plan, f = Plan(8, device=unordered), rng.standard_normal((8, 8, 8))
    volume, out = (
        cl.array.empty(unordered, f.shape, f.dtype),
        cl.array.to_device(unordered, np.zeros((2, 99))),
    )
    gate = cl.UserEvent(queue.context)
    volume.add_event(cl.enqueue_copy(unordered, volume.data, f, wait_for=[gate], is_blocking=False))
    row = out[1]
    returned = plan.analyze(volume, out=row)
    gate.set_status(cl.command_execution_status.COMPLETE)
    row.finish()
    assert returned is row and not out.get()[0].any()
    assert relative(out.get()[1], f.ravel() @ plan.direct_matrix()) < 1e-7
    for wrong in volume.T, cl.array.empty(unordered, f.shape, "f4"):
        with pytest.raises(TypeError, match="never copied"):
            plan.analyze(wrong)


def test_images_and_their_sums_stay_on_the_device(queue, rng):
    plan, matrices = Plan(12, 1e-4, "float32"), matrix_from_euler(rng.uniform(-3, 3, (90, 3)))
    volume, transfer = blobs(12, (1, 2, -1)).astype("f4"), rng.uniform(1, 2, (90, 12, 12)).astype("f4")
    images = plan.project(volume, matrices, ctf=transfer)
    there = [cl.array.to_device(queue, array) for array in (volume, images, transfer)]
    for source in there[0], plan.projector(there[0]):
        assert np.array_equal(plan.project(source, matrices, ctf=there[2]).get(), images)
    assert np.array_equal(plan.backproject(there[1], matrices).get(), plan.backproject(images, matrices))
    assert np.array_equal(
        plan.project_gradients(*there[:2], matrices).get(), plan.project_gradients(volume, images, matrices)
    )
    halves = Reconstruction(plan), Reconstruction(plan)
    halves[0].add(there[1][:40], matrices[:40], ctf=transfer[:40])
    halves[1].add(images[40:], matrices[40:], ctf=transfer[40:])
    found = halves[0].solve_halves(halves[1], wiener=False)
    assert relative(found.volume.get(), plan.reconstruct(images, matrices, ctf=transfer).volume) < 1e-4
