"""Writes an erasure's receipt, and repeats the erasure from it. `docs/formats.md` describes it."""

from typing import Any
from uuid import UUID

from django.db.models import Q
from rest_framework import serializers

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.errors import Invalid
from accounts.models import Workspace
from accounts.plumbing.validation import describe_errors
from datasets.models import Erasure, Part, SnapshotItem, is_original

FORMAT = 1


class _Entry(serializers.Serializer[None]):
    workspace_id = serializers.UUIDField()
    created_at = serializers.DateTimeField()
    ids = serializers.ListField(child=serializers.UUIDField())
    files = serializers.ListField(child=serializers.RegexField("^[0-9a-f]{64}$"), default=list)


class _Receipt(serializers.Serializer[None]):
    format = serializers.ChoiceField([FORMAT])
    erasures = _Entry(many=True)


def describe(erasure: Erasure) -> dict[str, Any]:
    return {
        "id": erasure.pk,
        "state": erasure.state,
        "error": erasure.error,
        "tenant": erasure.workspace.tenant.slug,
        "workspace": erasure.workspace.slug,
        "workspace_id": erasure.workspace_id,
        "author": erasure.author.email if erasure.author else None,
        "created_at": erasure.created_at,
        "ended_at": erasure.ended_at,
        "ids": erasure.part_ids,
        **erasure.receipt,
    }


def read(receipt: Any) -> list[dict[str, Any]]:
    """The erasures that a receipt's JSON lists."""
    form = _Receipt(data=receipt)
    if not form.is_valid():
        raise Invalid(f"This is not an erasure's receipt. {describe_errors(form.errors)}")
    return list(form.validated_data["erasures"])


def order_again(entry: dict[str, Any]) -> Erasure | None:
    """Orders one of a receipt's erasures again. None if its workspace isn't here.

    It needs service access. A backup may hold an erased file under another id, as a part that was
    later deleted and pushed again. So older parts with a removed file are erased too.
    """
    workspace = Workspace.objects.filter(pk=entry["workspace_id"]).first()
    if workspace is None:
        return None
    has_file = Q(
        workspace=workspace, blob_hash__in=entry["files"], created_at__lt=entry["created_at"]
    )
    ids: set[UUID] = {
        *entry["ids"],
        *Part.objects.filter(has_file, is_original()).values_list("pk", flat=True),
        *SnapshotItem.objects.filter(has_file).values_list("origin_id", flat=True),
    }
    erasure = Erasure.objects.create(workspace=workspace, part_ids=sorted(ids))
    actor = Actor.system(workspace.tenant, "command:erase")
    audit.record(actor, "erasure.started", erasure, parts=len(ids))
    return erasure
