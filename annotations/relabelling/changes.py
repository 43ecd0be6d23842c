"""Merges and splits classes, each in one transaction. `sql/relabelling.sql` changes the labels."""

from collections.abc import Sequence
from dataclasses import dataclass

from django.db import transaction

from accounts import perms
from accounts.access import audit
from accounts.access.actor import Actor
from accounts.errors import Conflict, Invalid
from accounts.plumbing import locks
from accounts.rls import call, call_for_rows
from datasets.models import LabelClass, LabelSet
from datasets.vocabulary import label_sets
from datasets.vocabulary.labels import Classes

# `require_relabelling` in `sql/relabelling.sql` checks the same permissions.
PERMISSIONS = (
    perms.LABELS_TEAM_UPDATE,
    perms.ANNOTATIONS_TEAM_REVIEW,
    perms.PARTS_TEAM_UPDATE,
    perms.PARTS_TEAM_READ,
)


@dataclass(frozen=True)
class InProject:
    project: str
    parts: int
    faces: int
    approved_parts: int


@dataclass(frozen=True)
class Touched:
    """The parts and faces that a change touches, or would touch if it is not `done`."""

    done: bool
    projects: list[InProject]

    @property
    def parts(self) -> int:
        return sum(each.parts for each in self.projects)

    @property
    def faces(self) -> int:
        return sum(each.faces for each in self.projects)

    @property
    def approved_parts(self) -> int:
        return sum(each.approved_parts for each in self.projects)


@transaction.atomic
def merge_class(
    *, actor: Actor, label_set: LabelSet, source: str, into: str, dry_run: bool = False
) -> Touched:
    """Gives every face of `source` the class `into`, and retires `source`.

    Approved parts stay approved, with a new version of their labels.
    """
    classes, number = _begin(actor, label_set, source, dry_run=dry_run)
    target = classes.number(into)
    if target == number:
        raise Invalid("Choose two different classes.")
    _require_offered(classes, target)
    touched = _count(label_set, number, done=not dry_run)
    if not dry_run:
        rows = LabelClass.objects.filter(label_set=label_set)
        rows.filter(merged_into=number).update(merged_into=target)
        rows.filter(number=number).update(retired=True, merged_into=target)
        call("apply_merge", label_set.pk, number)
        _record(actor, "label_set.merged", label_set, touched, source=source, into=into)
    return touched


@transaction.atomic
def split_class(
    *, actor: Actor, label_set: LabelSet, source: str, into: Sequence[str], dry_run: bool = False
) -> Touched:
    """Sends the parts that use `source` back, to have those faces given one of the classes `into`.

    Classes that the label set lacks are added. `source` is retired unless it is among them.
    """
    classes, number = _begin(actor, label_set, source, dry_run=dry_run)
    into = list(dict.fromkeys(into))
    if len(into) < 2:
        raise Invalid("Name at least two classes to split it into. For one, merge or rename it.")
    touched = _count(label_set, number, done=not dry_run)
    for name in into:
        if name in classes.numbers:
            _require_offered(classes, classes.numbers[name])
        else:
            label_sets.require_class_name(name)
    if not dry_run:
        # The workbench shows and searches descriptions, so annotators find these by the old name.
        origin = f"Split from {source}."
        for name in into:
            if name not in classes.numbers:
                label_sets.add_class(
                    actor=actor, label_set=label_set, name=name, description=origin
                )
        rows = LabelClass.objects.filter(label_set=label_set)
        rows.filter(number=number).update(retired=source not in into)
        reason = f"The class {source} was split into {', '.join(into)}. Label its faces again."
        call("apply_split", label_set.pk, number, reason)
        _record(actor, "label_set.split", label_set, touched, source=source, into=into)
    return touched


def _begin(actor: Actor, label_set: LabelSet, source: str, *, dry_run: bool) -> tuple[Classes, int]:
    """Checks the actor and, unless it is a dry run, locks the classes and the parts to change."""
    for permission in PERMISSIONS:
        actor.require(permission, label_set.workspace_id)
    number = Classes.of(label_set.pk).number(source)
    if not dry_run:
        locks.hold(f"relabelling {label_set.pk}")
        call("lock_uses_of_class", label_set.pk, number)
        label_sets.hold_classes(label_set.pk)
        call("lock_uses_of_class", label_set.pk, number)
    classes = Classes.of(label_set.pk)
    if number in classes.merged:
        target = classes.names[classes.merged[number]]
        raise Conflict(f"{source} has already been merged into {target}.")
    return classes, number


def _require_offered(classes: Classes, number: int) -> None:
    if number in classes.unusable or number in classes.merged:
        raise Conflict(f"The class {classes.names[number]} is retired. Offer it again first.")


def _count(label_set: LabelSet, number: int, *, done: bool) -> Touched:
    rows = call_for_rows("count_uses_of_class", label_set.pk, number)
    return Touched(done, [InProject(*row) for row in rows])


def _record(
    actor: Actor, action: str, label_set: LabelSet, touched: Touched, **details: object
) -> None:
    audit.record(actor, action, label_set, parts=touched.parts, faces=touched.faces, **details)
