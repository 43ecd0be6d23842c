from uuid import UUID

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import perms
from accounts.access.mirror import find
from accounts.api.endpoint import ANYONE_SIGNED_IN, Endpoint, without_savepoint
from annotations.models import Assignment
from annotations.workflow import hand_backs, queue
from datasets.api.parts import PartOut, described
from datasets.models import Part


class ClaimIn(serializers.Serializer[None]):
    project = serializers.SlugField(
        required=False, allow_null=True, allow_blank=True, help_text="Claim only from this project."
    )


class Claim(serializers.Serializer[None]):
    id = serializers.UUIDField(allow_null=True)
    part_id = serializers.CharField(allow_null=True)


class Reason(serializers.Serializer[None]):
    reason = serializers.CharField()
    broken = serializers.BooleanField(default=False, help_text="It then goes to an engineer.")


class Assignee(serializers.Serializer[None]):
    annotator = serializers.UUIDField(help_text="A user's id.")


class HandBackOut(serializers.Serializer[Assignment]):
    annotator = serializers.UUIDField(source="annotator_id")
    reason = serializers.CharField()
    handed_back_at = serializers.DateTimeField(source="ended_at")


class ClaimNextPart(Endpoint):
    needs = {"POST": (perms.QUEUE_OWN_CLAIM,)}

    @extend_schema(request=ClaimIn, responses=Claim)
    def post(self, request: Request) -> Response:
        """Claim the next waiting part, or return the part that the caller already has open.

        Both fields are null if the queue is empty.
        """
        # Any other body is ignored, whether or not it is JSON.
        asked = self.body(ClaimIn) if b'"project"' in request._request.body else {}
        if request.query_params:
            asked = self.query(ClaimIn) | asked
        project = asked.get("project") or None
        part = without_savepoint(queue.claim_next)(actor=self.actor, project=project)
        return Response({"id": part and part.pk, "part_id": part and part.name})


class Release(Endpoint):
    needs = {"POST": ANYONE_SIGNED_IN}

    @extend_schema(request=Reason, responses={204: None})
    def post(self, request: Request, id: UUID) -> Response:
        """Hand a part back. The queue won't offer it to this annotator again."""
        queue.hand_back(actor=self.actor, part=self.row(Part, pk=id), **self.body(Reason))
        return Response(status=204)


class HandBacks(Endpoint):
    needs = {"GET": ANYONE_SIGNED_IN}
    ordering = "-id"

    @extend_schema(responses=HandBackOut(many=True))
    def get(self, request: Request, id: UUID) -> Response:
        """Who handed a part back and why, newest first. An annotator sees only their own."""
        rows = hand_backs.every_one(self.actor).filter(part=self.row(Part, pk=id))
        return self.listing(rows, HandBackOut)


class PartAssignment(Endpoint):
    needs = {"PUT": ANYONE_SIGNED_IN, "DELETE": ANYONE_SIGNED_IN}

    @extend_schema(request=Assignee, responses=PartOut)
    def put(self, request: Request, id: UUID) -> Response:
        """Give a part to an annotator, taking it from whoever has it."""
        part = self.row(Part, pk=id)
        queue.assign(actor=self.actor, part=part, annotator_id=self.body(Assignee)["annotator"])
        return Response(described(find(self.actor, Part, pk=id)))

    @extend_schema(responses={204: None})
    def delete(self, request: Request, id: UUID) -> Response:
        """Take a part from its annotator and return it to the queue."""
        queue.assign(actor=self.actor, part=self.row(Part, pk=id), annotator_id=None)
        return Response(status=204)
