"""A trained model of version 2, and its file. `docs/formats.md` describes the file format."""

import io
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from annotations.learning.classifier import DECIMALS, Classifier, Mistake
from annotations.learning.forest import Forest
from annotations.learning.recognition import describing
from annotations.learning.recognition.calibration import Calibration
from annotations.learning.recognition.describing import Description
from annotations.learning.recognition.examples import faces_by_group
from annotations.learning.recognition.novelty import Memory
from annotations.learning.recognition.panel import Panel
from annotations.learning.recognition.voting import Voters
from annotations.learning.shape import Array, components

FORMAT = 2
# An approved class that gets more than this share of the votes is not disputed.
RULED_OUT = 0.02
T = TypeVar("T", Voters, Forest, Memory, Calibration)


class Labelling(NamedTuple):
    labels: list[int]
    confidences: list[float]
    instances: Sequence[Sequence[int]] = ()


@dataclass(frozen=True)
class Recogniser:
    """Predicts a part's features and their classes, and finds likely mistakes in approved labels.

    Each of `folds` pairs trees that were fitted without some of the training parts with the file
    hashes of those parts, which they can check.
    """

    classes: Array
    # The classes, such as stock, whose faces belong to no feature.
    background: Array
    # Whether it has learnt from instances, and so may put faces that don't touch in one.
    joins_pieces: bool
    panel: Panel
    calibration: Calibration
    memory: Memory
    folds: Sequence[tuple[Panel, frozenset[str]]] = ()

    @property
    def training_hashes(self) -> frozenset[str]:
        return frozenset[str]().union(*(unseen for _, unseen in self.folds))

    def recognise(self, part: Description, *, never: Collection[int] = ()) -> Labelling:
        """A face whose likeliest class is in `never` gets the next, with a low confidence."""
        opinion = self.panel.judge(part, len(self.classes))
        odds = opinion.blend(self.calibration.group_weight)
        allowed = np.where(np.isin(self.classes, list(never)), -1, odds)
        labels, votes = self.classes[allowed.argmax(axis=1)], allowed.max(axis=1).clip(0)
        confidences = self._confidences(part, votes)
        confidences = np.where(votes < odds.max(axis=1), np.fmin(votes, confidences), confidences)

        inside = opinion.linked & (labels[part.links[:, 0]] == labels[part.links[:, 1]])
        groups = components(len(labels), part.links[inside & (part.touching | self.joins_pieces)])
        by_face = labels[part.of_face]
        return Labelling(
            by_face.tolist(),
            np.round(confidences[part.of_face], DECIMALS).tolist(),
            faces_by_group(groups[part.of_face], ~np.isin(by_face, self.background)),
        )

    def check(
        self, blob_hash: str, part: Description, approved: Sequence[int]
    ) -> tuple[list[Mistake], float]:
        """The likely mistakes in a part's labels, and the lowest confidence in any face."""
        panel = next((each for each, unseen in self.folds if blob_hash in unseen), self.panel)
        odds = panel.judge(part, len(self.classes)).blend(self.calibration.group_weight)
        confidences = np.round(self._confidences(part, odds.max(axis=1)), DECIMALS)[part.of_face]
        odds, is_given = odds[part.of_face], np.array(approved)[:, None] == self.classes
        is_disputed = is_given.any(axis=1) & ((odds * is_given).sum(axis=1) <= RULED_OUT)
        is_disputed &= confidences >= self.calibration.disputes_from
        predicted = self.classes[odds.argmax(axis=1)].tolist()
        mistakes = [
            Mistake(face, approved[face], predicted[face], float(confidences[face]))
            for face in np.flatnonzero(is_disputed).tolist()
        ]
        return mistakes, float(confidences.min())

    def _confidences(self, part: Description, votes: Array) -> Array:
        found = self.calibration.confidences(votes) * self.memory.familiarity(part)
        return self.calibration.with_doubt(found)

    def encode(self) -> bytes:
        arrays: dict[str, Any] = {
            "format": FORMAT,
            "features": describing.VERSION,
            "classes": self.classes,
            "background": self.background,
            "joins_pieces": int(self.joins_pieces),
        }
        pieces: dict[str, Any] = {"calibration": self.calibration, "memory": self.memory}
        for number, (panel, unseen) in enumerate([(self.panel, frozenset[str]()), *self.folds]):
            pieces |= {f"{number}.{name}": each for name, each in vars(panel).items() if each}
            arrays[f"{number}.unseen"] = np.array(sorted(unseen), "S64")
        for prefix, piece in pieces.items():
            arrays |= {f"{prefix}.{name}": array for name, array in vars(piece).items()}
        np.savez_compressed(written := io.BytesIO(), allow_pickle=False, **arrays)
        return written.getvalue()

    @classmethod
    def _of(cls, arrays: Mapping[str, Array]) -> Self:
        def piece(kind: type[T], prefix: str) -> T:
            names = (f"{prefix}.{each.name}" for each in fields(kind))
            # A field that came in a later release is last, and has a default.
            values: list[Any] = [arrays[name][()] for name in names if name in arrays]
            return kind(*values)

        (panel, _), *folds = [
            (
                Panel(
                    piece(Voters, f"{n}.surfaces"),
                    piece(Voters, f"{n}.groups"),
                    piece(Forest, f"{n}.links") if f"{n}.links.roots" in arrays else None,
                ),
                frozenset(arrays[f"{n}.unseen"].astype(str).tolist()),
            )
            for n in range(sum(name.endswith(".unseen") for name in arrays))
        ]
        known = arrays["classes"], arrays["background"], bool(arrays["joins_pieces"])
        return cls(*known, panel, piece(Calibration, "calibration"), piece(Memory, "memory"), folds)


def decode(content: bytes) -> Classifier | Recogniser:
    """A model's file, of either version."""
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        if (arrays["format"], arrays["features"]) == (FORMAT, describing.VERSION):
            return Recogniser._of(arrays)
    return Classifier.decode(content)
