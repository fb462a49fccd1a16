"""Sets the butterfly Legendre stage against the dense one, alternately, and gives each stage's share.

Prints a line of JSON for each size. Pairs are dense and then butterfly. Planning starts from an empty cache
of factors, and is then repeated.
"""

import argparse
import json
import os
import tempfile
import time
from typing import Any

import ballharm
import numpy as np

METHODS = "dense", "butterfly"
STAGES = "planes", "rings", "meridians", "legendre", "radial"


def timed_plan(size: int, arguments: argparse.Namespace, method: str) -> tuple[ballharm.Plan, float]:
    start = time.perf_counter()
    plan = ballharm.Plan(size, arguments.eps, arguments.dtype, legendre=method)
    return plan, round(time.perf_counter() - start, 2)


def measure(size: int, arguments: argparse.Namespace, methods: tuple[str, ...]) -> list[dict[str, Any]]:
    """Each stage's least seconds and its arithmetic, as [direction][stage]."""
    plans = [timed_plan(size, arguments, method) for method in methods]
    rounds = [[plan.profile().values() for plan, _ in plans] for _ in range(arguments.rounds)]
    return [
        {
            name: np.min([[[stage[name] for stage in way] for way in each[i]] for each in rounds], 0)
            for name in ("seconds", "flops")
        }
        | {"planning": planning, "info": plan.info}
        for i, (plan, planning) in enumerate(plans)
    ]


def compare(size: int, arguments: argparse.Namespace) -> dict[str, Any]:
    first_planning = timed_plan(size, arguments, "butterfly")[1]
    sets: list[tuple[str, ...]] = [(method,) for method in METHODS] if arguments.apart else [METHODS]
    found = [each for methods in sets for each in measure(size, arguments, methods)]
    seconds, flops = (np.array([each[name] for each in found]) for name in ("seconds", "flops"))
    totals, own = seconds.sum((1, 2)), STAGES.index("legendre")
    return {
        "size": size,
        "stage_seconds": seconds[..., own].round(4).tolist(),
        "time_ratio": round(seconds[1, :, own].sum() / seconds[0, :, own].sum(), 2),
        "gflop": (flops[:, 0, own] / 1e9).round(2).tolist(),
        "mib": [round(each["info"]["legendre_bytes"] / 2**20, 1) for each in found],
        "levels": found[1]["info"]["legendre_levels"],
        "planning": [each["planning"] for each in found],
        "first_planning": first_planning,
        "both_directions": totals.round(3).tolist(),
        "dense_shares": dict(zip(STAGES, (seconds[0].sum(0) / totals[0]).round(2).tolist(), strict=True)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", type=int, nargs="+")
    parser.add_argument("--eps", type=float, default=1e-4)
    parser.add_argument("--dtype", default="float32")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--apart", action="store_true", help="hold one plan at a time, for lack of memory")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as os.environ["BALLHARM_CACHE_DIR"]:
        for method in METHODS:
            timed_plan(8, arguments, method)  # compiles the kernels
        for size in arguments.sizes:
            print(json.dumps(compare(size, arguments)), flush=True)


if __name__ == "__main__":
    main()
