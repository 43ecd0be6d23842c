"""Extremely randomised trees as plain arrays, which load without running code."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array, vstack
from sklearn.ensemble import ExtraTreesClassifier

from annotations.learning.forest import CELLS
from annotations.learning.shape import Array

# Each tree sees at most this many rows, which limits its size and the time to grow it.
MOST_ROWS = 15_000
TREES_AT_ONCE = 20

# A few parts can have nearly as many classes as features, which scikit-learn takes for a mistake.
warnings.filterwarnings("ignore", "The number of unique classes is greater than 50%")


@dataclass(frozen=True)
class Voters:
    """The nodes of all the trees, laid out as in `Forest`.

    Node n's votes are `shares[starts[n]:starts[n + 1]]`, for the classes at the same places of
    `choices`. Classes are numbered from 0.
    """

    roots: Array
    column: Array
    threshold: Array
    left: Array
    right: Array
    starts: Array
    choices: Array
    shares: Array

    @classmethod
    def fit(
        cls,
        table: Array,
        labels: Array,
        parameters: Mapping[str, Any],
        pause: Callable[[float], object],
    ) -> Self:
        chance, wanted = np.random.default_rng(parameters["seed"]), parameters["trees"]
        nodes, votes = [], []
        for done in range(0, wanted, TREES_AT_ONCE):
            rows = chance.permutation(len(table))[:MOST_ROWS]
            grown = ExtraTreesClassifier(
                min(TREES_AT_ONCE, wanted - done),
                max_features=parameters["max_features"],
                random_state=chance.integers(2**31),
            ).fit(table[rows].astype(np.float32), labels[rows])
            for tree in (each.tree_ for each in grown.estimators_):
                own, is_leaf = np.arange(tree.node_count), tree.children_left < 0
                sides = np.where(is_leaf, own, [tree.children_left, tree.children_right])
                nodes.append(np.c_[tree.feature.clip(0), tree.threshold, sides.T])
                shares = np.zeros((tree.node_count, labels.max() + 1), np.float32)
                shares[:, grown.classes_] = tree.value[:, 0] * is_leaf[:, None]
                votes.append(csr_array(shares))
            pause(len(nodes) / wanted)
        sizes = [len(each) for each in nodes]
        roots, leaves = np.cumsum([0, *sizes[:-1]]), vstack(votes, format="csr")
        column, threshold, *children = np.vstack(nodes).T
        left, right = (children + np.repeat(roots, sizes)).astype(np.int32)
        arrays = column.astype(np.int16), threshold.astype(np.float32), left, right
        return cls(roots, *arrays, leaves.indptr, leaves.indices, leaves.data)

    def probabilities(self, table: Array, class_count: int) -> Array:
        trees = len(self.roots)
        shape = len(self.column), class_count
        votes = csr_array((self.shares, self.choices, self.starts), shape=shape)
        found, step = [], max(CELLS // trees, 1)
        for start in range(0, len(table), step):
            at = self._leaves(table[start : start + step].astype(np.float32))
            rows = np.arange(0, len(at) + 1, trees)
            reached = csr_array((np.ones(len(at)), at, rows), shape=(len(rows) - 1, shape[0]))
            found.append((reached @ votes).toarray() / trees)
        return np.vstack(found)

    def _leaves(self, table: Array) -> Array:
        at = np.tile(self.roots, len(table))
        walking = np.flatnonzero(self.left[at] != at)
        while len(walking):
            nodes = at[walking]
            values = table[walking // len(self.roots), self.column[nodes]]
            goes_left = values <= self.threshold[nodes]
            at[walking] = nodes = np.where(goes_left, self.left[nodes], self.right[nodes])
            walking = walking[self.left[nodes] != nodes]
        return at
