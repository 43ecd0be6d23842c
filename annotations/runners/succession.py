"""Decides whether a model that an agent has trained takes over from the project's current one."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from accounts.errors import Conflict
from annotations.learning.recognition import quality
from annotations.learning.recognition.examples import LabelledPart
from annotations.learning.recognition.recogniser import Recogniser
from annotations.models import PreLabelModel
from annotations.runners import stored
from datasets.models import Blob
from datasets.vocabulary.labels import Classes


class Scored(NamedTuple):
    """A held-out part, and the labels that the new model gave it."""

    part: LabelledPart
    labels: Sequence[int]


def compare(
    current: PreLabelModel,
    scored: Sequence[Scored],
    classes: Classes,
    blob_of: Callable[[str], Blob],
) -> dict[str, Any] | None:
    """Both models' accuracy on the held-out parts that the current model has not learnt from.

    If it has learnt from them all, they all count, which favours it. None if it can't be run.
    """
    try:
        rival = stored.classifier_of(current)
    except Conflict:
        return None
    learnt = rival.training_hashes
    fair = [each for each in scored if each.part.blob_hash not in learnt] or scored
    theirs = [
        rival.recognise(part.description).labels
        if isinstance(rival, Recogniser)
        else rival.label(stored.table_of(blob_of(part.blob_hash)))[0]
        for part, _ in fair
    ]
    parts = [each.part for each in fair]
    new = quality.accuracy(parts, [each.labels for each in fair])
    old = quality.accuracy(parts, [classes.current(labels) for labels in theirs])
    return {
        "model": current.name,
        "parts": len(parts),
        "accuracy": new,
        "their_accuracy": old,
        "takes_over": new >= old,
    }
