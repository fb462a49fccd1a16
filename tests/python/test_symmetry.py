"""Point groups, against SciPy's, RELION's and real maps."""

import json

import ballharm
import emfile
import mrcfile
import numpy as np
import projects
import pytest
import starfile
from conftest import leftovers, run
from molecules import load, save
from projects import cryo, likeness, relion
from scipy.spatial.transform import Rotation
from shapes import SIZE, drawn

GROUPS = ["C1", "C2", "C3", "C7", "D2", "D7", "T", "O", "I"]


@pytest.fixture(scope="module")
def plan():
    return ballharm.Plan(SIZE, dtype="float32", prepare=())


def oligomer(name, rng):
    """Beads in a random pose, with the group's rotations there and its centre."""
    group, turn = Rotation.create_group(name), Rotation.random(random_state=rng)
    unit = Rotation.random(count := max(3, 40 // len(group)), random_state=rng).apply(
        [1, 0, 0]
    ) * rng.uniform(6, 14, (count, 1))
    centre = rng.uniform(-2.5, 2.5, 3)
    return (
        turn.apply(np.vstack([member.apply(unit) for member in group])) + centre,
        turn * group * turn.inv(),
        centre,
    )


def is_right(found, name, members, centre):
    """Each rotation, as the pose has it, is one of the true ones, and leaves the found centre in place."""
    if found.group != name:
        return False
    ours = Rotation.from_matrix(found.matrix.T @ ballharm.point_group(name) @ found.matrix)
    degrees = max(np.degrees((members * one.inv()).magnitude().min()) for one in ours)
    away = found.centre - centre
    return degrees < 2 and np.linalg.norm(away - members.apply(away).mean(0)) < 0.3


@pytest.mark.parametrize("name", GROUPS)
@pytest.mark.parametrize("count", [1, pytest.param(10, marks=pytest.mark.full)])
def test_each_group_is_named_in_noise(plan, name, count):
    rng, right = np.random.default_rng(count), 0
    for _ in range(count):
        beads, members, centre = oligomer(name, rng)
        clean = drawn(beads)
        right += is_right(
            plan.symmetry(5 + clean + clean.std() * rng.standard_normal(clean.shape)), name, members, centre
        )
    assert right >= 0.9 * count


@pytest.mark.full
def test_as_a_card_and_in_the_other_order_of_axes(monkeypatch, rng):
    monkeypatch.setenv("BALLHARM_DEVICE_KIND", "gpu")
    beads, members, centre = oligomer("D3", rng)
    plan = ballharm.Plan(SIZE + 1, dtype="float32", axes="zyx", prepare=())
    found = plan.symmetry(drawn(beads, SIZE + 1).T)
    assert is_right(found, "D3", members, centre)
    even = plan.symmetrize(drawn(beads, SIZE + 1).T, "D3", found.matrix, found.shift)
    assert np.allclose(even.T, drawn(beads @ found.matrix.T + found.shift, SIZE + 1), atol=0.03)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.full] * (name != "D7")) for name in GROUPS[1:]]
)
def test_relion_leaves_the_written_map_unchanged(name, rng):
    save("map.mrc", drawn(oligomer(name, rng)[0]), voxel=2)
    found = json.loads(run("symmetry", "map.mrc", "--output", "standard.mrc", "--json").stdout)
    assert found["group"] == name and not found["in_setting"] and found["near_miss"] is None
    relion("image_handler", "--i", "standard.mrc", "--sym", name, "--o", "relion.mrc")
    assert likeness("relion.mrc", mrcfile.read("standard.mrc")) > 0.99
    assert json.loads(run("symmetry", "standard.mrc", "--json").stdout)["in_setting"]


def test_a_near_miss_is_reported_and_can_be_imposed(plan, rng):
    beads = oligomer("C3", rng)[0]
    volume = drawn(beads) + 0.8 * drawn(beads[:6])
    found = plan.symmetry(volume)
    assert (found.group, found.near_miss, found.holds) == ("C1", "C3", True) and found.near_correlation < 0.97
    assert "nearly has C3" in run("symmetry", save("map.npy", volume)).stderr
    said = run(
        "symmetry",
        "map.npy",
        "--group",
        "c3",
        "--symmetrize",
        "--output",
        "even.npy",
        "--preview",
        "even.png",
    )
    assert "does not have C3" in said.stderr and said.stdout.split()[:2] == ["group", "C3"]
    again = plan.symmetry(load("even.npy"))
    assert again.group == "C3" and again.in_setting and again.correlation > 0.999


@pytest.mark.full
def test_real_maps(shared):
    (gal,) = (shared / "data").rglob("betaGal.mrc")
    np.save("ribosome.npy", emfile.read(shared / "data/particles/cryocat_template48.em")[1])
    assert [
        json.loads(run("symmetry", path, "--json").stdout)["group"] for path in (gal, "ribosome.npy")
    ] == ["D2", "C1"]


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        (["flat.npy"], 1, "zero or constant"),
        (["map.npy", "--symmetrize"], 2, "give --output too"),
        (["map.npy", "--group", "Q5"], 2, "Q5"),
        (["map.npy", "--group", "C100", "--output", "out.mrc"], 1, "highest fold"),
        (["stack.npy"], 1, "the map must be one"),
    ],
)
def test_refusals(words, status, cause, rng):
    for name, values in (
        ("flat", np.ones((8,) * 3)),
        ("map", rng.random((8,) * 3)),
        ("stack", rng.random((2, 8, 8, 8))),
    ):
        np.save(name, values)
    assert cause in run("symmetry", *words, status=status).stderr and not leftovers()


@pytest.mark.parametrize("twist", [0, 25])
def test_an_average_warns_of_another_setting(monkeypatch, twist):
    beads = np.vstack(
        [
            member.apply(projects.BEADS[:5] * 1.2)
            for member in Rotation.from_matrix(ballharm.point_group("D3"))
        ]
    )
    monkeypatch.setattr(projects, "BEADS", Rotation.from_euler("z", twist, degrees=True).apply(beads))
    table = projects.by_hand(4)
    starfile.write({"optics": projects.optics(), "particles": table}, "truth.star")
    projects.save("reference.mrc", projects.molecule(beads=projects.BEADS))
    fitting = "fit", "truth.star", "reference.mrc", "--output", "poses.star", "--average", "map.mrc"
    for words in fitting, ("average", "truth.star", "--output", "map.mrc"):
        said = cryo(*words, "--symmetry", "D3").stderr
        assert (
            ("25 degrees and 0.0 voxels from the standard setting of D3" in said)
            == ("will blur" in said)
            == bool(twist)
        )
