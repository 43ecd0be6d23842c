"""Runs a model over parts. An interrupted run resumes after the last part that it recorded."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple
from uuid import UUID

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import find, visible
from accounts.rls import acting_as
from annotations.learning.classifier import Classifier, Mistake
from annotations.learning.recognition.recogniser import Labelling, Recogniser
from annotations.models import (
    InferenceProgress,
    InferenceRun,
    Outcome,
    Prediction,
    PreLabelModel,
    PushedLabels,
)
from annotations.prelabels import inference
from annotations.runners import stored
from annotations.runners.lifecycle import Work, execute_run
from datasets.models import Part, Status
from datasets.vocabulary.labels import Classes

BATCH = 50


class Guess(NamedTuple):
    prediction: Prediction
    # None unless the part is unannotated or waiting in the queue.
    pre_labels: Labelling | None = None


def run(run_id: UUID, attempt: int = 0) -> None:
    rows = InferenceRun.objects.filter(pk=run_id)
    details = InferenceProgress.objects.filter(run_id=run_id)
    execute_run(
        _infer, "inference", perms.INFERENCE_TEAM_RUN, rows=rows, details=details, attempt=attempt
    )


def _infer(work: Work[InferenceRun]) -> None:
    run = work.run
    with work.step():
        noted = Prediction.objects.filter(run=run).order_by("-part_id")
        last = noted.values_list("part_id", flat=True).first() or UUID(int=0)
        outcomes = Counter[str](work.details.get().outcomes)
    with work.as_starter() as actor:
        run.model = model = find(actor, PreLabelModel, pk=run.model_id)
        total = outcomes.total() + inference.parts_for(actor, run).filter(pk__gt=last).count()
    classifier = None if model.outside else stored.classifier_of(model)

    while True:
        with work.as_starter(total=max(total, outcomes.total())) as actor:
            following = inference.parts_for(actor, run).filter(pk__gt=last).order_by("id")
            parts = list(
                (following.select_related("blob", "canonical") if classifier else following)[:BATCH]
            )
            guesses = [] if classifier else _pushed_guesses(actor, run, parts)
            classes = Classes.of(run.project.label_set_id)
        if not parts:
            return work.report(total=outcomes.total())
        if classifier:
            guesses = [_guess(run, part, classifier, classes) for part in parts]
        _keep(work, model, guesses, outcomes)
        last = parts[-1].pk


def _pushed_guesses(actor: Actor, run: InferenceRun, parts: Sequence[Part]) -> list[Guess]:
    by_id, guesses = {part.pk: part for part in parts}, []
    for pushed in visible(actor, PushedLabels).filter(model=run.model, part__in=parts):
        part, confidences = by_id[pushed.part_id], pushed.confidences or []
        row = Prediction(workspace_id=run.workspace_id, run=run, part=part, outcome=Outcome.SKIPPED)
        row.confidence = min(confidences, default=None)
        is_waiting = part.status in {Status.UNANNOTATED, Status.PRE_LABELED}
        guesses.append(Guess(row, Labelling(pushed.labels, confidences) if is_waiting else None))
    return guesses


def _guess(
    run: InferenceRun, part: Part, classifier: Classifier | Recogniser, classes: Classes
) -> Guess:
    row = Prediction(workspace_id=run.workspace_id, run=run, part=part, outcome=Outcome.SKIPPED)
    if part.status in {Status.UNANNOTATED, Status.PRE_LABELED}:
        if isinstance(classifier, Recogniser):
            found = classifier.recognise(stored.description_of(part.blob), never=classes.unusable)
        else:
            found = Labelling(*classifier.label(stored.table_of(part.blob), never=classes.unusable))
        row.confidence = min(found.confidences)
        return Guess(row, found)
    if part.counts_as_approved and part.canonical:
        sha256, approved = part.blob_hash, part.canonical.labels
        mistakes, row.confidence = (
            classifier.check(sha256, stored.description_of(part.blob), approved)
            if isinstance(classifier, Recogniser)
            else classifier.check(sha256, stored.table_of(part.blob), approved)
        )
        mistakes = _still_mistakes(mistakes, classes)
        row.outcome = Outcome.DISPUTED if mistakes else Outcome.AGREES
        row.mistakes = [
            each._asdict()
            | {"approved": classes.names[each.approved], "predicted": classes.names[each.predicted]}
            for each in mistakes
        ]
    return Guess(row)


def _still_mistakes(mistakes: Sequence[Mistake], classes: Classes) -> list[Mistake]:
    """Leaves out those between classes that have been merged, or in favour of a retired class."""
    kept = []
    for each in mistakes:
        approved, predicted = classes.current([each.approved, each.predicted])
        if approved != predicted and predicted not in classes.unusable:
            kept.append(each._replace(approved=approved, predicted=predicted))
    return kept


def _keep(
    work: Work[InferenceRun], model: PreLabelModel, guesses: Sequence[Guess], outcomes: Counter[str]
) -> None:
    """Saves a batch's predictions and pre-labels, and updates the run's counts.

    A part that has been deleted or given another file since it was read is left out.
    """
    with work.step() as actor:
        parts = Part.objects.filter(pk__in=[guess.prediction.part_id for guess in guesses])
        files = dict(parts.order_by("id").select_for_update(no_key=True).values_list("id", "blob"))
        kept = [g for g in guesses if files.get(g.prediction.part_id) == g.prediction.part.blob_id]
        with acting_as(actor):
            for row, pre_labels in kept:
                if pre_labels:
                    row.outcome = inference.write_pre_labels(actor, row.part, model, *pre_labels)
        Prediction.objects.bulk_create(guess.prediction for guess in kept)
        outcomes.update(str(guess.prediction.outcome) for guess in kept)
        work.details.update(outcomes=outcomes)
