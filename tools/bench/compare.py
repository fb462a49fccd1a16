"""Times ballharm in turns with other ways of doing its job, in one run, and prints the ratios.

    compare.py CASE ...        a case is SIZE[,single][,batch=COUNT][,max_l=L]; see docs/performance.md

The yardstick is FINUFFT alone on tightly chosen spherical nodes: the first of the paper's three steps. It
comes from $BALLHARM_SHARED/model/yardstick.py, and needs finufft. --aspire adds ASPIRE's FFBBasis3D.
"""

import argparse
import functools
import json
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ballharm
import numpy as np

Tasks = dict[tuple[str, str], Callable[[], object]]
"""Keyed by the contender and the direction. Of a contender's variants, after a space, the fastest counts."""


def yardstick_tasks(size: int, eps: float, real: str) -> Tasks:
    sys.path.insert(0, str(Path(os.environ.get("BALLHARM_SHARED", "../shared")) / "model"))
    import finufft
    import yardstick

    points, dtype = yardstick.nodes(size, eps).astype(real), np.result_type(real, np.complex64)
    tasks: Tasks = {}
    for direction, kind, shape in ("analysis", 2, (size,) * 3), ("synthesis", 1, points.shape[1:]):
        data = np.random.default_rng(0).standard_normal(shape).astype(dtype)
        for oversampling in 2.0, 1.25:
            plan = finufft.Plan(kind, (size,) * 3, eps=eps, dtype=dtype.name, upsampfac=oversampling)
            plan.setpts(*points)
            tasks[f"yardstick {oversampling}", direction] = functools.partial(plan.execute, data)
    return tasks


def aspire_tasks(size: int, real: str) -> Tasks:
    from aspire.basis import FFBBasis3D
    from aspire.volume import Volume

    basis = FFBBasis3D(size, dtype=np.dtype(real))
    volume = Volume(np.random.default_rng(0).standard_normal((size,) * 3).astype(real))
    return {
        ("aspire", "analysis"): functools.partial(basis.evaluate_t, volume),
        ("aspire", "synthesis"): functools.partial(basis.evaluate, basis.evaluate_t(volume)),
    }


def ballharm_tasks(name: str, plan: ballharm.Plan, batch: int) -> Tasks:
    volumes = np.random.default_rng(0).standard_normal((batch, *(plan.size,) * 3), plan.dtype)
    coefficients = plan.analyze(volumes)
    return {
        (name, "analysis"): functools.partial(plan.analyze, volumes, np.empty_like(coefficients)),
        (name, "synthesis"): functools.partial(plan.synthesize, coefficients, np.empty_like(volumes)),
    }


def noise_error(plan: ballharm.Plan) -> float:
    """The relative l2 error of synthesis on noise, at a few voxels."""
    rng = np.random.default_rng(1)
    coefficients, centre = rng.standard_normal(len(plan), plan.dtype), plan.size // 2
    voxels = np.ravel_multi_index(
        tuple(centre + rng.integers(-centre // 2, centre // 2, (3, 12))), (plan.size,) * 3
    )
    exact = np.array([plan.direct_matrix([voxel])[0] @ coefficients for voxel in voxels])
    return float(
        np.linalg.norm(plan.synthesize(coefficients).ravel()[voxels] - exact) / np.linalg.norm(exact)
    )


def best_times(tasks: Tasks, rounds: int) -> dict[str, dict[str, float]]:
    best: dict[str, dict[str, float]] = {}
    for _ in range(rounds):
        for (name, direction), task in tasks.items():
            time.sleep(0.02)  # for the last contender's threads to stop spinning
            start = time.perf_counter()
            task()
            own = best.setdefault(name.split()[0], {})
            own[direction] = min(time.perf_counter() - start, own.get(direction, np.inf))
    return best


def measure(case: str, arguments: argparse.Namespace) -> dict[str, Any]:
    size_text, *words = case.split(",")
    numbers = {word.split("=")[0]: int(word.split("=")[1]) for word in words if "=" in word}
    size, batch = int(size_text), numbers.get("batch", 1)
    real, eps = ("float32", 1e-4) if "single" in words else ("float64", 1e-7)
    plan = ballharm.Plan(size, eps, real, max_l=numbers.get("max_l"))
    tasks = ballharm_tasks("ballharm", plan, batch)
    if "max_l" in numbers:
        tasks |= ballharm_tasks("full", ballharm.Plan(size, eps, real), batch)
    else:
        tasks |= yardstick_tasks(size, eps, real) | (aspire_tasks(size, real) if arguments.aspire else {})
    times = best_times(tasks, arguments.rounds)
    ours = {direction: seconds / batch for direction, seconds in times.pop("ballharm").items()}
    return {
        "case": case,
        "size": size,
        "eps": eps,
        "error": noise_error(plan),
        "ballharm": ours,
        "others": times,
    }


def measure_growth(sizes: list[int], rounds: int) -> None:
    for real, eps in ("float64", 1e-7), ("float32", 1e-4):
        tasks: Tasks = {}
        for size in sizes:
            tasks |= ballharm_tasks(str(size), ballharm.Plan(size, eps, real), 1)
        print(json.dumps({"growth": real, "eps": eps, "seconds": best_times(tasks, rounds)}), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", nargs="+", metavar="CASE")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--aspire", action="store_true")
    parser.add_argument("--growth", action="store_true", help="time the given sizes in turns with each other")
    arguments = parser.parse_args()
    if arguments.growth:
        measure_growth([int(case) for case in arguments.cases], arguments.rounds)
        return
    for case in arguments.cases:
        result = measure(case, arguments)
        result["ratios"] = {
            name: [round(result["ballharm"][direction] / seconds, 3) for direction, seconds in times.items()]
            for name, times in result["others"].items()
        }
        print(json.dumps(result), flush=True)


if __name__ == "__main__":
    main()
