"""The numerical model, with no database."""

import io

import numpy as np
import pytest

from annotations.learning.recognition import quality, recogniser, teaching
from annotations.learning.recognition.calibration import Calibration
from annotations.learning.recognition.examples import LabelledPart
from annotations.learning.recognition.panel import Opinion
from annotations.learning.recognition.recogniser import Labelling, decode
from annotations.prelabels.training import DEFAULTS
from datasets.geometry import blocks
from datasets.geometry.mesh import Mesh
from tests.annotations.learning.parts import (
    NAMES,
    STOCK,
    Read,
    faces_before_splitting,
    read,
    twice,
)
from tests.support import shapes, shared
from tests.support.factories import sample

QUICK = {**DEFAULTS, "trees": 20, "max_iter": 15}


@pytest.fixture(scope="module")
def made():
    return [blocks.make_block(seed) for seed in range(30)]


@pytest.fixture(scope="module")
def parts(made):
    return [Read.of(b.reading).labelled(n, b.labels, b.instances) for n, b in enumerate(made)]


@pytest.fixture(scope="module")
def model(parts):
    return teaching.teach(parts[:24], QUICK)


def test_generated_blocks_have_every_class_and_features_that_cut_into_each_other(made, parts):
    assert {name for block in made for name in block.labels} == set(NAMES)
    assert blocks.make_block(3).step == made[3].step
    crossing = [(p.given[p.description.links[~p.linked]] >= 0).all(axis=1).any() for p in parts]
    assert np.mean(crossing) > 0.5
    for block in made:
        for name, face in zip(block.labels, block.reading.facts["faces"], strict=True):
            if name in {"stock", "chamfer", "through_hole", "round"}:
                assert (face["surface"] == "plane") == (name in {"stock", "chamfer"})


def test_it_finds_whole_features_in_parts_that_it_has_not_seen(model, parts):
    found = [model.recognise(part.description) for part in parts[24:]]

    scores = quality.score(parts[24:], found, model.background, dict(enumerate(NAMES)))

    assert model.background.tolist() == [STOCK]
    assert (scores["accuracy"] > 0.88, scores["panoptic_quality"] > 0.7) == (True, True)
    assert scores["sure_accuracy"] > 0.95
    for labels, _, instances in found:
        assert all(len({labels[face] for face in faces}) == 1 for faces in instances)
        grouped = sorted(face for faces in instances for face in faces)
        assert grouped == [face for face, label in enumerate(labels) if label != STOCK]


def test_a_stored_model_gives_the_same_answers(model, parts):
    stored, part = recogniser.decode(model.encode()), parts[0]
    wrong = [STOCK] * len(part.labels)

    assert stored.recognise(part.description) == model.recognise(part.description)
    assert stored.check("0", part.description, wrong) == model.check("0", part.description, wrong)


@pytest.mark.parametrize(
    ("count", "generated", "folds", "curve"),
    [
        (1, 0, [], [1]),
        (2, 0, [1, 1], [1, 2]),
        (3, 0, [1, 1, 1], [1, 3]),
        (9, 0, [2, 2, 2, 3], [1, 2, 4, 9]),
        (5, 45, [2, 3], [1, 2, 5]),
    ],
)
def test_few_parts_are_calibrated_in_more_folds(parts, count, generated, folds, curve):
    learn, extra, tiny = parts[:count], parts[-1:] * generated, {**QUICK, "trees": 2, "max_iter": 1}

    model = recogniser.decode(teaching.teach(learn, tiny, generated=extra).encode())

    assert [len(unseen) for _, unseen in model.folds] == folds
    assert model.training_hashes == {part.blob_hash for part in learn if folds}
    points = teaching.learning_curve(model, learn, parts[-2:], tiny, extra, lambda *progress: None)
    assert [point["parts"] for point in points] == curve


def test_labels_are_the_same_however_the_part_is_saved(model):
    step = shapes.machined()
    whole, halves = read(step), read(shapes.in_halves(step))
    labels, _, instances = model.recognise(whole.described())

    doubled = model.recognise(read(twice(step)).described())

    assert (doubled.labels, len(doubled.instances)) == (2 * labels, 2 * len(instances))
    assert len(halves.faces) > len(labels)
    split = model.recognise(halves.described())
    assert split.labels == [labels[face] for face in faces_before_splitting(whole, halves)]
    assert len(split.instances) == len(instances)


def test_a_model_of_flat_faces_is_not_sure_of_curved_ones(parts):
    flat = [part for part in parts if not part.description.forms.any()]
    flat += [read(sample(n).step).labelled(f"s{n}", sample(n).labels) for n in range(8)]
    model = teaching.teach([part for part in flat if not part.description.forms.any()], QUICK)

    confidences = np.hstack([model.recognise(part.description).confidences for part in parts])

    curved = np.hstack([p.description.forms[p.description.of_face] > 0 for p in parts])
    assert confidences[curved].max() < 0.5 < confidences[~curved].max()


