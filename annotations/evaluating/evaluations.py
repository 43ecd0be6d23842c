"""Stores and finds what a model predicted for a snapshot's parts."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any
from uuid import UUID

from django.db.models import Exists, OuterRef, QuerySet

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.errors import NotFound
from annotations.evaluating.figures import Tally, cell
from annotations.models import Evaluation, PreLabelModel, ScoredPart
from datasets.models import Snapshot, SnapshotItem
from datasets.versioning import snapshots
from datasets.vocabulary.labels import Classes

_BATCH = 2000


class Recorder:
    """Writes an evaluation in place of any earlier one. Hold the lock on the workspace's files."""

    def __init__(self, model: PreLabelModel, snapshot: Snapshot) -> None:
        self.classes = classes_of(snapshot)
        self._tally = Tally(self.classes.names)
        self.evaluation = new_evaluation(model, snapshot)
        Evaluation.objects.filter(model=model, snapshot=snapshot).delete()
        self.evaluation.save(force_insert=True)

    def add(self, predicted: Iterable[tuple[SnapshotItem, Sequence[int]]]) -> None:
        rows = [self._score(item, labels) for item, labels in predicted]
        for row in rows:
            self._tally.add(row)
        ScoredPart.objects.bulk_create(rows, batch_size=_BATCH)

    def finish(self) -> Evaluation:
        self.evaluation.figures = self._tally.figures()
        self.evaluation.save(update_fields=["figures"])
        return self.evaluation

    def _score(self, item: SnapshotItem, labels: Sequence[int]) -> ScoredPart:
        true, labels = self.classes.current(item.labels or []), self.classes.current(labels)
        cells = Counter(map(cell, true, labels))
        wrong = sum(one != other for one, other in zip(true, labels, strict=True))
        return ScoredPart(
            workspace_id=self.evaluation.workspace_id,
            evaluation_id=self.evaluation.pk,
            origin_id=item.origin_id,
            name=item.name,
            split=item.split,
            labels=labels,
            faces=len(true),
            wrong_faces=wrong,
            accuracy=1 - wrong / len(true),
            cells=list(cells),
            cell_faces=list(cells.values()),
        )


def new_evaluation(model: PreLabelModel, snapshot: Snapshot) -> Evaluation:
    place = {"workspace_id": model.workspace_id, "project_id": model.project_id}
    return Evaluation(**place, model=model, snapshot=snapshot)


def classes_of(snapshot: Snapshot) -> Classes:
    return Classes(snapshot.label_set["classes"])


def of_model(actor: Actor, model: PreLabelModel) -> QuerySet[Evaluation]:
    """Newest first."""
    found = visible(actor, Evaluation).filter(model=model)
    return found.select_related("snapshot", "model").order_by("-id")


def find_evaluation(actor: Actor, model: PreLabelModel, snapshot: Snapshot | None) -> Evaluation:
    """The model's evaluation on `snapshot` or, without one, its newest."""
    actor.require(perms.TRAINING_TEAM_READ, model.workspace_id, model.project_id)
    actor.require(perms.SNAPSHOTS_TEAM_READ, model.workspace_id, model.project_id)
    found = of_model(actor, model)
    if evaluation := (found.filter(snapshot=snapshot) if snapshot else found).first():
        return evaluation
    advice = "Push its predictions." if model.outside else "Train it again."
    raise NotFound(f"{model} has not been scored on {snapshot or 'any snapshot'}. {advice}")


def parts_of(actor: Actor, evaluation: Evaluation) -> QuerySet[ScoredPart]:
    return visible(actor, ScoredPart).filter(evaluation=evaluation).defer("labels")


def worst_parts(
    actor: Actor, evaluation: Evaluation, confused: tuple[int, int] | None = None
) -> QuerySet[ScoredPart]:
    """The parts with a wrong face or, with `confused`, with a face of that true and given class."""
    rows = parts_of(actor, evaluation).order_by("accuracy", "id")
    return (
        rows.filter(cells__contains=[cell(*confused)]) if confused else rows.filter(accuracy__lt=1)
    )


def missing(actor: Actor, evaluation: Evaluation) -> QuerySet[SnapshotItem, str]:
    """The names of the snapshot's labelled parts that have no prediction."""
    scored = ScoredPart.objects.filter(evaluation=evaluation, name=OuterRef("name"))
    labelled = snapshots.items(actor, evaluation.snapshot).exclude(labels=None)
    return labelled.filter(~Exists(scored)).order_by("name").values_list("name", flat=True)


def describe(actor: Actor, evaluation: Evaluation) -> dict[str, Any]:
    """The figures, as the API gives them. A model that was trained here misses no part."""
    names = list(missing(actor, evaluation)) if evaluation.model.outside else []
    return {
        "model": evaluation.model.name,
        "snapshot": evaluation.snapshot.name,
        **evaluation.figures,
        "missing": len(names),
        "missing_parts": names,
    }


def in_batches(rows: QuerySet[ScoredPart]) -> Iterator[list[ScoredPart]]:
    """One evaluation's rows, by name."""
    last = ""
    while batch := list(rows.filter(name__gt=last).order_by("name")[:_BATCH]):
        yield batch
        last = batch[-1].name


def erase_parts(workspace_id: UUID, part_ids: Collection[UUID]) -> None:
    """Removes the parts from every evaluation, and counts its figures again. For the service."""
    evaluations = Evaluation.objects.filter(workspace_id=workspace_id).select_related("snapshot")
    for evaluation in evaluations.defer("figures"):
        rows = ScoredPart.objects.filter(evaluation=evaluation).defer("labels")
        if rows.filter(origin_id__in=part_ids).delete()[0]:
            tally = Tally(classes_of(evaluation.snapshot).names)
            for row in (row for batch in in_batches(rows) for row in batch):
                tally.add(row)
            Evaluation.objects.filter(pk=evaluation.pk).update(figures=tally.figures())
