"""Times Plan.analyze alternately with the bare C call that it makes, on the same arrays."""

import time

import ballharm
import numpy as np
from ballharm._native import library

plan = ballharm.Plan(128)
volume = np.random.default_rng(0).standard_normal((128,) * 3)
out = plan.analyze(volume)
ratios = []
with plan._locked("transform") as handle:
    for _ in range(60):
        start = time.perf_counter()
        library.bh_analyze(handle, 1, volume.ctypes.data, out.ctypes.data)
        middle = time.perf_counter()
        plan.analyze(volume)
        ratios.append((time.perf_counter() - middle) / (middle - start))
print(f"Python over C: median {np.median(ratios):.3f}, quartiles {np.percentile(ratios, [25, 75]).round(3)}")
