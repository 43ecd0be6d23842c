"""A labelled part, with the class and the feature of each of its surfaces."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from annotations.learning.recognition.describing import Description
from annotations.learning.shape import Array, components

Instances = Sequence[Sequence[int]]


@dataclass(frozen=True)
class LabelledPart:
    blob_hash: str
    description: Description
    # By face.
    labels: Array
    instances: Instances = ()

    @cached_property
    def surface_labels(self) -> Array:
        """Where the pieces of a surface differ, the label that most of them have."""
        pairs, counts = np.unique(
            np.c_[self.description.of_face, self.labels], axis=0, return_counts=True
        )
        rarest_first = pairs[np.argsort(counts, kind="stable")]
        found = np.zeros(len(self.description.table), int)
        found[rarest_first[:, 0]] = rarest_first[:, 1]
        return found

    @cached_property
    def given(self) -> Array:
        """The instance that each surface is in, or -1."""
        found = np.full(len(self.description.table), -1)
        for number, faces in enumerate(self.instances):
            found[self.description.of_face[list(faces)]] = number
        return found

    @cached_property
    def linked(self) -> Array:
        """Whether each link is inside a feature. Outside instances, an equal class is enough."""
        labels, given = (each[self.description.links] for each in (self.surface_labels, self.given))
        return np.asarray((labels[:, 0] == labels[:, 1]) & (given[:, 0] == given[:, 1]))

    @cached_property
    def groups(self) -> Array:
        return components(len(self.given), self.description.links[self.linked])

    def features(self, background: Array) -> list[list[int]]:
        """Its instances. Where it has none, faces of one class that touch stand in for them."""
        count, links = len(self.given), self.description.links
        touching = components(count, links[self.linked & self.description.touching])
        groups = np.where(self.given < 0, touching, count + self.given)[self.description.of_face]
        return faces_by_group(groups, ~np.isin(self.labels, background))


def faces_by_group(groups: Array, wanted: Array) -> list[list[int]]:
    """Sorted as stored instances are."""
    found: dict[int, list[int]] = {}
    for face in np.flatnonzero(wanted).tolist():
        found.setdefault(groups[face], []).append(face)
    return list(found.values())


def ungrouped_classes(parts: Sequence[LabelledPart]) -> set[int]:
    """The classes that are nearly always left out of instances, in the parts that have any."""
    seen, grouped = Counter[int](), Counter[int]()
    for part in parts:
        if part.instances:
            seen.update(part.surface_labels.tolist())
            grouped.update(part.surface_labels[part.given >= 0].tolist())
    return {number for number, count in seen.items() if grouped[number] < count / 10}
