"""Links pushes to `Annotation` rows: it stores pushed labels, and finds labels to carry over."""

from typing import Any

from accounts.access.actor import Actor
from accounts.rls import call
from annotations.models import Annotation
from annotations.models.assignments import State
from annotations.models.versions import Kind
from annotations.workflow import labelling
from datasets.models import LabelImport, Part


def newest_labels(actor: Actor, part: Part) -> Annotation | None:
    """A person's newest version of the part's labels, or else the newest pre-labels."""
    versions = labelling.versions(actor, part)
    return versions.exclude(kind=Kind.PRE_LABEL).first() or versions.first()


def keep_as_version(*, part: Part, imported: LabelImport, **signal: Any) -> None:
    Annotation.objects.create(
        workspace_id=part.workspace_id,
        part=part,
        kind=Kind.IMPORT if imported.approved else Kind.PRE_LABEL,
        # Like those of rules, pre-labels from colours can have gaps, and are nobody's work.
        author_id=None if imported.by_colour and not imported.approved else imported.author_id,
        blob_hash=part.blob_hash,
        labels=imported.labels,
        instances=imported.instances,
        field_values=imported.field_values,
    )
    if imported.approved:
        call("end_assignment", part.pk, State.SUPERSEDED.value)
    elif part.confidence is not None:
        Part.objects.filter(pk=part.pk).update(confidence=None)
