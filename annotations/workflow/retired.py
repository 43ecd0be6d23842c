"""Finds the faces whose class has been retired, so that someone can relabel them."""

from collections.abc import Sequence

from accounts.errors import Invalid
from datasets.vocabulary.labels import Classes, Stored


def cleared(labels: Sequence[int | None], classes: Classes) -> Stored:
    """The labels with merged classes replaced, and with gaps for the other retired ones."""
    return [None if number in classes.unusable else number for number in classes.current(labels)]


def notice(labels: Sequence[int | None], classes: Classes) -> str | None:
    """Names the faces that need relabelling, if any do."""
    try:
        classes.require_offered(labels)
    except Invalid as refusal:
        return refusal.message
    return None


def require_none(labels: Sequence[int | None], classes: Classes) -> None:
    if message := notice(labels, classes):
        raise Invalid(message, error="Retired class")
