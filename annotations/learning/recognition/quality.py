"""How well a model labels parts that it has not seen: by face, by feature and by confidence."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from annotations.learning import scoring
from annotations.learning.recognition.calibration import SHOWN_AS_SURE
from annotations.learning.recognition.examples import LabelledPart
from annotations.learning.recognition.recogniser import Labelling
from annotations.learning.shape import Array

BINS = (0, 0.2, 0.4, 0.6, SHOWN_AS_SURE, 0.9, 1)
# With fewer held-out parts than this, the scores say more about those parts than about the model.
ENOUGH_PARTS = 10


def score(
    parts: Sequence[LabelledPart],
    found: Sequence[Labelling],
    background: Array,
    names: Mapping[int, str],
) -> dict[str, Any]:
    """`found` has the model's labels for each of the parts."""
    predicted = [np.array(each.labels) for each in found]
    scores = scoring.compare([part.labels for part in parts], predicted, names)
    for each in scores["classes"]:
        each["iou"] = each["f1"] / (2 - each["f1"])
    right = np.hstack(predicted) == np.hstack([part.labels for part in parts])
    confidences = np.hstack([each.confidences for each in found])
    sure = confidences >= SHOWN_AS_SURE
    return {
        **scores,
        "mean_iou": float(np.mean([each["iou"] for each in scores["classes"]])),
        "panoptic_quality": panoptic_quality(parts, found, background),
        "reliability": _reliability(confidences, right),
        "sure_faces": int(sure.sum()),
        "sure_accuracy": float(right[sure].mean()) if sure.any() else None,
        "too_few_parts": len(parts) < ENOUGH_PARTS,
    }


def accuracy(parts: Sequence[LabelledPart], predicted: Sequence[Sequence[int]]) -> float:
    return float((np.hstack([part.labels for part in parts]) == np.hstack(predicted)).mean())


def panoptic_quality(
    parts: Sequence[LabelledPart], found: Sequence[Labelling], background: Array
) -> float | None:
    """The summed overlap of matched features, over the mean number of true and predicted ones.

    Two features match if they have one class and share more than half of their faces together.
    None if there are no features.
    """
    overlap, count = 0.0, 0
    for part, labelling in zip(parts, found, strict=True):
        true = part.features(background)
        count += len(true) + len(labelling.instances)
        feature_of = {face: number for number, faces in enumerate(true) for face in faces}
        for faces in labelling.instances:
            shared = Counter(feature_of[face] for face in faces if face in feature_of)
            for number, both in shared.most_common(1):
                share = both / (len(faces) + len(true[number]) - both)
                if share > 0.5 and part.labels[true[number][0]] == labelling.labels[faces[0]]:
                    overlap += share
    return 2 * overlap / count if count else None


def guessing_by_surface(learnt: Sequence[LabelledPart], parts: Sequence[LabelledPart]) -> float:
    """The accuracy of giving each face the commonest class of its type of surface."""

    def types(some: Sequence[LabelledPart]) -> Array:
        return np.hstack([each.description.forms[each.description.of_face] // 2 for each in some])

    seen, labels = types(learnt), np.hstack([part.labels for part in learnt])
    commonest = {
        kind: np.bincount(labels[seen == kind] if kind in seen else labels).argmax()
        for kind in np.unique(types(parts))
    }
    return accuracy(parts, [[int(commonest[kind]) for kind in types(parts)]])


def _reliability(confidences: Array, right: Array) -> list[dict[str, Any]]:
    bins = np.digitize(confidences, BINS[1:-1])
    return [
        {
            "from": low,
            "to": high,
            "faces": int(chosen.sum()),
            "confidence": float(confidences[chosen].mean()),
            "accuracy": float(right[chosen].mean()),
        }
        for number, (low, high) in enumerate(pairwise(BINS))
        if (chosen := bins == number).any()
    ]
