"""Faces that an engineer chose to show what a class means."""

from base64 import b64encode
from collections.abc import Sequence
from uuid import UUID

from django.db import transaction
from django.db.models import QuerySet

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import find, require, visible
from accounts.errors import Conflict, Invalid
from datasets.files import downloads
from datasets.models import Blob, CanonicalLabels, ClassExample, LabelClass, Part
from datasets.models.blobs import BULKY
from datasets.storage import store
from datasets.vocabulary import label_sets
from datasets.vocabulary.labels import Classes, clean_instances

MOST_OF_A_CLASS = 6


def of_label_set(actor: Actor, label_set_id: UUID) -> QuerySet[ClassExample]:
    rows = visible(actor, ClassExample).filter(label_class__label_set_id=label_set_id)
    return rows.select_related("label_class").order_by("label_class__number", "id")


def as_data_url(example: ClassExample) -> str:
    return f"data:image/png;base64,{b64encode(example.png).decode()}"


@transaction.atomic
def add_example(
    *, actor: Actor, part: Part, class_name: str, faces: Sequence[int] = ()
) -> ClassExample:
    """Without `faces`, it shows those that have the class in the part's approved labels."""
    from datasets.geometry import thumbnail
    from datasets.geometry.mesh import Mesh

    example = ClassExample(workspace_id=part.workspace_id, part=part)
    require(actor, "create", example)
    downloads.require_fetchable(actor, part)
    if not part.face_count:
        raise Conflict(part.error or "The part's file has not been read yet.")
    label_sets.hold_classes(part.label_set_id)
    number = Classes.of(part.label_set_id).number(class_name)
    example.label_class = find(actor, LabelClass, label_set_id=part.label_set_id, number=number)
    if ClassExample.objects.filter(label_class=example.label_class).count() >= MOST_OF_A_CLASS:
        raise Conflict(f"A class has at most {MOST_OF_A_CLASS} examples. Remove one first.")
    approved = visible(actor, CanonicalLabels).filter(pk__in=[part.canonical_id]).first()
    labelled = (face for face, n in enumerate(approved.labels if approved else []) if n == number)
    if not (chosen := set(faces or labelled)):
        raise Invalid(f"Choose some faces: the part has none that is approved as {class_name}.")
    [example.faces] = clean_instances([list(chosen)], part.face_count)
    with store().open(visible(actor, Blob).defer(*BULKY).get(pk=part.blob_id).mesh_key) as file:
        example.png = thumbnail.draw_marked(Mesh.decode(file.read()), chosen)
    example.save(force_insert=True)
    audit.record(actor, "labelclass.example_added", example.label_class, example=example.pk)
    return example


@transaction.atomic
def remove_example(*, actor: Actor, example: ClassExample) -> None:
    require(actor, "delete", example)
    audit.record(actor, "labelclass.example_removed", example.label_class, example=example.pk)
    example.delete()
