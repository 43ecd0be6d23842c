"""Validates pushed labels: at the push, and again once the file's faces are known."""

from collections.abc import Mapping, Sequence

from accounts.errors import Invalid
from accounts.rls import select
from datasets.ingest import revisions
from datasets.models import Blob, LabelImport
from datasets.vocabulary import painting
from datasets.vocabulary.labels import (
    Classes,
    Instances,
    by_position,
    clean_instances,
    require_complete,
)


def prepare(
    classes: Classes, blob: Blob, labels: Mapping[str, str], instances: Instances, *, by_name: bool
) -> LabelImport:
    """Builds an unsaved `LabelImport`, checked against the file's faces if they are known yet."""
    row = LabelImport(instances=clean_instances(instances, blob.face_count))
    if by_name:
        row.face_names, row.labels = list(labels), [classes.number(n) for n in labels.values()]
    else:
        row.labels = require_complete(classes.parse(labels, blob.face_count))
    if blob.face_count is not None:
        _settle(row, classes, blob)
    elif not by_name:
        # Labels by name wait for the faces, as MFCAD++ gives a label for names that no face has.
        _require_present_classes(row, classes)
    return row


def prepare_from_colours(classes: Classes, blob: Blob, *, approved: bool) -> LabelImport:
    row = LabelImport(labels=[], by_colour=True, approved=approved)
    if blob.face_count is not None:
        _settle(row, classes, blob)
    return row


def fit(row: LabelImport, blob: Blob) -> None:
    """Checks a saved import against the file's faces, and against the classes as they are now.

    Labels that are carried over from a replaced file lose any retired class, so that those faces
    are labelled again. Other labels that don't fit raise `Invalid`.
    """
    [(label_set_id,)] = select("SELECT label_set_id FROM datasets_part WHERE id = %s", row.part_id)
    classes = Classes.of(label_set_id)
    if row.old_faces is not None:
        row.labels = [None if each in classes.unusable else each for each in row.labels]
        revisions.carry_over(row, blob.faces or [])
    _settle(row, classes, blob)


def _settle(row: LabelImport, classes: Classes, blob: Blob) -> None:
    if row.by_colour:
        row.labels = painting.labels_of(blob.faces or [], classes)
        if row.approved and None in row.labels:
            raise Invalid(painting.what_is_unmatched(blob.faces or [], row.labels))
    names = [face["name"] for face in blob.faces or []] if row.face_names is not None else []
    _put_in_face_order(row, blob)
    _require_present_classes(row, classes, names if len(set(names)) == len(names) else None)


def _require_present_classes(
    row: LabelImport, classes: Classes, face_names: Sequence[str] | None = None
) -> None:
    row.labels = classes.current(row.labels)
    classes.require_offered(row.labels, face_names)


def _put_in_face_order(row: LabelImport, blob: Blob) -> None:
    if row.face_names is not None:
        by_name = dict(zip(row.face_names, require_complete(row.labels), strict=True))
        row.labels, row.face_names = by_position(by_name, blob.faces or []), None
    if len(row.labels) != blob.face_count:
        raise Invalid(
            f"The labels are for {len(row.labels)} faces, but the part has {blob.face_count}."
        )
    clean_instances(row.instances, blob.face_count)
