"""ballharm.compat against what fle_3d returns."""

import csv
import json

import numpy as np
import pytest
from ballharm import Basis
from ballharm.compat import FLEBasis3D
from conftest import relative

RECORDS = ["complex_volume_real_mode_max_l", "even_complex", "force_real_low_band", "odd_real"]


@pytest.mark.parametrize("name", RECORDS)
def test_recorded_results(name, shared):
    folder = shared / "data" / "fle3d"
    assert sorted(path.stem for path in folder.glob("*.npz")) == RECORDS
    record = dict(np.load(folder / f"{name}.npz"))
    arguments, volume = json.loads(str(record.pop("arguments"))), record.pop("volume")
    fle = FLEBasis3D(**arguments)
    a = record["evaluate_t"].copy()
    ours = {
        "evaluate_t": fle.evaluate_t(volume.ravel()),
        "evaluate": fle.evaluate(a),
        "lowpass_half": fle.lowpass(a, arguments["bandlimit"] / 2),
        "idlm_2_3": fle.idlm_list[2][3],
    }
    assert ours["lowpass_half"] is a
    for key, theirs in record.items():
        found = np.asarray(ours[key] if key in ours else getattr(fle, key))
        assert (found.shape, found.dtype) == (theirs.shape, theirs.dtype), key
        assert relative(found, theirs) < 1e-11, key


def test_recorded_counts(shared):
    for row in csv.DictReader((shared / "data" / "fle3d" / "counts.csv").read_text().splitlines()):
        given = {key: json.loads(value) if value else None for key, value in row.items()}
        assert given.pop("ne") == FLEBasis3D(eps=1e-7, **given).ne, row


@pytest.mark.parametrize(("size", "bandlimit"), [(8, 8), (7, 7), (6, None), (7, None)])
def test_against_the_definition(size, bandlimit, rng):
    """With no bandlimit, the roots pass the largest that a plan of this size allows."""
    fle, volume = FLEBasis3D(size, bandlimit, 1e-10), rng.standard_normal((size,) * 3)
    points = (np.indices(volume.shape).reshape(3, -1).T - size // 2) / fle.R
    matrix = Basis(32, "complex").direct_points(points, np.arange(fle.ne)) * fle.h
    a = matrix.conj().T @ volume.ravel()
    assert np.abs(fle.create_denseB() - matrix).max() < 1e-13
    assert (
        relative(fle.evaluate_t(volume), a) < 1e-10 and relative(fle.evaluate(a).ravel(), matrix @ a) < 1e-10
    )


@pytest.mark.parametrize("solver", ["CG", "richardson"])
def test_expand_solves_in_the_shorter_basis(solver, rng):
    fle, volume = FLEBasis3D(8, 8, 1e-10, expand_rel_tol=1e-9), rng.standard_normal((8, 8, 8))
    assert (
        relative(
            fle.expand(volume, solver), np.linalg.lstsq(fle.create_denseB(), volume.ravel(), rcond=None)[0]
        )
        < 1e-8
    )


def test_steps_point_to_shells():
    with pytest.raises(NotImplementedError, match="shells"):
        FLEBasis3D(8, 8, 1e-7).step2(None)
