"""Takes the predictions of a model that runs elsewhere: scores some, and keeps the rest."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TypeVar

from django.db import transaction
from django.db.models import QuerySet

from accounts import perms
from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import require
from accounts.errors import Conflict, Invalid
from accounts.plumbing import locks
from annotations.evaluating import lines
from annotations.evaluating.evaluations import Recorder, new_evaluation
from annotations.evaluating.lines import Line
from annotations.models import Evaluation, InferenceRun, PreLabelModel, PushedLabels
from annotations.prelabels import choosing, training
from datasets.catalogue.filters import parts_of
from datasets.files import staging
from datasets.models import Part, Project, Snapshot, SnapshotItem
from datasets.versioning import snapshots
from datasets.vocabulary.labels import Classes

_BATCH = 500
_MOST_PROBLEMS = 20
_Row = TypeVar("_Row", Part, SnapshotItem)


@dataclass(frozen=True)
class Pushed:
    model: PreLabelModel
    # None if no line was about a labelled part of a snapshot.
    evaluation: Evaluation | None
    # How many parts had no labels to be scored against.
    unscored: int
    # The run that pre-labels waiting parts with those, if the model is in use.
    run: InferenceRun | None


@transaction.atomic
def push_predictions(
    *, actor: Actor, project: Project, name: str, snapshot: Snapshot | None, content: bytes
) -> Pushed:
    """Stores all of a file's predictions, or none. The model `name` is added if it is new."""
    for permission in (perms.INFERENCE_TEAM_RUN, perms.PARTS_TEAM_READ):
        actor.require(permission, project.workspace_id, project.pk)
    staging.lock_files(project.workspace_id)
    model = _outside_model(actor, project, name)
    push, remaining = _Push(actor, model, snapshot), lines.read(content)
    while len(push.problems) < _MOST_PROBLEMS and (batch := list(islice(remaining, _BATCH))):
        push.take(batch)
    if push.problems:
        more = ["There may be more."] if len(push.problems) >= _MOST_PROBLEMS else []
        raise Invalid("\n".join(["Nothing was stored.", *push.problems[:_MOST_PROBLEMS], *more]))
    if not push.seen:
        raise Invalid("The file has no predictions.")
    evaluation = push.recorder.finish() if push.recorder else None
    scored = evaluation.figures["parts"] if evaluation else 0
    unscored = len(push.seen) - scored
    counts = {"scored": scored, "unscored": unscored}
    audit.record(actor, "predictions.pushed", model, snapshot=snapshot and snapshot.name, **counts)
    is_wanted = unscored and project.pre_label_model == model.name
    run = choosing.pre_label_waiting(actor, model) if is_wanted else None
    return Pushed(model, evaluation, unscored, run)


def _outside_model(actor: Actor, project: Project, name: str) -> PreLabelModel:
    locks.hold(f"models {project.pk}")
    if not name.strip() or "\0" in name:
        raise Invalid("name: Give the model a name.")
    model = training.models_of(actor, project).filter(name=name).first()
    if model and not model.outside:
        raise Conflict(f"{name} was trained here. Give your own model another name.")
    return model or training.register_outside(actor=actor, project=project, name=name, metrics={})


class _Push:
    def __init__(self, actor: Actor, model: PreLabelModel, snapshot: Snapshot | None) -> None:
        self.actor, self.model, self.snapshot = actor, model, snapshot
        self.recorder: Recorder | None = None
        self.problems: list[str] = []
        # The line of each part so far.
        self.seen: dict[str, int] = {}
        self.classes = Classes.of(model.project.label_set_id)
        self.frozen = Classes(snapshot.label_set["classes"] if snapshot else [])
        # A network knows the classes by the names that its snapshot gave them.
        self.classes.numbers |= self.frozen.numbers
        if snapshot:
            require(actor, "create", new_evaluation(model, snapshot))

    def take(self, batch: Sequence[Line]) -> None:
        items: dict[str, SnapshotItem] = {}
        if self.snapshot:
            frozen = snapshots.items(self.actor, self.snapshot).defer("tags", "instances")
            items = _by_name(frozen, batch)
        others = [line for line in batch if not getattr(items.get(line.part_id), "labels", None)]
        parts = _by_name(parts_of(self.actor, self.model.project), others)
        scored, kept = [], []
        for line in batch:
            item, part = items.get(line.part_id), parts.get(line.part_id)
            try:
                labels = self._numbers(line, item, part)
            except Invalid as problem:
                self.problems.append(f"Line {line.number}: {problem.message}")
                continue
            if item and item.labels:
                scored.append((item, labels))
            elif part and (not item or item.blob_hash == part.blob_hash):
                kept.append(self._kept(part, labels, line))
        if not self.problems:
            self._store(scored, kept)

    def _numbers(self, line: Line, item: SnapshotItem | None, part: Part | None) -> list[int]:
        if line.labels is None:
            raise Invalid(line.problem)
        row = item or (None if self.snapshot and part and part.counts_as_approved else part)
        if row is None:
            place = (
                f"snapshot {self.snapshot}" if self.snapshot else f"project {self.model.project}"
            )
            raise Invalid(f"The {place} has no part {line.part_id}.")
        if (first := self.seen.setdefault(row.name, line.number)) != line.number:
            raise Invalid(f"{row.name} is on line {first} too.")
        if not row.face_count:
            raise Invalid(f"The file of {row.name} has not been read, so it has no faces.")
        if len(line.labels) != row.face_count:
            raise Invalid(f"{row.name} has {row.face_count} faces, and {len(line.labels)} labels.")
        classes = self.frozen if item and item.labels else self.classes
        return [classes.number(name) for name in line.labels]

    def _kept(self, part: Part, labels: list[int], line: Line) -> PushedLabels:
        return PushedLabels(
            workspace_id=part.workspace_id,
            model=self.model,
            part=part,
            blob_hash=part.blob_hash,
            labels=labels,
            confidences=line.confidences,
        )

    def _store(
        self, scored: list[tuple[SnapshotItem, list[int]]], kept: list[PushedLabels]
    ) -> None:
        if scored and self.snapshot:
            self.recorder = self.recorder or Recorder(self.model, self.snapshot)
            self.recorder.add(scored)
        if kept:
            self.actor.require(
                perms.PREDICTIONS_TEAM_READ, self.model.workspace_id, self.model.project_id
            )
            parts = [each.part_id for each in kept]
            PushedLabels.objects.filter(model=self.model, part_id__in=parts).delete()
            PushedLabels.objects.bulk_create(kept)


def _by_name(rows: QuerySet[_Row], batch: Sequence[Line]) -> dict[str, _Row]:
    """The row for each line's `part_id`, which may have its accents in the other Unicode form."""
    spellings = {line.part_id: _spellings(line.part_id) for line in batch if line.part_id}
    names = {name for each in spellings.values() for name in each}
    found: Mapping[str, _Row] = {row.name: row for row in rows.filter(name__in=names)}
    return {
        written: found[name]
        for written, each in spellings.items()
        for name in reversed(each)
        if name in found
    }


def _spellings(name: str) -> list[str]:
    return [name, unicodedata.normalize("NFC", name), unicodedata.normalize("NFD", name)]
