"""How like the training parts a surface is. Calibration says nothing about other shapes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from annotations.learning.recognition.describing import Description
from annotations.learning.shape import Array, totals

MOST_KEPT = 4000
ROWS_AT_ONCE = 512
# What is left of the confidence in a surface that is like nothing that the model has seen.
LEAST = 0.3
# Familiarity falls to `LEAST` at this many times the usual distance.
FOREIGN = 1.4
# The usual distances of a surface and of a body are at least these, however alike the parts are.
NEAREST_LIMITS = (1.0, 0.5)


@dataclass(frozen=True)
class Memory:
    """A sample of the training surfaces, and how far one part's usually are from other parts'."""

    traits: Array
    forms: Array
    # The usual distance of a surface, and the usual mean distance of a body's surfaces.
    limits: Array

    @classmethod
    def of(cls, parts: Sequence[Description], seed: int) -> Self:
        distinct = [np.unique(part.traits, axis=0) for part in parts]
        owners = np.repeat(np.arange(len(parts)), [len(each) for each in distinct])
        kept = np.random.default_rng(seed).permutation(len(owners))[:MOST_KEPT]
        traits, owners = np.vstack(distinct)[kept], owners[kept]
        surfaces, bodies = [np.zeros(1)], [np.zeros(1)]
        for number, part in enumerate(parts[:200]):
            if len(others := traits[owners != number]):
                surfaces.append(distances := _distances(part.traits, others))
                bodies.append(_by_body(part, distances))
        usual = np.quantile(np.hstack(surfaces), 0.99), np.quantile(np.hstack(bodies), 0.95)
        forms = np.unique(np.hstack([part.forms for part in parts]))
        return cls(traits, forms, np.maximum(usual, NEAREST_LIMITS))

    def familiarity(self, part: Description) -> Array:
        """For each surface, a factor from `LEAST` to 1 for its confidence."""
        distances = _distances(part.traits, self.traits)
        of_body = _by_body(part, distances)[part.bodies]
        strangeness = np.maximum(distances / self.limits[0], of_body / self.limits[1])
        factors = np.interp(strangeness, [1, FOREIGN], [1, LEAST])
        return np.where(np.isin(part.forms, self.forms), factors, LEAST)


def _by_body(part: Description, distances: Array) -> Array:
    counts = np.bincount(part.bodies)
    return np.asarray(totals(part.bodies, distances, len(counts)) / counts)


def _distances(rows: Array, known: Array) -> Array:
    """From each row to the nearest of the known rows."""
    rows, known = rows.astype(float), known.astype(float)
    lengths = (known**2).sum(axis=1)
    nearest = [
        (lengths - 2 * rows[start : start + ROWS_AT_ONCE] @ known.T).min(axis=1)
        for start in range(0, len(rows), ROWS_AT_ONCE)
    ]
    return np.asarray(np.sqrt((np.hstack(nearest) + (rows**2).sum(axis=1)).clip(0)))
