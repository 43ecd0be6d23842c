"""Chooses rows of descriptors."""

from collections.abc import Iterator

import numpy as np

from datasets.similarity import vectors

# How many candidates are tried for each choice, and a squared distance that no two points have.
_TRIED, _FAR = 8, 1000


def covering(
    candidates: np.ndarray, known: np.ndarray, seed: int
) -> Iterator[tuple[int, float | None]]:
    """Yields the candidates that bring the others nearest to a known or chosen point.

    This is the greedy start of k-means++. Taking the farthest each time would choose only
    oddities. Each comes with its distance from those before it, if there are any.
    """
    points, others = vectors.Points(candidates), vectors.Points(known)
    chance, is_open = np.random.default_rng(abs(seed)), np.ones(len(candidates), bool)
    # The square of each one's distance from what is known or chosen, or more. A candidate is
    # measured against `known` only once it is tried, or the time would grow with both their counts.
    bounds = np.full(len(candidates), _FAR, np.float32)
    is_measured = np.full(len(candidates), not len(known))
    while is_open.any():
        weights = np.cumsum((bounds.clip(0) + 1e-9) * is_open, dtype=float)
        drawn = np.searchsorted(weights, (1 - chance.random(_TRIED)) * weights[-1])
        tried = np.array([np.where(is_open, bounds, -np.inf).argmax(), *drawn])
        if len(fresh := tried[~is_measured[tried]]):
            nearest = known[others.squares_to(candidates[fresh]).argmin(axis=1)]
            np.minimum(bounds, points.squares_to(nearest).min(axis=0), out=bounds)
            is_measured[fresh] = True
            if bounds[tried].max() < bounds[is_open].max() / 2:
                continue
        after = np.minimum(points.squares_to(candidates[tried]), bounds)
        # Until they are measured, other candidates may seem to gain from one that is known already.
        totals = np.where(
            bounds[tried] > bounds[tried].max() / 4, after.sum(axis=1, dtype=float), np.inf
        )
        best = int(tried[place := totals.argmin()])
        is_first = is_open.all() and not len(known)
        yield best, None if is_first else float(np.sqrt(max(bounds[best], 0)))
        bounds, is_open[best] = after[place], False


def without_near_copies(ranked: np.ndarray) -> Iterator[int]:
    """Yields the place of each row that is no near-copy of one that came before it."""
    points, is_open = vectors.Points(ranked), np.ones(len(ranked), bool)
    while is_open.any():
        yield (best := int(is_open.argmax()))
        is_open &= points.squares_to(ranked[best]) > vectors.NEAR**2
