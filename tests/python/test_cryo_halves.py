"""Half-sets, and how far their FSC can be believed."""

import logging

import ballharm.cryo
import numpy as np
import pandas
import projects
import pytest
from ballharm.cryo._halves import Picks, assign
from projects import ORIGINS, VOXEL, cryo, molecule, rows, save
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

COORDINATES = [f"rlnCoordinate{axis}" for axis in "XYZ"]


def duplicate_picks(rng, count=20, unit=1):
    """Pure noise, where each second pick lies a voxel or two from the first, and has the pose to match."""
    table = projects.true_poses(count).loc[np.repeat(range(count), 2)].reset_index(drop=True)
    steps = np.arange(2 * count)[:, None] % 2 * [1, 0, 2]
    noise = np.repeat(rng.standard_normal((count, 24, 24, 24)), 2, 0)
    table["rlnImageName"] = [
        save(f"{i}.mrc", np.roll(volume, -step[::-1], (0, 1, 2)))
        for i, (volume, step) in enumerate(zip(noise, steps, strict=True))
    ]
    table[ORIGINS] += VOXEL * steps
    table[COORDINATES] = unit * (np.repeat(rng.uniform(0, 300, (count, 3)), 2, 0) + steps)
    return table.assign(rlnMicrographName="one.mrc")


def average(table):
    projects.write_project(table, projects.optics(24))
    return ballharm.cryo.average("truth.star", "map.mrc", wedge=(-60, 60))


@pytest.mark.parametrize("told_by", ["coordinates", "unbinned coordinates", "tomograms", "files"])
def test_noise_that_was_picked_twice_has_no_resolution(told_by, rng, caplog):
    table = duplicate_picks(rng, unit=8 if told_by == "unbinned coordinates" else 1)
    if "coordinates" not in told_by:
        table = table.drop(columns=COORDINATES)
    if told_by == "tomograms":
        table["rlnMicrographName"] = table.index // 4
    elif told_by == "files":
        table = table.loc[table.index // 2 * 2]
    with caplog.at_level(logging.INFO, "ballharm.cryo"):
        found = average(table)
    assert found.resolution is None and abs(found.fsc[5:]).max() < 0.2 and found.fsc.any()
    assert ("could not be checked" in caplog.text) == (
        told_by == "files"
    ) and "other half-set" not in caplog.text


def test_given_halves_that_share_particles_or_are_empty_are_named(rng, caplog):
    table = duplicate_picks(rng, 4)
    assert (
        average(table.assign(rlnRandomSubset=[1, 1, 2, 1, 1, 1, 2, 2]))
        and "2 particles are also in the other" in caplog.text
    )
    assert "from row 3 on" in caplog.text
    assert average(table.assign(rlnRandomSubset=1)).resolution is None
    assert "half-set 2 is empty, since rlnRandomSubset is 1" in caplog.text
    save("reference.mrc", molecule(24))
    with pytest.raises(ValueError, match="need particles in both half-sets"):
        ballharm.cryo.fit("truth.star", "reference.mrc", "out.star", iterations=2, device="none such")


@pytest.mark.parametrize(("tomograms", "side"), [(1, 12), (3, 8), (1, 60), (12, 5)])
def test_crowded_tomograms_give_even_halves_that_barely_touch(tomograms, side, rng):
    positions = rng.uniform(0, 1, (3000, 3)) * [side, side, 2]
    names = rng.integers(tomograms, size=3000)
    halves = assign(Picks(np.arange(3000), names, positions))
    pairs = cKDTree(np.c_[positions, 9 * names]).query_pairs(0.25, output_type="ndarray")
    assert 0.4 <= halves.mean() <= 0.6
    assert (halves[pairs[:, 0]] != halves[pairs[:, 1]]).mean() <= (0 if tomograms >= 10 else 0.02)


def test_a_cut_through_a_crowded_tomogram_parts_no_duplicates(rng):
    places = np.indices((30, 30, 3)).reshape(3, -1).T * 0.6
    places = (places + rng.uniform(0, 0.3, places.shape)) @ Rotation.from_euler("z", 0.4).as_matrix()
    positions = np.concatenate([places, places + rng.uniform(-0.06, 0.06, places.shape)])
    first, second = assign(Picks(np.arange(5400), np.zeros(5400, int), positions)).reshape(2, -1)
    assert 0.4 <= first.mean() <= 0.6 and np.array_equal(first, second)


def test_the_report_says_how_far_the_reference_reached():
    projects.write_project(projects.by_hand(4).assign(rlnRandomSubset=[1, 2, 2, 1]), projects.optics())
    assert "names no reference limit" in cryo("average", "truth.star", "--output", "map.mrc").stdout
    ballharm.cryo.fit("particles.star", "reference.mrc", "coarse.star", resolution=16)
    assert "raised the FSC up to 16.0 A\n" in cryo("average", "coarse.star", "--output", "map.mrc").stdout
    for name in "a_half1.mrc", "a_half2.mrc":
        save(name, molecule())
    for star, reference, options, limit in (
        ("particles.star", "reference.mrc", {}, 2 * VOXEL),
        ("coarse.star", "a_half1.mrc", {}, 0),
        ("coarse.star", "a_half1.mrc", {"max_angle": 9}, 16),
        ("coarse.star", "reference.mrc", {"max_angle": 9, "resolution": 30}, 16),
    ):
        assert ballharm.cryo.fit(star, reference, "out.star", **options).reference_limit == limit
        assert pandas.unique(rows("out.star").ballharmReferenceLimit).tolist() == [limit]
