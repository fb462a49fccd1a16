"""The correlation over all rotations, against rotated coefficients and maps drawn in their poses."""

import ballharm
import numpy as np
import pytest
from conftest import blobs
from scipy.spatial.transform import Rotation


@pytest.mark.parametrize(("basis", "dtype", "max_l"), [("real", "float32", None), ("complex", "float64", 4)])
def test_the_grid_has_the_normalised_inner_products(rng, basis, dtype, max_l):
    plan = ballharm.Plan(12, dtype=dtype, basis=basis)
    both = plan.analyze(rng.standard_normal((3, 12, 12, 12)))
    found = plan.correlate(both[:2], both[2], max_l=max_l, steps=8)
    assert found.values.shape == (2, 8, 4, 8)
    angles = np.stack(np.meshgrid(*found.angles, indexing="ij"), -1).reshape(-1, 3)
    moving, fixed = both[1:] * (plan.l <= found.max_l)
    rotated = plan.rotate(np.tile(moving, (len(angles), 1)), Rotation.from_euler("ZYZ", angles))
    exact = (rotated @ fixed.conj()).real / np.linalg.norm(moving) / np.linalg.norm(fixed)
    assert np.allclose(found.values[1].ravel(), exact, atol=1e-6 if dtype == "float32" else 1e-13)


def test_a_symmetric_map_has_a_peak_for_each_rotation():
    plan, group = ballharm.Plan(24, dtype="float32"), Rotation.create_group("D3")
    own = plan.analyze(sum(blobs(24, member.apply([6, 2, 3]), member.apply([1, 5, -2])) for member in group))
    peaks = plan.correlate(own, own).peaks(7)
    assert (peaks.correlation[:6] > 0.9999).all() and peaks.correlation[6] == peaks.rival[5] < 0.9
    assert all(
        (Rotation.from_matrix(peaks.matrix[:6]) * member.inv()).magnitude().min() < 2e-3 for member in group
    )


@pytest.mark.parametrize(
    ("options", "cause"), [({"steps": 6}, "multiple of 4"), ({"max_l": 128}, "from 1 to 127")]
)
def test_refusals(options, cause):
    plan = ballharm.Plan(6)
    with pytest.raises(ValueError, match=cause):
        plan.correlate(np.ones(len(plan)), np.ones(len(plan)), **options)
