"""Draws the pictures in docs/images.

figures.py PHANTOM.npy RESULTS        where RESULTS holds the lines that compare.py printed
"""

import json
import sys
from pathlib import Path

import ballharm
import numpy as np
from matplotlib import pyplot

IMAGES = Path(__file__).parents[2] / "docs" / "images"


def draw_lowpass(path: str) -> None:
    volume = np.load(path)
    plan = ballharm.Plan(len(volume), dtype="float32")
    coefficients = plan.analyze(volume)
    figure, panels = pyplot.subplots(1, 4, figsize=(10, 2.8), layout="constrained")
    for panel, bandlimit in zip(panels, plan.bandlimit / np.array([12, 6, 4, 1]), strict=True):
        section = plan.synthesize(plan.lowpass(coefficients, bandlimit))[:, :, plan.size // 2]
        panel.imshow(section.T, origin="lower", cmap="magma", vmin=-0.05, vmax=volume.max())
        panel.set_title(
            f"λ = {bandlimit:.0f}: {(plan.roots <= bandlimit * (1 + 1e-13)).sum():,} coefficients",
            fontsize=10,
        )
        panel.set_axis_off()
    figure.savefig(IMAGES / "lowpass.png", dpi=90)


def draw_times(path: str) -> None:
    lines: dict[str, dict[int, float]] = {}
    for result in map(json.loads, Path(path).read_text().splitlines()):
        if result.get("growth") == "float64":
            times = {("builtin", int(size)): own for size, own in result["seconds"].items()}
        elif result.get("case", "").isdigit():
            times = {(name, result["size"]): own for name, own in result["seconds"].items()}
        else:
            continue
        for (name, size), own in times.items():
            lines.setdefault(name, {}).setdefault(size, own["analysis"])
    names = {
        "aspire": "ASPIRE FFBBasis3D",
        "finufft": "FINUFFT alone",
        "clfft": "ballharm with clFFT",
        "builtin": "ballharm",
        "rfftn": "scipy.fft.rfftn",
    }
    figure, panel = pyplot.subplots(figsize=(6, 4), layout="constrained")
    for name in filter(lines.__contains__, names):
        panel.loglog(*zip(*sorted(lines[name].items()), strict=True), "o-", label=names[name])
    sizes = sorted(lines["builtin"])
    panel.set_xticks(sizes, map(str, sizes))
    panel.set_xticks([], minor=True)
    panel.set(xlabel="N", ylabel="seconds", title="One analysis in double precision, on two CPU cores")
    panel.grid(alpha=0.3)
    panel.legend()
    figure.savefig(IMAGES / "times.png", dpi=100)


if __name__ == "__main__":
    draw_lowpass(sys.argv[1])
    draw_times(sys.argv[2])
