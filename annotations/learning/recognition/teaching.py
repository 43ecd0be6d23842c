"""Fits and calibrates a model of version 2."""

from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from annotations.learning.recognition.calibration import Calibration
from annotations.learning.recognition.examples import LabelledPart, ungrouped_classes
from annotations.learning.recognition.novelty import Memory
from annotations.learning.recognition.panel import Panel
from annotations.learning.recognition.quality import accuracy
from annotations.learning.recognition.recogniser import Recogniser
from annotations.learning.shape import Array

# Called with the share of the work that is done, and the number of parts that are being fitted.
Pause = Callable[[float, int], object]
# With fewer parts, calibration uses four folds, as trees fitted to half of them vote too unlike
# the whole model.
FEW_PARTS = 50


def teach(
    parts: Sequence[LabelledPart],
    parameters: Mapping[str, Any],
    *,
    background: Collection[int] = (),
    generated: Sequence[LabelledPart] = (),
    pause: Pause = lambda share_done, parts: None,
) -> Recogniser:
    """`generated` parts add examples, and have no say in how confident the model is."""
    classes = np.unique(np.hstack([part.labels for part in (*parts, *generated)]))
    ranges = _fold_ranges(len(parts), 4 if len(parts) + len(generated) < FEW_PARTS else 2)
    subsets = [parts, *([*parts[:start], *parts[end:]] for start, end in ranges)]
    panel, *others = _fit_each(subsets, classes, parameters, generated, pause)
    folds = [(each, parts[start:end]) for each, (start, end) in zip(others, ranges, strict=True)]
    judged = [
        (part, each.judge(part.description, len(classes)))
        for each, unseen in folds
        for part in unseen
    ]
    return Recogniser(
        classes,
        background=np.array(sorted({*background, *ungrouped_classes(parts)}), int),
        joins_pieces=2 * sum(bool(part.instances) for part in parts) > len(parts),
        panel=panel,
        calibration=Calibration.fit(judged, classes),
        memory=Memory.of([part.description for part in parts], parameters["seed"]),
        folds=[(each, frozenset(part.blob_hash for part in unseen)) for each, unseen in folds],
    )


def learning_curve(
    model: Recogniser,
    parts: Sequence[LabelledPart],
    held_out: Sequence[LabelledPart],
    parameters: Mapping[str, Any],
    generated: Sequence[LabelledPart],
    pause: Pause,
) -> list[dict[str, Any]]:
    """The accuracy after an eighth, a quarter, a half and all of the parts that it was taught."""
    panels = {len(parts): model.panel}
    if len(model.folds) == 2:
        # The last of two folds was fitted to the first half.
        panels[len(parts) // 2] = model.folds[-1][0]
    counts = sorted({len(parts) // share for share in (8, 4, 2)} - {0, *panels})
    fitted = _fit_each([parts[:n] for n in counts], model.classes, parameters, generated, pause)
    panels |= zip(counts, fitted, strict=True)

    def labels(panel: Panel, part: LabelledPart) -> list[int]:
        opinion = panel.judge(part.description, len(model.classes))
        best = opinion.blend(model.calibration.group_weight).argmax(axis=1)
        return list(model.classes[best[part.description.of_face]])

    return [
        {"parts": count, "accuracy": accuracy(held_out, [labels(panel, p) for p in held_out])}
        for count, panel in sorted(panels.items())
    ]


def _fold_ranges(parts: int, folds: int) -> list[tuple[int, int]]:
    """Where each fold starts and ends. One part has no folds, as nothing is left to learn from."""
    bounds = sorted({parts * number // folds for number in range(folds + 1)})
    return list(pairwise(bounds)) if parts > 1 else []


def _fit_each(
    subsets: Sequence[Sequence[LabelledPart]],
    classes: Array,
    parameters: Mapping[str, Any],
    generated: Sequence[LabelledPart],
    pause: Pause,
) -> list[Panel]:
    panels, done, total = [], 0, sum(len(each) + len(generated) for each in subsets)
    for subset in subsets:

        def report(share: float, done: int = done, size: int = len(subset)) -> None:
            pause((done + share * (size + len(generated))) / total, size)

        panels.append(Panel.fit([*subset, *generated], classes, parameters, report))
        done += len(subset) + len(generated)
    return panels