def test_a_model_of_blocks_is_not_sure_of_a_real_parts_curved_faces(model):
    part = read((shared.folder() / "cad/real/nist_ctc_01_asme1_ap242-e1.stp").read_bytes())

    confidences = model.recognise(part.described()).confidences

    curved = [c for c, f in zip(confidences, part.faces, strict=True) if f["surface"] != "plane"]
    assert max(curved) < quality.SHOWN_AS_SURE


def test_right_labels_are_seldom_disputed_and_a_slip_is(model, parts):
    def disputed(part, labels):
        return [each.face for each in model.check(part.blob_hash, part.description, labels)[0]]

    assert sum(bool(disputed(part, part.labels.tolist())) for part in parts) <= 3
    found = 0
    for part in parts:
        labels, face = part.labels.tolist(), part.labels.tolist().index(STOCK)
        labels[face] = NAMES.index("chamfer")
        found += face in disputed(part, labels)
    assert found >= 24


def test_a_model_that_learnt_from_noise_is_neither_sure_nor_disputes(parts):
    chance = np.random.default_rng(0)
    noisy = [
        LabelledPart(p.blob_hash, p.description, chance.permutation(len(NAMES))[p.labels] % 4)
        for p in parts[:16]
    ]

    model = teaching.teach(noisy, QUICK)

    assert not model.calibration.disputes
    assert max(max(model.recognise(p.description).confidences) for p in parts[16:]) < 0.8


def calibrated(parts, is_right):
    return calibration_of(parts, is_right).confidences(np.ones(1))[0]


def calibration_of(parts, is_right):
    """Of unanimous votes, where `is_right(number, count)` marks right surfaces."""
    judged = []
    for number, part in enumerate(parts):
        true = part.surface_labels
        votes = np.eye(len(NAMES))[np.where(is_right(number, len(true)), true, true - 1)]
        judged.append((part, Opinion(votes, votes, part.linked)))
    return Calibration.fit(judged, np.arange(len(NAMES)))


@pytest.mark.parametrize(
    ("count", "wrong_in", "is_sure"), [(30, 50, True), (30, 8, False), (1, 1000, False)]
)
def test_being_sure_takes_folds_that_were_90_percent_right_on_enough_faces(
    parts, count, wrong_in, is_sure
):
    found = calibration_of(
        parts[:count], lambda n, size: (np.arange(size) + 7 * n + 1) % wrong_in > 0
    )

    assert found.is_ever_sure == is_sure
    assert (found.with_doubt(found.confidences(np.ones(1)))[0] >= 0.8) == is_sure
    assert is_sure or not found.disputes


def test_a_model_that_a_release_stored_is_as_sure_as_it_was(model):
    arrays = dict(np.load(io.BytesIO(model.encode())))
    del arrays["calibration.sure_from"]
    np.savez(stored := io.BytesIO(), **arrays)

    assert decode(stored.getvalue()).calibration.with_doubt(np.array([0.8])) == 0.8


def test_calibration_brings_votes_down_to_just_under_the_share_that_is_right(parts):
    chance = np.random.default_rng(0)
    assert 0.62 < calibrated(parts, lambda number, count: chance.random(count) < 0.7) < 0.7


def test_mistakes_that_fall_on_whole_parts_lower_the_confidence_further(parts):
    scattered = calibrated(parts, lambda number, count: (np.arange(count) + number) % 6 > 0)
    by_part = calibrated(parts, lambda number, count: np.full(count, number % 6 > 0))
    assert by_part < 0.8 < scattered


def test_panoptic_quality_counts_matched_missed_and_invented_features(parts):
    stock = [STOCK] * (len(parts[0].labels) - 6)
    true = [1, 1, 1, 1, 2, 2, *stock]
    part = LabelledPart("", parts[0].description, np.array(true), [[0, 1, 2, 3], [4, 5]])

    def scored(labels, instances):
        return quality.panoptic_quality([part], [Labelling(labels, [], instances)], [STOCK])

    assert scored(true, part.instances) == 1
    assert scored(true, [[0, 1, 2], [3], [4, 5]]) == pytest.approx((0.75 + 1) / 2.5)
    assert scored([1, 1, 1, 1, 3, 3, *stock], part.instances) == 0.5


def test_faces_of_one_class_that_touch_stand_in_for_instances():
    labels = sample(3).labels
    part = read(sample(3).step).labelled("", labels)

    features = part.features(np.array([STOCK]))

    assert sorted(labels[faces[0]] for faces in features) == sorted(set(labels) - {"stock"})


@pytest.mark.parametrize("lacking", ["mesh", "neighbours", "structure"])
def test_every_face_gets_a_label_whatever_the_file_lacks(model, lacking):
    part = read(shapes.plate())
    alone = {"convex": [], "concave": [], "tangent": []}
    part = {
        "mesh": part._replace(mesh=Mesh.join([], centre=np.zeros(3))),
        "neighbours": Read(part.mesh, [face | alone for face in part.faces], None),
        "structure": part._replace(structure=None),
    }[lacking]

    labels, confidences, _ = model.recognise(part.described())

    assert len(labels) == len(part.faces)
    assert all(0 <= each <= 1 for each in confidences)
