"""Times ballharm alternately with other ways of doing its job, in one run, and prints the ratios.

    compare.py CASE ...        a case is SIZE[,single][,batch=COUNT][,max_l=L]; see docs/performance.md

Each FFT engine is set against scipy.fft.rfftn of the same volume on all cores, and against FINUFFT alone on
tightly chosen spherical nodes, which is the first of the paper's three steps. It needs finufft and scipy.
--aspire adds ASPIRE's FFBBasis3D, and --against another installation of ballharm.
"""

import argparse
import functools
import json
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import ballharm
import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

Tasks = dict[tuple[str, str], Callable[[], object]]
"""Keyed by the contender and the direction. Of a contender's variants, after a space, the fastest counts."""


DIRECTIONS = "analysis", "synthesis"


def degree(x: float, eps: float) -> int:
    """The order past which Bessel functions of x are below eps."""
    orders = np.arange(int(x) + 1, int(x + 20 * np.cbrt(x) + 40))
    return int(orders[np.abs(special.jv(orders, x)) < eps][0])


def nodes(plan: ballharm.Plan) -> NDArray[np.float64]:
    """The plan's own shells, Gauss latitudes on one half, and rings that shrink to the pole."""
    size, eps, rings = plan.size, plan.eps, []
    for rho in plan.shell_radii:
        reach = degree(rho, eps)
        heights = special.roots_legendre(reach + 1)[0]
        for z in heights[heights >= 0]:
            across = np.sqrt(1 - z * z)
            phi = np.linspace(0, 2 * np.pi, 2 * int(rho * across + reach - rho) + 1, endpoint=False)
            rings.append(rho * np.array([across * np.cos(phi), across * np.sin(phi), np.full_like(phi, z)]))
    return np.concatenate(rings, axis=1) / ((size + 1) // 2)


def rfftn_tasks(size: int, real: str) -> Tasks:
    volume = np.random.default_rng(0).standard_normal((size,) * 3).astype(real)
    return {
        ("rfftn", direction): functools.partial(fft.rfftn, volume, workers=-1) for direction in DIRECTIONS
    }


def finufft_tasks(ours: ballharm.Plan) -> Tasks:
    import finufft

    size, eps = ours.size, ours.eps
    points, dtype = nodes(ours).astype(ours.dtype), np.result_type(ours.dtype, np.complex64)
    tasks: Tasks = {}
    for direction, kind, shape in ("analysis", 2, (size,) * 3), ("synthesis", 1, points.shape[1:]):
        data = np.random.default_rng(0).standard_normal(shape).astype(dtype)
        for oversampling in 2.0, 1.25:
            plan = finufft.Plan(kind, (size,) * 3, eps=eps, dtype=dtype.name, upsampfac=oversampling)
            plan.setpts(*points)
            tasks[f"finufft {oversampling}", direction] = functools.partial(plan.execute, data)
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
    """The relative l2 error of synthesis on noise, at 200 voxels drawn evenly from the whole ball."""
    rng = np.random.default_rng(1)
    coefficients, places = rng.standard_normal(len(plan), plan.dtype), rng.integers(0, plan.size, (3, 1000))
    inside = np.linalg.norm(places - plan.size // 2, axis=0) < plan.radius
    voxels = np.ravel_multi_index(tuple(places[:, inside][:, :200]), (plan.size,) * 3)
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


def parse(case: str) -> tuple[int, float, str, dict[str, int]]:
    size, *words = case.split(",")
    numbers = {word.split("=")[0]: int(word.split("=")[1]) for word in words if "=" in word}
    return (
        (int(size), 1e-4, "float32", numbers) if "single" in words else (int(size), 1e-7, "float64", numbers)
    )


def serve(case: str) -> None:
    """Runs the directions that come on standard input, for a run of another installation."""
    size, eps, real, numbers = parse(case)
    tasks = ballharm_tasks(
        "", ballharm.Plan(size, eps, real, max_l=numbers.get("max_l")), numbers.get("batch", 1)
    )
    for line in sys.stdin:
        tasks["", line.strip()]()
        print(flush=True)


def served_tasks(server: "subprocess.Popen[str]") -> Tasks:
    def ask(direction: str) -> None:
        assert server.stdin and server.stdout
        print(direction, file=server.stdin, flush=True)
        if not server.stdout.readline():
            sys.exit("the other installation failed")

    ask("analysis")
    return {("other", direction): functools.partial(ask, direction) for direction in DIRECTIONS}


def measure(case: str, arguments: argparse.Namespace, others: Tasks) -> dict[str, Any]:
    size, eps, real, numbers = parse(case)
    batch = numbers.get("batch", 1)
    plans = {
        name: ballharm.Plan(size, eps, real, max_l=numbers.get("max_l"), fft=name) for name in arguments.fft
    }
    tasks = dict(others)
    for plan in plans.values():
        tasks |= ballharm_tasks(plan.info["fft"], plan, batch)
    if "max_l" in numbers:
        tasks |= ballharm_tasks("full", ballharm.Plan(size, eps, real), batch)
    elif not others:
        tasks |= finufft_tasks(plan) | (aspire_tasks(size, real) if arguments.aspire else {})
    times = best_times(tasks | rfftn_tasks(size, real), arguments.rounds)
    for name in times.keys() - {"finufft", "aspire", "rfftn"}:
        times[name] = {direction: seconds / batch for direction, seconds in times[name].items()}
    ours = {name: times.pop(name) for name in plans if name in times}
    ratios = {
        f"{engine} / {name}": [round(own[direction] / theirs[direction], 3) for direction in DIRECTIONS]
        for engine, own in ours.items()
        for name, theirs in times.items()
    }
    error = noise_error(plans[arguments.fft[0]])
    return {"case": case, "size": size, "eps": eps, "error": error, "seconds": ours | times, "ratios": ratios}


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
    parser.add_argument("--growth", action="store_true", help="time the given sizes against each other")
    parser.add_argument("--fft", nargs="+", default=["builtin", "clfft"], choices=["builtin", "clfft"])
    parser.add_argument(
        "--against", metavar="PYTHON", help="time the ballharm of this Python in place of FINUFFT"
    )
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.growth:
        measure_growth([int(case) for case in arguments.cases], arguments.rounds)
        return
    for case in arguments.cases:
        if arguments.serve:
            serve(case)
        elif arguments.against:
            with subprocess.Popen(
                [arguments.against, __file__, "--serve", case],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            ) as server:
                print(json.dumps(measure(case, arguments, served_tasks(server))), flush=True)
        else:
            print(json.dumps(measure(case, arguments, {})), flush=True)


if __name__ == "__main__":
    main()
