"""The command ballharm-cryo, also as RELION calls an External job."""

import argparse
import contextlib
import logging
import os
import signal
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from .._native import NOISES, SEARCHES, BallharmError, version
from ..context import thread_limit
from ._external import ExternalJob
from ._particles import AT_LIMIT, FLAGS
from ._project import project
from ._reconstruct import reconstruct
from ._refine import average, fit
from ._running import log

_WEDGE: dict[str, Any] = {"type": float, "nargs": 2, "metavar": ("LOW", "HIGH")}
_ANGSTROM: dict[str, Any] = {"type": float, "metavar": "ANGSTROM"}
_FAILURES = (ValueError, OSError, OverflowError, MemoryError, BallharmError)
_INPUT = "a particles file, or an optimisation set"


def _add_options_of_maps(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--symmetry",
        default="C1",
        metavar="GROUP",
        help="of the map: Cn, Dn, T, O, I, I1 or I2, as in RELION",
    )
    add("--voxel-size", **_ANGSTROM, help="the particles', in place of the STAR file's")


def _add_options_of_subtomograms(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--wedge", **_WEDGE, help="the range of tilts in degrees, in place of rlnCtfImage")
    parser.add_argument(
        "--tomograms", metavar="FILE.star", help="of tilt stacks, unless an optimisation set names it"
    )
    parser.add_argument(
        "--plain-sum", action="store_true", help="do not normalise particles, or weight them by their noise"
    )
    _add_options_of_maps(parser)
    _add_shared_options(parser)


def _add_shared_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--project",
        default=".",
        metavar="FOLDER",
        help="from which the STAR file's paths count (default: here)",
    )
    add("--device", help="gpu, cpu, an id from `ballharm devices`, or part of a name")
    add("--scheduler", metavar="ADDRESS", help="of a Dask cluster whose workers see the same files")
    add("--quiet", action="store_true", help="show only warnings and errors")


def _add_fit_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--second-half", metavar="MAP", help="the reference for half-set 2")
    add("--resolution", **_ANGSTROM, help="the finest detail compared, in the first iteration")
    add(
        "--max-shift",
        type=float,
        metavar="VOXELS",
        help="from the box's centre (default: a quarter of the box)",
    )
    add(
        "--max-angle", type=float, metavar="DEGREES", help="search only this near to the angles already there"
    )
    add("--priors", type=float, metavar="DEGREES", help="search only this near to the priors on the angles")
    add("--iterations", type=int, default=1, metavar="COUNT", help="fit, average each half and fit again")
    add("--invert", action="store_true", help="the particles have the opposite contrast to the reference")
    add("--mirror", action="store_true", help="try each particle's mirror image too")
    add(
        "--noise",
        choices=NOISES,
        default="auto",
        help="weight frequencies by each particle's noise (the default), or all alike",
    )
    add(
        "--search",
        choices=SEARCHES,
        default="auto",
        help="the default is exhaustive where quick leaves doubt",
    )
    add("--reference-wedge", **_WEDGE, help="the reference's own range of tilts")
    add("--reference-voxel-size", **_ANGSTROM, help="in place of its header's")
    _add_options_of_subtomograms(parser)


def _add_commands_on_images(commands: Any) -> None:
    projecting = commands.add_parser(
        "project", help="write a map's images in the particles' views", allow_abbrev=False
    )
    projecting.set_defaults(run=project)
    add = projecting.add_argument
    add("volume", metavar="MAP", help="in any box and voxel size")
    add("particles", metavar="PARTICLES.star")
    add("--output", required=True, metavar="NAME", help="of NAME.star and NAME.mrcs")
    add("--no-ctf", dest="ctf", action="store_false", help="leave the CTF out")
    add("--picture", metavar="FILE.png", help="also draw the first images")
    add("--voxel-size", **_ANGSTROM, help="the map's, in place of its header's")
    _add_shared_options(projecting)
    reconstructing = commands.add_parser(
        "reconstruct", help="write the map of 2-D images, with what `average` writes", allow_abbrev=False
    )
    reconstructing.set_defaults(run=reconstruct)
    add = reconstructing.add_argument
    add("particles", metavar="PARTICLES.star")
    add("--output", required=True, metavar="MAP")
    add("--no-ctf", dest="ctf", action="store_false", help="the images have no CTF")
    add("--wiener", action="store_true", help="damp each shell of the whole map by the half-sets' FSC")
    add("--iterations", type=int, default=15, metavar="COUNT", help="of conjugate gradients (default: 15)")
    _add_options_of_maps(reconstructing)
    _add_shared_options(reconstructing)


