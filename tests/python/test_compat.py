"""ballharm.compat against what fle_3d returns."""

import csv
import json

import numpy as np
import oracle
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


@pytest.mark.parametrize("name", ["even", "odd_max_l"])
def test_recorded_steps(name, shared):
    record = np.load(shared / "data" / "fle3d-steps" / f"{name}.npz")
    fle = FLEBasis3D(**json.loads(str(record["arguments"])))
    assert (fle.N2, fle.n_radial) == (record["N2"], record["n_radial"])
    assert np.array_equal(fle.idx, record["idx"])
    ours = {
        "step2": fle.step2(fle.step1(record["step1_input"])),
        "step3": fle.step3(record["step2"]),
        "step3_H": fle.step3_H(record["step3"]),
        "step1_H": fle.step1_H(fle.step2_H(record["step3_H"])),
    }
    for key, found in ours.items():
        assert found.dtype == record[key].dtype and relative(found, record[key]) < 1e-8, key


@pytest.mark.parametrize(("size", "bandlimit"), [(8, 8), (7, 6), (6, None)])
def test_steps_against_the_definition(size, bandlimit, rng):
    fle, volume = FLEBasis3D(size, bandlimit, 1e-10), rng.standard_normal((size,) * 3)
    f = np.pad(volume, (size % 2, 0)).ravel()
    nodes = -np.cos(np.pi * (np.arange(fle.n_radial) + 0.5) / fle.n_radial)
    radii = fle.lmds[0] + (fle.lmds[-1] - fle.lmds[0]) * (nodes + 1) / 2
    matrix = np.zeros((fle.n_radial, fle.lmax + 1, 2 * fle.lmax + 1, f.size), complex)
    for l, rows in enumerate(
        np.split(oracle.shells(fle.N2, radii, fle.lmax, True), np.arange(1, fle.lmax + 1) ** 2, 1)
    ):
        matrix[:, l, : 2 * l + 1] = rows
    inside = np.linalg.norm(oracle.grid(fle.N2)[0].reshape(-1, 3), axis=1) < 1 + 1e-12
    assert relative(fle.step2(fle.step1(f)), matrix @ f) < 1e-9
    b, a = fle.step2(fle.step1(f * inside)), rng.standard_normal(fle.ne) + 1j
    assert relative(b, matrix @ (f * inside)) < 1e-9
    assert relative(fle.step3(b) * fle.h, fle.create_denseB().conj().T @ volume.ravel()) < 1e-8
    assert relative(fle.step1_H(fle.step2_H(b)), inside * np.tensordot(b, matrix.conj(), 3)) < 1e-9
    assert np.vdot(fle.step3_H(a), b) == pytest.approx(fle.h * np.vdot(a, fle.step3(b)), rel=1e-12)
    with pytest.raises(ValueError, match="leading zero"):
        fle.step1(f[1:])


@pytest.mark.parametrize("size", [16, 48])
def test_step3_keeps_its_accuracy_with_many_nodes(size, rng):
    fle, volume = FLEBasis3D(size, size, 1e-9, reduce_memory=False), rng.standard_normal((size,) * 3)
    volume[np.linalg.norm(np.indices(volume.shape) - size // 2, axis=0) >= fle.R] = 0
    assert relative(fle.step3(fle.step2(fle.step1(volume))) * fle.h, fle.evaluate_t(volume)) < 1e-9


def test_shells_may_be_larger_than_is_needed(rng):
    fle = FLEBasis3D(8, 8, 1e-8)
    shells = fle.step2(fle.step1(rng.standard_normal(512)))
    padded = np.pad(shells, ((0, 0), (0, 3), (0, 6)), constant_values=np.nan)
    assert np.array_equal(fle.step3(padded), fle.step3(shells))
    assert np.array_equal(fle.step2_H(padded), fle.step2_H(shells))
    for wrong in shells[1:], padded[:, :2], shells[0]:
        with pytest.raises(ValueError, match="or more"):
            fle.step3(wrong)


def test_the_reshaping_helpers(rng):
    fle, parts = FLEBasis3D(8, 8, 1e-10), rng.standard_normal((2, 512))
    real, imaginary = (fle.step2(fle.step1(part)) for part in parts)
    assert relative(fle.torch_reshape_order_t(real[..., ::2]), real) < 1e-12
    halves = fle.torch_reshape_order(real + 1j * imaginary)
    assert relative(np.array(halves), np.array([real[..., ::2], imaginary[..., ::2]])) < 1e-12


def test_types_that_scripts_rely_on():
    fle = FLEBasis3D(8, 8, 1e-7, mode="real")
    assert fle.create_denseB().dtype == np.float64
    assert [len(row) for row in fle.idlm_list] == [2 * fle.lmax + 1] * (fle.lmax + 1)
    assert fle.idlm_list[0][:2] == [np.flatnonzero(fle.ls == 0).tolist(), []]
    with pytest.raises(ValueError, match="exclusive"):
        FLEBasis3D(8, 8, 1e-7, max_l=0)
