"""Stores pushed labels as `Annotation` rows. Runs in the worker that has just read the part."""

from typing import Any

from accounts.rls import call
from annotations.models import Annotation
from annotations.models.assignments import State
from annotations.models.versions import Kind
from datasets.models import LabelImport, Part


def keep_as_version(*, part: Part, imported: LabelImport, **signal: Any) -> None:
    Annotation.objects.create(
        workspace_id=part.workspace_id,
        part=part,
        kind=Kind.IMPORT if imported.approved else Kind.PRE_LABEL,
        author_id=imported.author_id,
        blob_hash=part.blob_hash,
        labels=imported.labels,
        instances=imported.instances,
    )
    if imported.approved:
        call("end_assignment", part.pk, State.SUPERSEDED.value)
    elif part.confidence is not None:
        Part.objects.filter(pk=part.pk).update(confidence=None)
