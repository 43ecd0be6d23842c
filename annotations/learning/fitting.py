"""Fits forests to labelled parts."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier
from threadpoolctl import threadpool_limits

from annotations.learning.forest import Forest
from annotations.learning.shape import Array

# How many times a fit calls `pause`, which lets the run report progress or be cancelled.
PAUSES = 5
BOOSTING = (
    "learning_rate",
    "max_leaf_nodes",
    "min_samples_leaf",
    "l2_regularization",
    "max_features",
)


class Example(NamedTuple):
    blob_hash: str
    table: Array
    labels: Array


def stacked(examples: Sequence[Example]) -> tuple[Array, Array]:
    return np.vstack([each.table for each in examples]), np.hstack([e.labels for e in examples])


def fit(
    examples: Sequence[Example],
    parameters: Mapping[str, Any],
    pause: Callable[[float], object] = lambda share_done: None,
    pauses: int = PAUSES,
) -> Forest | None:
    """Fits a forest to the examples. Returns None if their labels have fewer than two classes."""
    if len({label for each in examples for label in each.labels}) < 2:
        return None
    table, labels = stacked(examples)
    booster = HistGradientBoostingClassifier(
        **{name: parameters[name] for name in BOOSTING},
        random_state=parameters["seed"],
        max_bins=63,
        early_stopping=False,
        warm_start=True,
    )
    rounds = parameters["max_iter"]
    # More threads gain little on trees this small, and spin when the cores are busy.
    with threadpool_limits(1):
        for done in sorted({-(-rounds * step // pauses) for step in range(1, pauses + 1)}):
            booster.set_params(max_iter=done).fit(table, labels)
            pause(done / rounds)
        forest, sample = Forest.of(booster), table[:500]
        if not np.allclose(forest.probabilities(sample), booster.predict_proba(sample), atol=1e-6):
            raise RuntimeError("This version of scikit-learn stores its trees in another way.")
    return forest
