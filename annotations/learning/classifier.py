"""A trained model, and its encoding as a file. `docs/formats.md` describes the file format."""

import io
from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np

from annotations.learning import features
from annotations.learning.forest import Forest
from annotations.learning.shape import Array

FORMAT = 1
# The confidence that a forest needs before it reports an approved label as a likely mistake.
SURE = 0.9
DECIMALS = 4


class Mistake(NamedTuple):
    face: int
    approved: int
    predicted: int
    confidence: float


@dataclass(frozen=True)
class Classifier:
    """Predicts the class of each face, and finds likely mistakes in approved labels.

    A forest repeats the labels that it was fitted to, right or wrong, so it can't check them.
    `halves` therefore holds a forest fitted to each half of the training parts, paired with the
    file hashes of the other half, which that forest can check.
    """

    forest: Forest
    halves: Sequence[tuple[Forest, frozenset[str]]] = ()

    @property
    def training_hashes(self) -> frozenset[str]:
        return frozenset[str]().union(*(unseen for _, unseen in self.halves))

    def label(self, table: Array, *, never: Collection[int] = ()) -> tuple[list[int], list[float]]:
        """Each face's predicted class and confidence. Classes in `never` are not predicted."""
        return _best(self.forest, table, never)

    def check(
        self, blob_hash: str, table: Array, approved: Sequence[int]
    ) -> tuple[list[Mistake], float]:
        """The likely mistakes in a part's labels, and the lowest confidence in any face."""
        forest = next((each for each, unseen in self.halves if blob_hash in unseen), self.forest)
        predicted, confidences = _best(forest, table, ())
        known = set(forest.classes.tolist())
        mistakes = [
            Mistake(face, given, found, sure)
            for face, (given, found, sure) in enumerate(
                zip(approved, predicted, confidences, strict=True)
            )
            if given != found and given in known and sure >= SURE
        ]
        return mistakes, min(confidences)

    def encode(self) -> bytes:
        arrays: dict[str, Any] = {"format": FORMAT, "features": features.VERSION}
        for number, (forest, unseen) in enumerate([(self.forest, frozenset[str]()), *self.halves]):
            arrays |= {f"{number}.{name}": array for name, array in vars(forest).items()}
            arrays[f"{number}.unseen"] = np.array(sorted(unseen), "S64")
        np.savez_compressed(written := io.BytesIO(), allow_pickle=False, **arrays)
        return written.getvalue()

    @classmethod
    def decode(cls, content: bytes) -> Self:
        with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
            if (arrays["format"], arrays["features"]) != (FORMAT, features.VERSION):
                raise ValueError("The model's file was written by a later release of Partkeep.")
            (forest, _), *halves = [
                (
                    Forest(*(arrays[f"{number}.{each.name}"] for each in fields(Forest))),
                    frozenset(arrays[f"{number}.unseen"].astype(str).tolist()),
                )
                for number in range(sum(name.endswith(".unseen") for name in arrays))
            ]
        return cls(forest, halves)


def _best(forest: Forest, table: Array, never: Collection[int]) -> tuple[list[int], list[float]]:
    odds = np.where(np.isin(forest.classes, list(never)), -1, forest.probabilities(table))
    confidences = np.round(odds.max(axis=1).clip(0), DECIMALS)
    return forest.classes[odds.argmax(axis=1)].tolist(), confidences.tolist()
