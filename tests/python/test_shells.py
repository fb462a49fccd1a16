"""Shells in both directions, against their definition."""

import numpy as np
import oracle
import pytest
from ballharm import Plan
from conftest import relative


@pytest.mark.parametrize("shape", ["cpu", "gpu"])
@pytest.mark.parametrize(("size", "axes"), [(8, "xyz"), (9, "zyx")])
def test_at_chosen_radii_and_the_plans_own(size, axes, shape, rng):
    plan = Plan(size, 1e-10, basis="complex", axes=axes, shape=shape)
    f = rng.standard_normal((2, size**3, 2)) @ [1, 1j]

    def as_given(values):
        return values.reshape(2, size, size, size).transpose(0, *([1, 2, 3] if axes == "xyz" else [3, 2, 1]))

    for radii in None, [2.5, 0, 7, 2.5], [plan.bandlimit, 1]:
        matrix = oracle.shells(size, plan.shell_radii if radii is None else np.array(radii), plan.max_l)
        beta = plan.shells(as_given(f), radii=radii)
        assert relative(beta, np.tensordot(f, matrix, (1, 2))) < 1e-10
        other = rng.standard_normal((*beta.shape, 2)) @ [1, 1j]
        back = plan.shells_adjoint(other, radii=radii)
        assert relative(back, as_given(np.tensordot(other, matrix.conj(), 2))) < 1e-10
        assert np.vdot(back, as_given(f)) == pytest.approx(np.vdot(other, beta), rel=1e-12)
    exact = f @ oracle.matrix(oracle.make_basis(plan.bandlimit), *oracle.grid(size)).conj()
    assert relative(plan.from_shells(plan.shells(as_given(f))), exact) < 1e-10


@pytest.mark.parametrize(
    ("radii", "message"),
    [
        ([1, 13], "radius 1 is 13"),
        ([-1], "from 0 to"),
        ([np.nan], "from 0 to"),
        ([], "0 radii"),
        (np.ones(4097), "1 to 4096"),
        (3, "a list of real numbers"),
    ],
)
def test_bad_radii(radii, message):
    with pytest.raises(ValueError, match=message):
        Plan(8).shells(np.ones((8, 8, 8)), radii=radii)
