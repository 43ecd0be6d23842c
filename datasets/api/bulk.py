from typing import Any
from uuid import UUID

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import find, visible
from accounts.api.endpoint import Endpoint
from datasets.api.projects import ProjectEndpoint
from datasets.bulk import changes
from datasets.bulk.requests import BulkChangeIn, BulkRequest
from datasets.models import BulkChange
from datasets.models.bulk_changes import CHANGING_PARTS

READS: tuple[str, ...] = (perms.PARTS_TEAM_READ,)
STATES = BulkChange.State.values


class LeftOutReason(serializers.Serializer[Any]):
    reason = serializers.CharField()
    count = serializers.IntegerField()
    part_ids = serializers.ListField(child=serializers.CharField(), help_text="The first 20.")


class BulkCounts(serializers.Serializer[Any]):
    description = serializers.CharField()
    count = serializers.IntegerField(help_text="The parts that were chosen.")
    changed = serializers.IntegerField()
    unchanged = serializers.IntegerField(help_text="These were as asked already.")


class BulkPreview(BulkCounts):
    tried = serializers.IntegerField(help_text="The other figures are about this many parts.")
    warning = serializers.CharField(help_text="About all the chosen parts. Often empty.")
    left_out = LeftOutReason(many=True)


class BulkChangeOut(BulkCounts):
    id = serializers.UUIDField()
    action = serializers.CharField()
    project = serializers.CharField(source="project.slug")
    state = serializers.ChoiceField(STATES)
    done = serializers.IntegerField()
    error = serializers.CharField()
    created_at = serializers.DateTimeField()
    ended_at = serializers.DateTimeField(allow_null=True)


class BulkChangeDetail(BulkChangeOut):
    left_out = LeftOutReason(many=True)


class LeftOutPartOut(serializers.Serializer[Any]):
    part_id = serializers.CharField(source="name")
    reason = serializers.CharField()


def described(actor: Actor, change: BulkChange) -> dict[str, Any]:
    reasons = LeftOutReason(changes.reasons(actor, change), many=True)
    return {**BulkChangeOut(change).data, "left_out": reasons.data}


class BulkChanges(ProjectEndpoint):
    reads_request_itself = True
    needs = {"GET": READS, "POST": CHANGING_PARTS}
    ordering = "-id"

    @extend_schema(responses=BulkChangeOut(many=True))
    def get(self, request: Request, project: str) -> Response:
        """The project's bulk changes, newest first."""
        rows = visible(self.actor, BulkChange).filter(project=self.project)
        return self.listing(rows.select_related("project"), BulkChangeOut)

    @extend_schema(request=BulkChangeIn, responses={200: BulkPreview, 201: BulkChangeDetail})
    def post(self, request: Request, project: str) -> Response:
        """Change many parts or, with `dry_run`, say what that would do.

        A large set is still `running` in the answer.
        """
        found, asked = self.project, BulkRequest.parse(request.data)
        if asked.dry_run:
            preview = changes.preview(actor=self.actor, project=found, request=asked)
            return Response(BulkPreview(preview).data)
        change = changes.start(actor=self.actor, project=found, request=asked)
        return Response(described(self.actor, change), status=201)


class BulkChangeEndpoint(Endpoint):
    needs = {"GET": READS}

    @property
    def change(self) -> BulkChange:
        return find(self.actor, BulkChange, pk=self.kwargs["id"])


class OneBulkChange(BulkChangeEndpoint):
    @extend_schema(responses=BulkChangeDetail)
    def get(self, request: Request, id: UUID) -> Response:
        """How far a bulk change has got, and why it left parts out."""
        return Response(described(self.actor, self.change))


class LeftOutParts(BulkChangeEndpoint):
    @extend_schema(responses=LeftOutPartOut(many=True))
    def get(self, request: Request, id: UUID) -> Response:
        """Every part that a bulk change has left out."""
        return self.listing(changes.left_out(self.actor, self.change), LeftOutPartOut)


class CancelBulkChange(BulkChangeEndpoint):
    needs = {"POST": (*CHANGING_PARTS, perms.WORKSPACES_TEAM_MANAGE)}

    @extend_schema(request=None, responses=BulkChangeDetail)
    def post(self, request: Request, id: UUID) -> Response:
        """Stop a bulk change. What it has done stays done."""
        changes.cancel(actor=self.actor, change=self.change)
        return Response(described(self.actor, self.change))
