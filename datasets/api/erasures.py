from typing import Any
from uuid import UUID

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import perms
from accounts.access.mirror import find, visible
from accounts.api.endpoint import Endpoint
from accounts.errors import Invalid
from accounts.plumbing.validation import Strict
from datasets.bulk.requests import MOST_NAMED, BulkFilter
from datasets.catalogue.projects import find_project
from datasets.erasing import choosing, receipts
from datasets.models import Erasure, Project

_ADMINS = (perms.WORKSPACES_TEAM_MANAGE,)
ERASURE_STATES = Erasure.State.values


def _objects(help_text: str) -> serializers.ListField:
    return serializers.ListField(child=serializers.DictField(), required=False, help_text=help_text)


def _hashes(help_text: str) -> serializers.ListField:
    return serializers.ListField(child=serializers.CharField(), required=False, help_text=help_text)


class ErasureIn(Strict):
    project = serializers.SlugField(required=False)
    all_projects = serializers.BooleanField(default=False, help_text="In place of `project`.")
    part_ids = serializers.ListField(
        child=serializers.CharField(trim_whitespace=False, max_length=300),
        max_length=MOST_NAMED,
        required=False,
    )
    filters = BulkFilter(required=False)
    all = serializers.BooleanField(default=False, help_text="Needed to take every part.")
    dry_run = serializers.BooleanField(default=False)
    expect = serializers.IntegerField(
        required=False, help_text="A dry run's `count`. 409 if the count is now another."
    )


class ChosenPartOut(serializers.Serializer[Any]):
    id = serializers.UUIDField()
    part_id = serializers.CharField()
    project = serializers.CharField()
    is_deleted = serializers.BooleanField(help_text="Only a snapshot or the audit log has it.")


class ErasureOut(serializers.Serializer[Any]):
    id = serializers.UUIDField()
    state = serializers.ChoiceField(ERASURE_STATES)
    error = serializers.CharField(help_text="Why the last try failed.")
    created_at = serializers.DateTimeField()
    ended_at = serializers.DateTimeField(allow_null=True)


class ReceiptOut(ErasureOut):
    tenant = serializers.CharField()
    workspace = serializers.CharField()
    workspace_id = serializers.UUIDField()
    author = serializers.CharField(allow_null=True)
    ids = serializers.ListField(child=serializers.UUIDField())
    removed = serializers.DictField(child=serializers.IntegerField(), required=False)
    files = _hashes("The SHA-256 of each version that is gone.")
    files_kept = _hashes("Those that a part which was not erased has too.")
    snapshots = _objects("Each one's `project`, `name`, `old_digest` and `digest`.")
    models = _objects("Each one's `project`, `name` and `snapshot`.")
    fetched_by = _objects("Each one's `who`, `got`, `parts` and `last_at`.")


class ErasurePreview(serializers.Serializer[Any]):
    count = serializers.IntegerField()
    parts = ChosenPartOut(many=True)
    missing = serializers.ListField(child=serializers.CharField(), help_text="Ids not found.")
    snapshots = _objects("Those that get a new digest.")
    models = _objects("Those that were trained on any of the parts.")


class ErasuresStarted(ErasurePreview):
    erasures = ErasureOut(many=True, help_text="One for each workspace.")


class Erasures(Endpoint):
    needs = dict.fromkeys(["GET", "POST"], _ADMINS)
    ordering = "-id"

    @extend_schema(responses=ErasureOut(many=True))
    def get(self, request: Request) -> Response:
        """The erasures of the workspaces that the caller administers, newest first."""
        rows = visible(self.actor, Erasure).defer("part_ids", "stored_keys", "receipt")
        return self.listing(rows, ErasureOut)

    @extend_schema(request=ErasureIn, responses={200: ErasurePreview, 201: ErasuresStarted})
    def post(self, request: Request) -> Response:
        """Remove parts for good, snapshots included, or with `dry_run` say which those would be."""
        body = self.body(ErasureIn)
        if body["all_projects"] == ("project" in body):
            raise Invalid("Give either `project` or `all_projects`.")
        projects = (
            list(visible(self.actor, Project))
            if body["all_projects"]
            else [find_project(self.actor, body["project"])]
        )
        choice: dict[str, Any] = {name: body.get(name) for name in ("part_ids", "filters")}
        choice |= {"actor": self.actor, "projects": projects, "every": body["all"]}
        if body["dry_run"]:
            return Response(ErasurePreview(choosing.preview(**choice)).data)
        chosen, erasures = choosing.start(expect=body.get("expect"), **choice)
        started = ErasureOut(erasures, many=True).data
        return Response({**ErasurePreview(chosen).data, "erasures": started}, 201)


class OneErasure(Endpoint):
    needs = {"GET": _ADMINS}

    @extend_schema(responses=ReceiptOut)
    def get(self, request: Request, id: UUID) -> Response:
        """An erasure's state and, once its rows are gone, its receipt."""
        return Response(ReceiptOut(receipts.describe(find(self.actor, Erasure, pk=id))).data)
