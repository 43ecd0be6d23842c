"""How well a forest labels parts that it was not fitted to."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from sklearn.metrics import confusion_matrix, precision_recall_fscore_support

from annotations.learning.fitting import Example, stacked
from annotations.learning.forest import Forest
from annotations.learning.shape import Array


def accuracy(forest: Forest, examples: Sequence[Example]) -> float:
    table, labels = stacked(examples)
    return float((forest.predict(table) == labels).mean())


def score(forest: Forest, examples: Sequence[Example], names: Mapping[int, str]) -> dict[str, Any]:
    """The forest's accuracy, per-class scores and confusion matrix on the examples.

    The matrix has a row for each true class, in the order of the result's `classes`.
    """
    predicted = [forest.predict(each.table) for each in examples]
    return compare([each.labels for each in examples], predicted, names)


def compare(
    true: Sequence[Array], found: Sequence[Array], names: Mapping[int, str]
) -> dict[str, Any]:
    """As `score`, from each part's true labels and predicted labels."""
    labels, predicted = np.hstack(true), np.hstack(found)
    numbers = np.union1d(labels, predicted).tolist()
    scores = precision_recall_fscore_support(labels, predicted, labels=numbers, zero_division=0)
    ends = np.cumsum([len(each) for each in true])[:-1]
    return {
        "accuracy": float((predicted == labels).mean()),
        "part_accuracy": float(
            np.mean([each.all() for each in np.split(predicted == labels, ends)])
        ),
        "faces": len(labels),
        "classes": [
            {"name": names[number], "precision": precision, "recall": recall, "f1": f1, "faces": n}
            for number, precision, recall, f1, n in zip(
                numbers, *(each.tolist() for each in scores), strict=True
            )
        ],
        "confusion": confusion_matrix(labels, predicted, labels=numbers).tolist(),
    }
