"""Validates pushed labels: at the push, and again once the file's faces are known."""

from collections.abc import Mapping

from accounts.errors import Invalid
from datasets.ingest import revisions
from datasets.models import Blob, LabelImport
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
        fit(row, blob)
    return row


def fit(row: LabelImport, blob: Blob) -> None:
    """Puts the labels in face order. Raises `Invalid` if they don't match the file's faces."""
    if row.old_faces is not None:
        revisions.carry_over(row, blob.faces or [])
    if row.face_names is not None:
        by_name = dict(zip(row.face_names, require_complete(row.labels), strict=True))
        row.labels, row.face_names = by_position(by_name, blob.faces or []), None
    if len(row.labels) != blob.face_count:
        raise Invalid(
            f"The labels are for {len(row.labels)} faces, but the part has {blob.face_count}."
        )
    clean_instances(row.instances, blob.face_count)
