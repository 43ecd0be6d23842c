"""Each body's own axes, and where its surfaces lie in the box along them."""

from itertools import pairwise

import numpy as np

from annotations.learning.recognition.surfaces import Surfaces
from annotations.learning.shape import Array, extremes, totals, unit

# Only the largest surfaces choose the axes.
CANDIDATES = 30
SQUARE = 5e-3
PARALLEL = 0.9995


class Frames:
    """Arrays with a row for each surface, and a column for each of its body's axes."""

    def __init__(self, s: Surfaces) -> None:
        # Rounding keeps equal areas in the order of their faces, however the body is turned.
        order = np.lexsort((-np.round(s.areas, 5), s.bodies))
        bounds = np.searchsorted(s.bodies[order], np.arange(s.body_count + 1))
        axes = np.array([_axes(s, order[start:end]) for start, end in pairwise(bounds)])[s.bodies]

        turned = np.einsum("nij,nj->ni", axes[s.vertex_owners], s.vertices)
        low, high = extremes(s.vertex_owners, turned, s.count)
        start = extremes(s.bodies, low, s.body_count)[0][s.bodies]
        self.box = extremes(s.bodies, high, s.body_count)[1][s.bodies] - start + 1e-4
        # From 0 to 1 across the box.
        self.low, self.high = (low - start) / self.box, (high - start) / self.box
        self.directions = np.einsum("nij,nj->ni", axes, s.directions)
        crossed = np.einsum("nij,nj->ni", axes[s.owners], s.crossed)
        # The share of a surface's area that is seen from each side of the box.
        seen = totals(s.owners, np.c_[crossed, -crossed].clip(0), s.count)
        self.seen = seen / (s.meshed_areas[:, None] + 1e-12)


def _axes(s: Surfaces, largest_first: Array) -> Array:
    """The three directions at right angles that most of the planes and cylinders follow."""
    chosen = largest_first[s.directions[largest_first].any(axis=1)][:CANDIDATES]
    directions = s.directions[chosen]
    first, second = np.nonzero(np.abs(directions @ directions.T) < SQUARE)
    if len(first):
        frames = _frame(directions[first], directions[second])
        aligned = (np.abs(frames @ directions.T) > PARALLEL).any(axis=1)
        return np.asarray(frames[np.argmax(np.round(aligned @ s.areas[chosen], 4))])
    # A turned or free-form body has one direction or none, so its surfaces' places give the rest.
    hints = np.r_[directions[:1], s.centroids[largest_first], np.eye(3)]
    main = unit(hints[np.argmax(np.linalg.norm(hints, axis=1) > 0.01)])
    return _frame(main, hints[np.argmax(np.linalg.norm(np.cross(hints, main), axis=1) > 0.01)])


def _frame(first: Array, towards: Array) -> Array:
    third = unit(np.cross(first, towards))
    return np.stack([first, np.cross(third, first), third], axis=-2)
