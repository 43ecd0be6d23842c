"""Fits and calibrates a model of version 2."""

from collections.abc import Callable, Collection, Mapping, Sequence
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
    first, second = parts[: len(parts) // 2], parts[len(parts) // 2 :]
    subsets = [parts, first, second] if first else [parts]
    panel, *others = _fit_each(subsets, classes, parameters, generated, pause)
    halves = list(zip(others, (second, first), strict=False))
    judged = [
        (part, half.judge(part.description, len(classes)))
        for half, unseen in halves
        for part in unseen
    ]
    return Recogniser(
        classes,
        background=np.array(sorted({*background, *ungrouped_classes(parts)}), int),
        joins_pieces=2 * sum(bool(part.instances) for part in parts) > len(parts),
        panel=panel,
        calibration=Calibration.fit(judged, classes),
        memory=Memory.of([part.description for part in parts], parameters["seed"]),
        halves=[(half, frozenset(part.blob_hash for part in unseen)) for half, unseen in halves],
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
    smaller = [parts[:count] for count in (len(parts) // 8, len(parts) // 4) if count]
    fitted = _fit_each(smaller, model.classes, parameters, generated, pause)
    panels = dict(zip(map(len, smaller), fitted, strict=True))
    panels |= {len(parts) // 2: half for half, _ in model.halves[:1]} | {len(parts): model.panel}

    def labels(panel: Panel, part: LabelledPart) -> list[int]:
        opinion = panel.judge(part.description, len(model.classes))
        best = opinion.blend(model.calibration.group_weight).argmax(axis=1)
        return list(model.classes[best[part.description.of_face]])

    return [
        {"parts": count, "accuracy": accuracy(held_out, [labels(panel, p) for p in held_out])}
        for count, panel in panels.items()
    ]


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
