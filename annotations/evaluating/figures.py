"""Accuracy and its kin, from counts of faces. Web processes have no NumPy, so this uses none."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

from annotations.models import ScoredPart

# Class numbers are smaller than this, so that two of them fit in one integer column.
_CLASSES = 2**15


def cell(true: int, predicted: int) -> int:
    """The code of a cell of the confusion matrix."""
    return true * _CLASSES + predicted


class Tally:
    """Adds up scored parts, for each split and for all."""

    def __init__(self, names: Mapping[int, str]) -> None:
        self._names = names
        self._cells: dict[str, Counter[int]] = defaultdict(Counter)
        self._parts, self._right_parts = Counter[str](), 0

    def add(self, part: ScoredPart) -> None:
        self._cells[part.split].update(dict(zip(part.cells, part.cell_faces, strict=True)))
        self._parts[part.split] += 1
        self._right_parts += not part.wrong_faces

    def figures(self) -> dict[str, Any]:
        """`confusion` has a row for each true class, in the order of `classes`."""
        cells, parts = sum(self._cells.values(), Counter[int]()), self._parts.total()
        classes = self._by_class(cells)
        numbers = [each["number"] for each in classes]
        return {
            **self._overall(cells, parts),
            "part_accuracy": self._right_parts / parts if parts else None,
            "splits": {
                split: self._overall(own, self._parts[split])
                for split, own in sorted(self._cells.items())
            },
            "classes": classes,
            "confusion": [[cells[cell(true, given)] for given in numbers] for true in numbers],
        }

    def _overall(self, cells: Counter[int], parts: int) -> dict[str, Any]:
        classes, faces = self._by_class(cells), cells.total()
        right = sum(cells[cell(each["number"], each["number"])] for each in classes)
        return {
            "accuracy": right / faces if faces else None,
            "mean_iou": sum(each["iou"] for each in classes) / len(classes) if faces else None,
            "parts": parts,
            "faces": faces,
        }

    def _by_class(self, cells: Counter[int]) -> list[dict[str, Any]]:
        """As in scikit-learn, a class counts if any face has it or was given it."""
        have, given = Counter[int](), Counter[int]()
        for code, faces in cells.items():
            true, predicted = divmod(code, _CLASSES)
            have[true] += faces
            given[predicted] += faces
        return [
            {
                "number": n,
                "name": self._names[n],
                "precision": (right := cells[cell(n, n)]) / max(given[n], 1),
                "recall": right / max(have[n], 1),
                "f1": 2 * right / (have[n] + given[n]),
                "iou": right / (have[n] + given[n] - right),
                "faces": have[n],
            }
            for n in sorted(have.keys() | given.keys())
        ]
