"""ballharm.aspire, and projection against ASPIRE's. tools/test.sh runs this where ASPIRE is."""

import ballharm
import numpy as np
import pytest
from conftest import blobs, relative

pytest.importorskip("aspire")
from aspire.reconstruction import MeanEstimator
from aspire.source import Simulation
from aspire.volume import Volume
from ballharm.aspire import BallBasis3D

SIZE = 24
MAP = Volume(blobs(SIZE, (4, -2, 1), (-3, 1, 3), (0, 5, -3)).T.astype("f4"), pixel_size=2)


def test_its_estimator_recovers_a_map_in_our_basis():
    source, basis = Simulation(n=300, vols=MAP, offsets=0, amplitudes=1), BallBasis3D(SIZE, bandlimit=28)
    assert relative(MeanEstimator(source, basis=basis).estimate().asnumpy(), MAP.asnumpy()) < 0.02
    expanded = basis.expand(MAP)
    assert relative(expanded.evaluate().asnumpy(), MAP.asnumpy()) < 0.01 and expanded.pixel_size == 2
    assert np.array_equal(basis.evaluate_t(MAP).asnumpy(), basis.plan.analyze(MAP.asnumpy()))


def test_its_images_are_ours_over_the_size():
    matrices = ballharm.matrix_from_euler([[1, 2, 3], [-2, 0.5, 1]])
    ours = ballharm.Plan(SIZE, dtype="float32", axes="zyx").project(MAP.asnumpy()[0], matrices)
    assert relative(SIZE * MAP.project(matrices.astype("f4")).asnumpy(), ours) < 1e-3
