from uuid import UUID

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import perms
from accounts.api.endpoint import Endpoint
from accounts.plumbing.validation import Strict
from annotations.relabelling import changes
from datasets.catalogue.filters import texts
from datasets.models import LabelSet


class ClassChangeIn(Strict):
    source = serializers.CharField(help_text="The name of a class.")  # type: ignore[assignment]
    dry_run = serializers.BooleanField(default=False, help_text="Only count what it would touch.")


class MergeIn(ClassChangeIn):
    into = serializers.CharField()


class SplitIn(ClassChangeIn):
    into = texts(max_length=50, help_text="List `source` too, to keep it.")


class TouchedCounts(serializers.Serializer[changes.Touched]):
    parts = serializers.IntegerField()
    faces = serializers.IntegerField()
    approved_parts = serializers.IntegerField()


class TouchedInProject(TouchedCounts):
    project = serializers.CharField()


class TouchedOut(TouchedCounts):
    done = serializers.BooleanField()
    projects = TouchedInProject(many=True)


class Merge(Endpoint):
    needs = {"POST": (perms.LABELS_TEAM_UPDATE,)}

    @extend_schema(request=MergeIn, responses=TouchedOut)
    def post(self, request: Request, id: UUID) -> Response:
        """Merge a class into another. Old versions and snapshots stay as they were."""
        label_set, body = self.row(LabelSet, pk=id), self.body(MergeIn)
        touched = changes.merge_class(actor=self.actor, label_set=label_set, **body)
        return Response(TouchedOut(touched).data)


class Split(Endpoint):
    needs = {"POST": (perms.LABELS_TEAM_UPDATE,)}

    @extend_schema(request=SplitIn, responses=TouchedOut)
    def post(self, request: Request, id: UUID) -> Response:
        """Split a class, by sending its parts back with its faces left blank."""
        label_set, body = self.row(LabelSet, pk=id), self.body(SplitIn)
        touched = changes.split_class(actor=self.actor, label_set=label_set, **body)
        return Response(TouchedOut(touched).data)
