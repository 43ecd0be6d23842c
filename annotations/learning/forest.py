"""Boosted trees as plain arrays, which load without running code and need no scikit-learn."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from annotations.learning.shape import Array

# The most (face, tree) pairs to evaluate at once, which limits memory use.
CELLS = 2**20


@dataclass(frozen=True)
class Forest:
    """The nodes of all the trees, in flat arrays. `roots` has the index of each tree's root.

    With n outputs, tree i adds to output i % n. A leaf's `left` and `right` point to the leaf
    itself.
    """

    classes: Array
    baseline: Array
    roots: Array
    column: Array
    threshold: Array
    left: Array
    right: Array
    value: Array

    @classmethod
    def of(cls, fitted: Any) -> Self:
        """Converts a fitted scikit-learn booster.

        This reads scikit-learn's private attributes, so `fitting.fit` checks the result.
        """
        trees = [tree.nodes for stage in fitted._predictors for tree in stage]
        sizes = [len(tree) for tree in trees]
        nodes, roots = np.concatenate(trees), np.cumsum([0, *sizes[:-1]])
        is_leaf, own, offset = nodes["is_leaf"] > 0, np.arange(len(nodes)), np.repeat(roots, sizes)
        return cls(
            classes=fitted.classes_,
            baseline=fitted._baseline_prediction.ravel(),
            roots=roots,
            column=nodes["feature_idx"].astype(np.int32),
            threshold=nodes["num_threshold"],
            left=np.where(is_leaf, own, nodes["left"] + offset).astype(np.int32),
            right=np.where(is_leaf, own, nodes["right"] + offset).astype(np.int32),
            value=nodes["value"],
        )

    def probabilities(self, table: Array) -> Array:
        """A row for each face, and a column for each of `classes`."""
        step = max(CELLS // len(self.roots), 1)
        scores = np.vstack([self._scores(table[n : n + step]) for n in range(0, len(table), step)])
        if scores.shape[1] == 1:
            scores = np.c_[np.zeros(len(scores)), scores]  # Two classes share one output.
        odds = np.exp(scores - scores.max(axis=1, keepdims=True))
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))

    def predict(self, table: Array) -> Array:
        return np.asarray(self.classes[self.probabilities(table).argmax(axis=1)])

    def _scores(self, table: Array) -> Array:
        at = np.tile(self.roots, len(table))
        walking = np.flatnonzero(self.left[at] != at)
        while len(walking):
            nodes = at[walking]
            values = table[walking // len(self.roots), self.column[nodes]]
            goes_left = values <= self.threshold[nodes]
            at[walking] = nodes = np.where(goes_left, self.left[nodes], self.right[nodes])
            walking = walking[self.left[nodes] != nodes]
        leaves = self.value[at].reshape(len(table), -1, len(self.baseline))
        return np.asarray(self.baseline + leaves.sum(axis=1))
