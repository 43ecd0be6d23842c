import csv
from collections import Counter
from functools import cache

import pytest

from datasets.geometry import kernel
from datasets.geometry.structure import repeats
from tests.support import shapes

FEATURES = [
    {"kind": "blind_hole", "diameter": 6, "depth": 12},
    {"kind": "blind_hole", "diameter": 8, "depth": 12},
    {"kind": "boss", "diameter": 14, "height": 9},
    {"kind": "boss", "height": 5},
    {"kind": "chamfer", "width": 4.243},
    {"kind": "fillet", "radius": 8},
    {"kind": "pocket", "depth": 8},
    {"kind": "through_hole", "diameter": 4, "depth": 30, "counterbore_diameter": 10},
    {"kind": "through_hole", "diameter": 5, "depth": 30},
    *[{"kind": "through_hole", "diameter": 6.6, "depth": 30}] * 3,
]


@cache
def facts_of(step):
    return kernel.read(step, face_limit=50_000).facts


@pytest.fixture(scope="module")
def machined():
    return shapes.machined()


@pytest.fixture(scope="module")
def real(cad):
    files = [path for path in (cad / "real").iterdir() if path.stem != "Follower_Arm"]
    return {path.stem: facts_of(path.read_bytes()) for path in files}


def distinct(facts):
    return facts["face_count"] - sum(len(group) - 1 for group in facts["structure"]["repeats"])


@pytest.mark.parametrize("seed", [None, 1, 2])
@pytest.mark.parametrize("halves", [False, True])
def test_features_are_the_same_however_a_part_is_placed_and_saved(machined, seed, halves):
    step = shapes.turned_and_moved(machined, seed) if seed else machined
    facts = facts_of(shapes.in_halves(step) if halves else step)
    found = [{k: v for k, v in f.items() if k != "faces"} for f in facts["structure"]["features"]]
    assert sorted(found, key=lambda each: (each["kind"], each.get("diameter", 99))) == FEATURES
    assert (facts["face_count"] > 35) == halves
    assert distinct(facts) == distinct(facts_of(machined))


def test_a_feature_has_all_its_faces_and_no_others(machined):
    facts = facts_of(machined)
    surfaces = {
        (each["kind"], each.get("diameter")): Counter(
            facts["faces"][i]["surface"] for i in each["faces"]
        )
        for each in facts["structure"]["features"]
    }
    assert surfaces == {
        ("through_hole", 4): {"cylinder": 2, "plane": 1},
        ("through_hole", 5): {"cylinder": 1, "cone": 1},
        ("through_hole", 6.6): {"cylinder": 1},
        ("blind_hole", 6): {"cylinder": 1, "cone": 1},
        ("blind_hole", 8): {"cylinder": 1, "plane": 1},
        ("boss", 14): {"cylinder": 1, "plane": 1},
        ("boss", None): {"plane": 5},
        ("pocket", None): {"plane": 5},
        ("fillet", None): {"cylinder": 1},
        ("chamfer", None): {"plane": 1},
    }


def test_equal_holes_repeat_with_their_halves_and_with_nothing_else(machined):
    structure = facts_of(shapes.in_halves(machined))["structure"]
    equal = sorted(i for f in structure["features"] if f.get("diameter") == 6.6 for i in f["faces"])
    assert (len(equal), equal in structure["repeats"]) == (6, True)


def test_a_rule_that_fails_does_not_cost_the_part(machined, monkeypatch):
    monkeypatch.setattr(repeats, "find", lambda *arguments: 1 / 0)
    facts = kernel.read(machined, face_limit=100).facts
    assert (facts["structure"], facts["face_count"]) == (None, facts_of(machined)["face_count"])


def test_holes_agree_with_an_independent_recogniser(real, cad):
    missed = Counter()
    for row in (rows := list(csv.DictReader((cad / "more/holes.csv").read_text().splitlines()))):
        walls = set(map(int, row["wall_faces"].split()))
        missed[row["part"]] += not any(
            (each["kind"], each.get("diameter"))
            == (row["kind"], pytest.approx(float(row["diameter_mm"]), abs=0.02))
            and walls <= set(each["faces"])
            for each in real[row["part"]]["structure"]["features"]
        )
    # These two have a pointed roof for printing, so they are not round.
    assert (len(rows), +missed) == (114, {"Motor1_holder": 2})


def test_features_and_repeats_are_disjoint_and_group_better_than_a_simple_rule(real):
    def simple_groups(faces):
        joins = ("convex", "concave", "tangent")
        own = [
            (f["surface"], f["hollow"], f"{f['area']:.4g}", *(len(f[j]) for j in joins))
            for f in faces
        ]
        return {
            (own[index], *(tuple(sorted(own[other] for other in face[j])) for j in joins))
            for index, face in enumerate(faces)
        }

    for facts in real.values():
        structure = facts["structure"]
        for groups in (structure["repeats"], [each["faces"] for each in structure["features"]]):
            listed = [index for group in groups for index in group]
            assert len(listed) == len(set(listed))
        kinds = {i: each["kind"] for each in structure["features"] for i in each["faces"]}
        for group in structure["repeats"]:
            assert len({(kinds.get(i), facts["faces"][i]["surface"]) for i in group}) == 1
    assert sum(map(distinct, real.values())) <= sum(
        len(simple_groups(f["faces"])) for f in real.values()
    )


def test_bodies_are_named_as_in_the_assembly(real):
    bodies = real["dm1-id-214"]["structure"]["bodies"]
    names = ["l-bracket", "bolt", "bolt (2)", "bolt (3)", "nut", "nut (2)", "nut (3)"]
    assert [each["name"] for each in bodies] == names
    assert sorted(index for each in bodies for index in each["faces"]) == list(range(48))
    first_faces = {bodies[place]["faces"][0] for place in (1, 2, 3)}
    assert any(first_faces <= set(each) for each in real["dm1-id-214"]["structure"]["repeats"])
