from dataclasses import asdict
from typing import Any

from drf_spectacular.utils import extend_schema, extend_schema_serializer
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import perms
from accounts.access.mirror import visible
from accounts.api.pagination import PageQuery
from datasets.api.projects import ProjectEndpoint
from datasets.catalogue.filters import PartFilter
from datasets.models import Pin, Snapshot
from datasets.versioning import diffs, snapshots

READS, CREATES = (perms.SNAPSHOTS_TEAM_READ,), (perms.SNAPSHOTS_TEAM_CREATE,)


class SnapshotIn(serializers.Serializer[None]):
    name = serializers.CharField()
    description = serializers.CharField(default="", allow_blank=True)
    filters = PartFilter(default=dict)
    limit = serializers.IntegerField(min_value=1, max_value=2**31 - 1, required=False)
    part_ids = serializers.ListField(
        child=serializers.CharField(trim_whitespace=False),
        required=False,
        help_text="Freeze exactly these parts. 400 if one is unknown, or fails the filters.",
    )


class SnapshotOut(serializers.Serializer[Snapshot]):
    id = serializers.UUIDField()
    name = serializers.CharField()
    description = serializers.CharField()
    part_count = serializers.IntegerField()
    digest = serializers.CharField()
    filters = serializers.DictField()
    summary = serializers.DictField()
    label_set = serializers.DictField()
    erasures = serializers.ListField(
        child=serializers.DictField(), help_text="Each one's `at`, `parts` and `old_digest`."
    )
    pins = serializers.SerializerMethodField()
    created_at = serializers.DateTimeField()

    def get_pins(self, snapshot: Snapshot) -> list[str]:
        return sorted(pin.name for pin in snapshot.pins.all())


class ChangeOut(serializers.Serializer[None]):
    part_id = serializers.CharField()
    change = serializers.ChoiceField(["added", "removed", "changed"])
    differences = serializers.ListField(
        child=serializers.ChoiceField([*diffs.COMPARED, diffs.CLASS_NAMES])
    )


class ClassChangeOut(serializers.Serializer[None]):
    number = serializers.IntegerField()
    change = serializers.CharField(help_text=f"One of: {', '.join(diffs.CLASS_CHANGES)}.")
    name = serializers.CharField()
    old_name = serializers.CharField(allow_null=True)
    into = serializers.CharField(allow_null=True)


@extend_schema_serializer(many=False)
class DiffPage(serializers.Serializer[None]):
    results = ChangeOut(many=True)
    next = serializers.CharField(allow_null=True, help_text="The next page's URL.")
    classes = ClassChangeOut(many=True, help_text="All of them, on every page.")


class UseOut(serializers.Serializer[None]):
    text = serializers.CharField()
    blocks = serializers.BooleanField(help_text="While it lasts, deleting answers 409.")


class UsesOut(serializers.Serializer[Any]):
    uses = UseOut(many=True)


class PinIn(serializers.Serializer[None]):
    snapshot = serializers.CharField()


class PinOut(serializers.Serializer[Pin]):
    name = serializers.CharField()
    snapshot = serializers.CharField(source="snapshot.name")


class SnapshotEndpoint(ProjectEndpoint):
    def snapshot(self, name: str) -> Snapshot:
        return snapshots.find_snapshot(self.actor, self.project, name)


class Snapshots(SnapshotEndpoint):
    needs = {"GET": READS, "POST": CREATES}

    @extend_schema(responses=SnapshotOut(many=True))
    def get(self, request: Request, project: str) -> Response:
        """A project's snapshots, oldest first."""
        rows = visible(self.actor, Snapshot).filter(project=self.project)
        return self.listing(rows.prefetch_related("pins"), SnapshotOut)

    @extend_schema(request=SnapshotIn, responses={201: SnapshotOut})
    def post(self, request: Request, project: str) -> Response:
        """Freeze the parts that pass the filters. `annotation_status` defaults to `approved`."""
        found, body = self.project, self.body(SnapshotIn)
        snapshot = snapshots.create_snapshot(actor=self.actor, project=found, **body)
        return Response(SnapshotOut(snapshot).data, status=201)


class OneSnapshot(SnapshotEndpoint):
    needs = {"GET": READS, "DELETE": CREATES}

    @extend_schema(responses=SnapshotOut)
    def get(self, request: Request, project: str, name: str) -> Response:
        """A snapshot, by its name or a pin's."""
        return Response(SnapshotOut(self.snapshot(name)).data)

    @extend_schema(responses={204: None})
    def delete(self, request: Request, project: str, name: str) -> Response:
        """Delete a snapshot that no pin names."""
        snapshots.delete_snapshot(actor=self.actor, snapshot=self.snapshot(name))
        return Response(status=204)


class SnapshotUses(SnapshotEndpoint):
    needs = {"GET": READS}

    @extend_schema(responses=UsesOut)
    def get(self, request: Request, project: str, name: str) -> Response:
        """What still uses a snapshot, and what deleting it would do to that."""
        uses = snapshots.uses_of(self.actor, self.snapshot(name))
        return Response(UsesOut({"uses": uses}).data)


class SnapshotDiff(SnapshotEndpoint):
    needs = {"GET": READS}
    ordering = "name"

    @extend_schema(parameters=[PageQuery], responses=DiffPage)
    def get(self, request: Request, project: str, name: str, other: str) -> Response:
        """The parts and classes that differ between snapshots `name` and `other`."""
        old, new = self.snapshot(name), self.snapshot(other)
        page = list(self.paginate_queryset(diffs.differing(self.actor, old, new)) or [])
        changes = diffs.explain(self.actor, old, page, new)
        response = self.get_paginated_response([asdict(each) for each in changes])
        response.data["classes"] = [asdict(each) for each in diffs.class_changes(old, new)]
        return response


class Pins(SnapshotEndpoint):
    needs = {"GET": READS}

    @extend_schema(responses=PinOut(many=True))
    def get(self, request: Request, project: str) -> Response:
        """A project's pins."""
        rows = visible(self.actor, Pin).filter(project=self.project).select_related("snapshot")
        return self.listing(rows, PinOut)


class OnePin(SnapshotEndpoint):
    needs = {"PUT": CREATES, "DELETE": CREATES}

    @extend_schema(request=PinIn, responses=PinOut)
    def put(self, request: Request, project: str, name: str) -> Response:
        """Point a pin at a snapshot, creating the pin if need be."""
        snapshot = self.snapshot(self.body(PinIn)["snapshot"])
        return Response(
            PinOut(snapshots.set_pin(actor=self.actor, snapshot=snapshot, name=name)).data
        )

    @extend_schema(responses={204: None})
    def delete(self, request: Request, project: str, name: str) -> Response:
        """Remove a pin. Its snapshot stays."""
        snapshots.remove_pin(actor=self.actor, pin=self.row(Pin, project=self.project, name=name))
        return Response(status=204)
