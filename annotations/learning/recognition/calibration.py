"""Turns the trees' votes into the chance of being right, from parts that they have not seen."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_expit, logit

from annotations.learning.classifier import SURE
from annotations.learning.recognition.examples import LabelledPart
from annotations.learning.recognition.panel import Opinion
from annotations.learning.shape import Array

# Among equals the first is taken.
GROUP_WEIGHTS = (0.5, 0.25, 0.75, 0.0)
# A part's surfaces are right or wrong together, so a large part counts as only this many.
MOST_PER_PART = 20
# Above every confidence.
NEVER = 2.0
# A lower bound is this many standard errors below its estimate: 95% sure, one-sided.
MARGIN = 1.645
# How strongly the curve is drawn towards leaving the votes as they are.
PRIOR = 4
# The workbench shows a face as sure from this confidence, and a doubted face gets at most the next.
SHOWN_AS_SURE = 0.8
_DOUBTED = 0.79


@dataclass(frozen=True)
class Calibration:
    group_weight: float = GROUP_WEIGHTS[0]
    slope: float = 1
    intercept: float = 0
    # The highest confidence that the number of parts supports.
    ceiling: float = 0.5
    # The confidence that a dispute needs.
    disputes_from: float = NEVER
    # The confidence that being sure needs. A file from an earlier release lacks it.
    sure_from: float = SHOWN_AS_SURE

    @classmethod
    def fit(cls, judged: Sequence[tuple[LabelledPart, Opinion]], classes: Array) -> Self:
        if not judged:
            return cls()
        true = np.hstack([part.surface_labels for part, _ in judged])[:, None] == classes
        sizes = np.array([len(opinion.alone) for _, opinion in judged])
        weights = np.repeat(np.minimum(MOST_PER_PART / sizes, 1), sizes)
        blends = {w: np.vstack([each.blend(w) for _, each in judged]) for w in GROUP_WEIGHTS}
        group_weight = min(blends, key=lambda w: weights @ ((blends[w] - true) ** 2).sum(axis=1))
        odds = blends[group_weight]
        votes, right = odds.max(axis=1), true[np.arange(len(odds)), odds.argmax(axis=1)]

        ceiling = 1 - 1 / (2 * len(judged) + 2)
        slope, intercept = _fit_curve(votes, right, weights)
        chances = expit(slope * _log_odds(votes) + intercept)
        intercept -= MARGIN * _intercept_error(chances, right, weights, sizes)
        known = (group_weight, slope, intercept, ceiling)
        confidences = cls(*known).confidences(votes)
        faces = np.hstack([np.bincount(part.description.of_face) for part, _ in judged])
        sure_from = _sure_from(confidences, right, weights, faces)
        return cls(*known, max(_threshold(confidences, right, weights), sure_from), sure_from)

    @property
    def is_ever_sure(self) -> bool:
        return bool(self.sure_from < NEVER)

    def with_doubt(self, confidences: Array) -> Array:
        """Keeps a confidence under `sure_from` from being shown as sure."""
        return np.where(confidences < self.sure_from, np.fmin(confidences, _DOUBTED), confidences)

    @property
    def disputes(self) -> bool:
        return bool(self.disputes_from < NEVER)

    def confidences(self, votes: Array) -> Array:
        curve = expit(self.slope * _log_odds(votes) + self.intercept)
        return np.asarray(np.minimum(curve, self.ceiling))


def _log_odds(votes: Array) -> Array:
    return np.asarray(logit(0.005 + 0.99 * votes.clip(0, 1)))


def _fit_curve(votes: Array, right: Array, weights: Array) -> tuple[float, float]:
    """Platt scaling, drawn towards leaving the votes as they are where evidence is thin."""
    scores, signs = _log_odds(votes), np.where(right, 1, -1)

    def loss(curve: Array) -> float:
        fit = weights @ log_expit(signs * (curve[0] * scores + curve[1]))
        return float(PRIOR / 2 * ((curve[0] - 1) ** 2 + curve[1] ** 2) - fit)

    slope, intercept = minimize(loss, [1, 0], bounds=[(0.05, 5), (-10, 10)]).x
    return float(slope), float(intercept)


def _intercept_error(chances: Array, right: Array, weights: Array, sizes: Array) -> float:
    """The intercept's standard error, with parts as the samples.

    It is large where there are few parts and some go much worse than others.
    """
    surprises = np.add.reduceat(weights * (right - chances), np.cumsum(sizes) - sizes)
    return float(np.linalg.norm(surprises) / (weights @ (chances * (1 - chances)) + PRIOR))


def _threshold(confidences: Array, right: Array, weights: Array) -> float:
    """The lowest confidence from which held-out surfaces were, beyond doubt, 90% right."""
    levels = (SURE, 0.95, 0.98, 0.99)
    return next((n for n in levels if _is_proved(right, weights * (confidences >= n))), NEVER)


def _sure_from(confidences: Array, right: Array, weights: Array, faces: Array) -> float:
    """As `_threshold`, from `SHOWN_AS_SURE` upwards. 90% of the faces must be right too."""
    for least in (SHOWN_AS_SURE, 0.85, SURE, 0.95, 0.98, 0.99):
        chosen = confidences >= least
        if (
            _is_proved(right, weights * chosen)
            and faces @ (chosen & right) >= SURE * faces @ chosen
        ):
            return least
    return NEVER


def _is_proved(right: Array, weights: Array) -> bool:
    """Whether the lower end of Wilson's interval for the share that is right reaches 90%."""
    if not (count := weights.sum()):
        return False
    share, spread = weights @ right / count, MARGIN**2 / count
    below = np.sqrt(spread * max(share * (1 - share), 0) + spread**2 / 4)
    return bool((share + spread / 2 - below) / (1 + spread) >= SURE)