def _parser(name: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        name,
        description="Subtomogram averaging, projection and reconstruction for a RELION project. A stopped "
        "run resumes when it is repeated.",
        epilog="It also runs as a RELION External job, with fit's options.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {version()}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    fitting = commands.add_parser("fit", help="find each particle's angles and origins", allow_abbrev=False)
    fitting.set_defaults(run=fit)
    fitting.add_argument("particles", metavar="PARTICLES.star", help=_INPUT)
    fitting.add_argument("reference", metavar="REFERENCE", help="an MRC map, in any box and voxel size")
    fitting.add_argument("--output", required=True, metavar="POSES.star")
    fitting.add_argument("--average", metavar="MAP", help="also write the last average, as `average` does")
    fitting.add_argument("--mask", metavar="MAP", help="how much each voxel of the reference counts")
    _add_fit_options(fitting)
    averaging = commands.add_parser(
        "average", help="write the map, its halves, the FSC and a picture", allow_abbrev=False
    )
    averaging.set_defaults(run=average)
    averaging.add_argument("poses", metavar="POSES.star", help=_INPUT)
    averaging.add_argument("--output", required=True, metavar="MAP")
    _add_options_of_subtomograms(averaging)
    _add_commands_on_images(commands)
    return parser


def _run(name: str, options: dict[str, Any]) -> None:
    logging.basicConfig(format=f"{name}: %(message)s")
    function, quiet = options.pop("run"), options.pop("quiet")
    log.setLevel(logging.WARNING if quiet else logging.INFO)
    result = function(**options, progress=not quiet)
    if not quiet:
        print(*_summary(function, result), sep="\n")


def _summary(function: Any, result: Any) -> Iterator[str]:
    if function is project:
        yield f"wrote {', '.join(map(str, result))}"
        return
    good = np.isin(result.flags, FLAGS[: AT_LIMIT + 1])
    if function is fit:
        yield (
            f"fitted {good.sum()} of {len(good)} particles, with a median correlation of "
            f"{np.median(result.correlation[good]):.3f}"
        )
    done = f"{'reconstructed' if function is reconstruct else 'averaged'} {good.sum()} particles"
    if result.resolution:
        yield f"{done}, with an FSC above 0.143 to {result.resolution:.1f} A"
    elif result.fsc is not None and result.fsc.any():
        yield f"{done}, with an FSC that is no better than noise's, and so no resolution"
    elif result.fsc is not None or function is reconstruct:
        yield done
    if result.resolution and function is not reconstruct:
        yield _bias(result.reference_limit, result.resolution)


def _bias(limit: float | None, resolution: float) -> str:
    if limit is None:
        return (
            "the file names no reference limit, so the FSC holds only beyond what its half-sets had in common"
        )
    if not limit:
        return "each half-set had its own reference, so the FSC holds beyond what those two have in common"
    return f"the reference could have raised the FSC up to {limit:.1f} A" + ", which is all of it" * (
        limit <= resolution
    )


class _ExternalParser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(message)


def _external_job(name: str, words: list[str], job: ExternalJob) -> None:
    parser = _ExternalParser(allow_abbrev=False)
    parser.add_argument("--in_parts", dest="particles", required=True)
    parser.add_argument("--in_3dref", dest="reference", required=True)
    parser.add_argument("--in_mask", dest="mask")
    parser.add_argument("--j", type=int)
    _add_fit_options(parser)
    options = vars(parser.parse_args([word for word in words if word]))
    if threads := options.pop("j"):
        os.environ["BALLHARM_THREADS"] = str(min(threads, thread_limit()))
    with contextlib.redirect_stderr(sys.stdout):  # RELION shows standard error in red
        _run(name, options | {"run": fit, "output": job.poses, "average": job.average, "poll": job.poll})
    job.write_nodes(Path(options["project"]))


def _run_external(name: str, words: list[str]) -> None:
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--o", type=Path, required=True)
    parser.add_argument("--pipeline_control", type=Path)
    known, rest = parser.parse_known_args(words)
    job = ExternalJob(known.o, known.pipeline_control or known.o)
    with job.reporting_the_end():
        _external_job(name, rest, job)


def main(name: str) -> None:
    words = sys.argv[1:]
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        if "--o" in words and words[0] not in ("fit", "average", "project", "reconstruct"):
            _run_external(name, words)
        else:
            _run(name, vars(_parser(name).parse_args(words)))
    except KeyboardInterrupt:
        print(f"{name}: stopped; the same command resumes", file=sys.stderr)
        sys.exit(130)
    except _FAILURES as error:
        sys.exit(f"{name}: {error}")
