"""The three classifiers that label a part together: of links, of groups and of surfaces."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from annotations.learning import fitting
from annotations.learning.forest import Forest
from annotations.learning.recognition.describing import Description
from annotations.learning.recognition.examples import LabelledPart
from annotations.learning.recognition.voting import Voters
from annotations.learning.shape import Array, components

MOST_LINKS = 100_000
# After each pause scikit-learn bins the table again, which takes as long as dozens of rounds.
ROUNDS_AT_ONCE = 100


class Opinion(NamedTuple):
    """Each surface's probabilities, judged by itself and by the group that it was put in."""

    alone: Array
    grouped: Array
    # Whether each link is inside a feature.
    linked: Array

    def blend(self, group_weight: float) -> Array:
        return np.asarray(self.alone + group_weight * (self.grouped - self.alone))


@dataclass(frozen=True)
class Panel:
    surfaces: Voters
    groups: Voters
    # None if the parts' links were all of one kind.
    links: Forest | None

    @classmethod
    def fit(
        cls,
        parts: Sequence[LabelledPart],
        classes: Array,
        parameters: Mapping[str, Any],
        pause: Callable[[float], object],
    ) -> Self:
        """`classes` is sorted, and gives the order of the probabilities' columns."""
        labels = [np.searchsorted(classes, part.surface_labels) for part in parts]
        table = np.vstack([part.description.table for part in parts])
        surfaces = Voters.fit(table, np.hstack(labels), parameters, lambda done: pause(done / 2))

        table = np.vstack([part.description.groups.table(part.groups) for part in parts])
        firsts = [np.unique(part.groups, return_index=True)[1] for part in parts]
        of_groups = np.hstack([own[first] for own, first in zip(labels, firsts, strict=True)])
        groups = Voters.fit(table, of_groups, parameters, lambda done: pause(0.5 + done / 5))

        linked = np.hstack([part.linked for part in parts]).astype(int)
        rows = np.random.default_rng(parameters["seed"]).permutation(len(linked))[:MOST_LINKS]
        table = np.vstack([part.description.link_table for part in parts])[rows]
        example = fitting.Example("", table.astype(np.float32), linked[rows])
        pauses = math.ceil(parameters["max_iter"] / ROUNDS_AT_ONCE)
        links = fitting.fit([example], parameters, lambda done: pause(0.7 + 0.3 * done), pauses)
        return cls(surfaces, groups, links)

    def judge(self, part: Description, class_count: int) -> Opinion:
        linked = np.zeros(len(part.links), bool)
        if self.links and len(linked):
            linked = self.links.predict(part.link_table) == 1
        group = components(len(part.table), part.links[linked])
        return Opinion(
            self.surfaces.probabilities(part.table, class_count),
            self.groups.probabilities(part.groups.table(group), class_count)[group],
            linked,
        )
