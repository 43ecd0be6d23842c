from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import perms
from accounts.plumbing.validation import Strict
from annotations.selecting import selection
from datasets.api.projects import ProjectEndpoint
from datasets.bulk.requests import BulkFilter


class SelectionIn(Strict):
    method = serializers.ChoiceField(selection.METHODS)
    count = serializers.IntegerField(min_value=1, max_value=selection.MOST)
    filters = BulkFilter(default=dict)
    seed = serializers.IntegerField(default=0)
    dry_run = serializers.BooleanField(default=False)
    infer = serializers.BooleanField(
        default=True, help_text="For `uncertain`: first run the model on parts that it hasn't seen."
    )


class ChosenPart(serializers.Serializer[Any]):
    id = serializers.UUIDField(source="part.pk")
    part_id = serializers.CharField(source="part.name")
    reason = serializers.CharField()


class SelectionOut(serializers.Serializer[Any]):
    held = serializers.IntegerField(help_text="The held parts that passed the filters.")
    results = ChosenPart(many=True, source="chosen")
    run = serializers.UUIDField(
        source="run.pk", allow_null=True, help_text="Wait for this run, then ask with `infer` off."
    )


class Selections(ProjectEndpoint):
    needs = {"POST": (perms.PARTS_TEAM_UPDATE,)}

    @extend_schema(request=SelectionIn, responses=SelectionOut)
    def post(self, request: Request, project: str) -> Response:
        """Release some of the held parts to the queue."""
        done = selection.select(actor=self.actor, project=self.project, **self.body(SelectionIn))
        return Response(SelectionOut(done).data)
