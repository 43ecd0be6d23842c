"""The generated machine parts that the manual's accuracy figures are measured on."""

from collections import Counter

from datasets.geometry import kernel, tracing
from datasets.geometry.samples import as_step
from tests.bench.accuracy.designs import make_design
from tests.bench.accuracy.modelling import OPERATIONS, Body, X, box, rod


def test_each_face_is_labelled_by_the_operation_that_made_it():
    body = Body()
    body.extrude(box((0, 0, 0), (40, 30, 10)))
    body.cut(rod(10, 15, 3, 0, 10), sketched=True)
    body.cut(rod(15, 5, 2, 32, 40, X), X)
    body.break_edges("Chamfer", 2, lambda *middle: middle == (0, 0, 5))
    reading = kernel.read(as_step(body.shape), face_limit=100)

    labels = [OPERATIONS[number] for number in tracing.makers(reading, body.traced)]

    assert Counter(zip(labels, (f["surface"] for f in reading.facts["faces"]), strict=True)) == {
        ("ExtrudeEnd", "plane"): 2,
        ("ExtrudeSide", "plane"): 4,
        ("ExtrudeSide", "cylinder"): 1,
        ("CutSide", "cylinder"): 1,
        ("CutEnd", "plane"): 1,
        ("Chamfer", "plane"): 1,
    }


def test_a_seed_always_gives_the_same_part():
    assert make_design(2)[:2] == make_design(2)[:2] != make_design(3)[:2]
