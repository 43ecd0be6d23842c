"""A model's metrics, laid out for its page."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

# The plot's corners, in the units of the drawing in `annotations/model.html`.
LEFT, RIGHT, TOP, BOTTOM = 70, 530, 26, 170
SHADES = 4


class Point(NamedTuple):
    x: int
    y: int
    parts: int
    accuracy: float


class Bin(NamedTuple):
    x: int
    y: int
    faces: int
    confidence: float
    accuracy: float


def percent(share: Any) -> float | None:
    """A number from 0 to 1 as a percentage, or None for any other value.

    An outside model's metrics are arbitrary JSON.
    """
    return 100 * share if type(share) in {int, float} and 0 <= share <= 1 else None


def curve(points: Sequence[Mapping[str, float]]) -> dict[str, Any]:
    """The learning curve's points in plot coordinates, and the lowest accuracy on its axis.

    Each point has about twice the parts of the previous point, so they are spaced evenly.
    """
    floor = min(math.floor(10 * min(each["accuracy"] for each in points)) / 10, 0.9)
    step = (RIGHT - LEFT) / max(len(points) - 1, 1)
    placed = [
        Point(
            x=round(LEFT + step * position),
            y=round(BOTTOM - (BOTTOM - TOP) * (each["accuracy"] - floor) / (1 - floor)),
            parts=int(each["parts"]),
            accuracy=100 * each["accuracy"],
        )
        for position, each in enumerate(points)
    ]
    return {"points": placed, "floor": round(100 * floor)}


def reliability(bins: Sequence[Mapping[str, float]]) -> list[Bin]:
    """The share of faces that are right against their mean confidence, in plot coordinates."""
    return [
        Bin(
            x=round(LEFT + (RIGHT - LEFT) * each["confidence"]),
            y=round(BOTTOM - (BOTTOM - TOP) * each["accuracy"]),
            faces=int(each["faces"]),
            confidence=100 * each["confidence"],
            accuracy=100 * each["accuracy"],
        )
        for each in bins
    ]


def confusion(metrics: Mapping[str, Any]) -> list[tuple[str, list[tuple[int, str]]]]:
    """The confusion matrix: for each true class, its name and each cell's count and CSS classes."""
    return [
        (
            each["name"],
            [
                (count, _style(count / max(sum(counts), 1), is_right=row == column))
                for column, count in enumerate(counts)
            ],
        )
        for row, (each, counts) in enumerate(
            zip(metrics["classes"], metrics["confusion"], strict=True)
        )
    ]


def _style(share: float, *, is_right: bool) -> str:
    return f"{'right' if is_right else 'wrong'} shade-{math.ceil(SHADES * share)}" if share else ""


def linked_confusion(metrics: Mapping[str, Any]) -> list[tuple[str, list[tuple[int, str, str]]]]:
    """`confusion`, with the predicted class in each cell too."""
    names = [each["name"] for each in metrics["classes"]]
    return [
        (true, [(*cell, predicted) for cell, predicted in zip(cells, names, strict=True)])
        for true, cells in confusion(metrics)
    ]
