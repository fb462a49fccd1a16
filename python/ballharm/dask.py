"""Many devices and many machines, through Dask.

A plan travels as its options. Each worker builds it once, on its own device unless the plan names one.
"""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from .context import set_default_device
from .plan import Plan


def _apply(block: Any, plan: Plan, method: str, options: dict[str, Any]) -> Any:
    return getattr(plan, method)(block, **options)


def _map_items(
    plan: Plan, method: str, data: Any, item: tuple[int, ...], result: tuple[int, ...], **options: Any
) -> Any:
    import dask.array

    data = dask.array.asarray(data)
    batch = data.ndim - len(item)
    if data.shape[-len(item) :] != item:
        raise ValueError(f"the array has shape {data.shape}: expected (..., {', '.join(map(str, item))})")
    whole = data.rechunk(dict.fromkeys(range(batch, data.ndim), -1))
    dtype = plan._element(data.dtype.kind == "c" or plan.basis == "complex")
    return whole.map_blocks(
        _apply,
        plan,
        method,
        options,
        dtype=dtype,
        meta=np.empty((0,) * (batch + len(result)), dtype),
        chunks=whole.chunks[:batch] + tuple((side,) for side in result),
        drop_axis=range(batch + len(result), data.ndim),
        new_axis=range(data.ndim, batch + len(result)) or None,
    )


def analyze(plan: Plan, volumes: Any) -> Any:
    """``Plan.analyze`` on a Dask array of ``volumes``, (..., N, N, N), with a task for each chunk."""
    return _map_items(plan, "analyze", volumes, (plan.size,) * 3, (len(plan),))


def expand(plan: Plan, volumes: Any, tol: float = 1e-6, max_iterations: int = 100) -> Any:
    """``Plan.expand`` with its ``tol`` and ``max_iterations``, on such ``volumes``."""
    return _map_items(
        plan, "expand", volumes, (plan.size,) * 3, (len(plan),), tol=tol, max_iterations=max_iterations
    )


def synthesize(plan: Plan, coefficients: Any) -> Any:
    """``Plan.synthesize`` on a Dask array of ``coefficients``, (..., n)."""
    return _map_items(plan, "synthesize", coefficients, (len(plan),), (plan.size,) * 3)


def assign_devices(client: Any, devices: Sequence[str]) -> dict[str, str]:
    """Deals ``devices`` out to the ``client``'s workers on each machine. Returns them by the workers' names.

    A worker that is restarted under its name gets the same device again.
    """
    from distributed import WorkerPlugin

    if isinstance(devices, str) or not devices:
        raise ValueError('devices must be a list of names or ids, such as ["0:0", "0:1"]')
    workers = client.run(lambda dask_worker: (dask_worker.ip, str(dask_worker.name)))
    cycles: dict[str, Any] = defaultdict(lambda: itertools.cycle(devices))
    assigned = {name: next(cycles[host]) for host, name in sorted(workers.values())}

    class Assignment(WorkerPlugin):  # type: ignore[misc]
        def setup(self, worker: Any) -> None:
            if str(worker.name) in assigned:
                set_default_device(assigned[str(worker.name)])

    client.register_plugin(Assignment(), name="ballharm-devices")
    return assigned
