"""A trained model, and its file. `docs/formats.md` describes that."""

import io
from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np

from annotations.learning import features
from annotations.learning.forest import Forest
from annotations.learning.shape import Array

FORMAT = 1
# How sure a forest must be to say that an approved label is wrong.
SURE = 0.9
DECIMALS = 4


class Mistake(NamedTuple):
    face: int
    approved: int
    predicted: int
    confidence: float


@dataclass(frozen=True)
class Classifier:
    """A forest repeats the labels that it was fitted to, right or wrong. So the model also keeps
    one for each half of its parts, and `halves` names the files that each of those has not seen.
    """

    forest: Forest
    halves: Sequence[tuple[Forest, frozenset[str]]] = ()

    def label(self, table: Array, *, never: Collection[int] = ()) -> tuple[list[int], list[float]]:
        """Each face's class, and the confidence in it."""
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
                raise ValueError("It was stored by a later release.")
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
