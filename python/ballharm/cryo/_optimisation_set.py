"""The STAR file by which RELION 4 and 5 name a particles file and its tomograms file."""

import os
from pathlib import Path

from ._star import Star, as_word

_PARTICLES, _TOMOGRAMS = "rlnTomoParticlesFile", "rlnTomoTomogramsFile"


def find_in_project(name: str, project: Path, named_by: Path) -> Path:
    if not (project / name).is_file():
        place = next((folder for folder in named_by.absolute().parents if (folder / name).is_file()), None)
        raise ValueError(
            f"{project.absolute() / name} does not exist.\nPaths count from {project.absolute()}."
            + f" Try --project {place}" * bool(place)
        )
    return project / name


def set_beside(poses: Path) -> Path:
    return poses.with_name(f"{poses.stem}_optimisation_set.star")


def is_optimisation_set(star: Star) -> bool:
    return any(label in table for table in star.tables.values() for label in (_PARTICLES, _TOMOGRAMS))


class OptimisationSet:
    def __init__(self, star: Star, path: Path, project: Path) -> None:
        self._star, self.path, self._project = star, path, project
        tables = [table for table in star.tables.values() if _PARTICLES in table]
        if not tables or not any(tables[0].text(_PARTICLES)):
            raise ValueError(f"it is an optimisation set with no {_PARTICLES}: give that of an extraction")
        if len(tables) > 1 or len(tables[0]) > 1:
            raise ValueError(f"it is an optimisation set with more than one {_PARTICLES}")
        self._table = tables[0]
        self.particles = find_in_project(self._table.text(_PARTICLES)[0], project, path)

    def tomograms(self) -> Path | None:
        name = self._table.text(_TOMOGRAMS)[0] if _TOMOGRAMS in self._table else ""
        return find_in_project(name, self._project, self.path) if name else None

    def point_to(self, poses: Path, tomograms: Path | None) -> None:
        """It then names these files, from the project if they lie within it."""
        for label, path in (_PARTICLES, poses), (_TOMOGRAMS, tomograms):
            if path:
                name = os.path.relpath(path, self._project)
                self._table.put(label, [as_word(str(path.absolute()) if name.startswith("..") else name)])

    def write(self, path: Path) -> None:
        self._star.write(path)
