"""The labels that `static/js/part-grid.js` colours the parts of `/parts` with."""

from collections.abc import Callable, Sequence
from typing import Any
from uuid import UUID

from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.plumbing.extensions import ExtensionPoint
from datasets.models import CanonicalLabels, Part
from datasets.vocabulary.labels import Classes

# By part id: a caption such as "Pre-labels", and the class number of each face.
Versions = dict[UUID, tuple[str, Sequence[int | None]]]

# Functions that give the newest labels of parts which have no approved ones.
NEWEST_LABELS = ExtensionPoint[Callable[[Actor, Sequence[Part]], Versions]]()


def versions_of(actor: Actor, parts: Sequence[Part]) -> Versions:
    read = [part for part in parts if part.face_count]
    found: Versions = {}
    for newest in NEWEST_LABELS:
        found |= newest(actor, [part for part in read if part.canonical_id is None])
    approved = visible(actor, CanonicalLabels).filter(pk__in=[part.canonical_id for part in read])
    for part_id, labels in approved.values_list("part_id", "labels"):
        found[part_id] = ("Approved labels", labels)
    return found


def grid_context(versions: Versions, classes: Classes) -> dict[str, Any]:
    used = {number for _, labels in versions.values() for number in labels}
    return {
        "legend": [each for each in classes.all if each["number"] in used],
        "data": {
            "labels": {str(part_id): labels for part_id, (_, labels) in versions.items()},
            "colours": {each["number"]: each["colour"] for each in classes.all},
        },
    }
