"""The files by which an External job and RELION's pipeline speak to each other."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from .._output import whole_file
from ._optimisation_set import set_beside
from ._report import paths_of
from ._star import as_word

# The number that RELION 3.1 has for each kind of node, and the labels of RELION 4 and 5.
_PARTICLES = 3, "ParticlesData.star.relion", "ParticleGroupMetadata.star.relion"
_MAP = 6, "DensityMap.mrc", "DensityMap.mrc"
_HALF_MAP = 10, "DensityMap.mrc.halfmap", "DensityMap.mrc.halfmap"
_SET = 3, "ProcessData.star.relion.tomo.optimisation_set", "TomoOptimisationSet.star.relion"


def _is_from_relion_4(project: Path) -> bool:
    pipeline = project / "default_pipeline.star"
    text = pipeline.read_bytes() if pipeline.is_file() else b""
    return b"GroupMetadata.star" not in text and any(
        label in text for label in (b"ParticlesData.star", b"ProcessData.star.relion.tomo")
    )


class ExternalJob:
    """Its outputs go to ``folder``, and RELION watches ``control``."""

    def __init__(self, folder: Path, control: Path) -> None:
        self._folder, self._control, self._abort = folder, control, control / "RELION_JOB_ABORT_NOW"
        self.poses, self.average = folder / "particles.star", folder / "average.mrc"

    def poll(self) -> None:
        if self._abort.exists():
            raise KeyboardInterrupt

    def write_nodes(self, project: Path) -> None:
        nodes = {self.poses: _PARTICLES, self.average: _MAP, paths_of(self.average)[1]: _HALF_MAP}
        if set_beside(self.poses).exists():
            nodes[set_beside(self.poses)] = _SET
        version = 1 if _is_from_relion_4(project) else 2
        rows = "".join(f"{as_word(str(path))} {kind[0]} {kind[version]}\n" for path, kind in nodes.items())
        with whole_file(self._folder / "RELION_OUTPUT_NODES.star") as partial:
            partial.write_text(
                "data_output_nodes\nloop_\n_rlnPipeLineNodeName #1\n_rlnPipeLineNodeType #2\n"
                f"_rlnPipeLineNodeTypeLabel #3\n{rows}",
                "utf-8",
                "surrogateescape",
            )

    @contextlib.contextmanager
    def reporting_the_end(self) -> Iterator[None]:
        """However it ends, RELION is told how."""
        for folder in self._folder, self._control:
            folder.mkdir(parents=True, exist_ok=True)
        for ending in "SUCCESS", "FAILURE", "ABORTED":
            (self._control / f"RELION_JOB_EXIT_{ending}").unlink(missing_ok=True)
        ending = "FAILURE"
        try:
            as_word(str(self._folder))  # which refuses a name that the list of nodes could not hold
            yield
            ending = "SUCCESS"
        except KeyboardInterrupt:
            ending = "ABORTED"
            self._abort.unlink(missing_ok=True)
            raise
        finally:
            (self._control / f"RELION_JOB_EXIT_{ending}").touch()
