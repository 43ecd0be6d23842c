"""Carries a part's labels over to the file that replaces its own."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.plumbing.extensions import ExtensionPoint
from datasets.geometry import matching
from datasets.models import Blob, LabelImport, Part, Status
from datasets.vocabulary import field_values
from datasets.vocabulary.labels import Instances


class Labels(Protocol):
    @property
    def labels(self) -> Sequence[int | None]: ...
    @property
    def instances(self) -> Instances: ...
    @property
    def field_values(self) -> dict[str, Any]: ...


# Each finds the newest labels of a part that has no approved ones.
UNAPPROVED_LABELS = ExtensionPoint[Callable[[Actor, Part], Labels | None]]()


def is_approved(part: Part) -> bool:
    return part.canonical_id is not None and (part.status == Status.APPROVED or part.has_proposal)


def labels_to_keep(actor: Actor, part: Part, last: LabelImport | None) -> LabelImport | None:
    """An unsaved row with the part's labels and faces as they are before the replacement."""
    if last and last.pending and last.old_faces:
        # An earlier replacement has not been read yet, or could not be.
        names = ("labels", "instances", "field_values", "old_faces", "approved")
        return LabelImport(**{name: getattr(last, name) for name in names})
    candidates: list[Labels | None] = [find(actor, part) for find in UNAPPROVED_LABELS]
    candidates.insert(0 if is_approved(part) else len(candidates), part.canonical)
    source = next(filter(None, candidates), None)
    faces = visible(actor, Blob).filter(pk=part.blob_id).values_list("faces", flat=True).first()
    if source is None or not faces:
        return None
    return LabelImport(
        labels=source.labels,
        instances=[list(group) for group in source.instances],
        field_values=source.field_values,
        old_faces=faces,
        approved=is_approved(part),
    )


def carry_over(row: LabelImport, faces: Sequence[matching.Face]) -> None:
    """Puts the labels in the new faces' order. They stay approved only if every face matches."""
    old_faces, old_labels = row.old_faces or [], row.labels
    matches = matching.match_faces(old_faces, faces)
    choices = [{old_labels[index] for index in candidates} for candidates in matches]
    row.labels = [each.pop() if len(each) == 1 else None for each in choices]
    is_whole = None not in row.labels and len(set().union(*matches)) == len(old_faces)
    row.approved, row.old_faces = row.approved and is_whole, None

    instance_of = {face: number for number, group in enumerate(row.instances) for face in group}
    groups: dict[int, list[int]] = {}
    for face, candidates in enumerate(matches):
        numbers = {instance_of.get(index) for index in candidates}
        if len(numbers) == 1 and (number := numbers.pop()) is not None:
            groups.setdefault(number, []).append(face)
    old = field_values.spelt_out(row.field_values, row.instances)
    order = sorted(groups, key=lambda number: groups[number])
    row.instances = [groups[number] for number in order]
    kept = [old["instance_fields"][number] for number in order]
    row.field_values = field_values.stored(old["part_fields"], kept)
