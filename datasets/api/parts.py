from collections.abc import Sequence
from typing import Any
from uuid import UUID

from django.db.models import Q, QuerySet
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.api.endpoint import ANYONE_SIGNED_IN, Endpoint
from datasets.access import masking
from datasets.api.projects import priority_field
from datasets.api.push import WithFieldValues, instances_field
from datasets.catalogue import checked_projects, history, moving, parts
from datasets.catalogue.filters import PartFilter, filter_parts, parts_of
from datasets.models import CanonicalLabels, Part, PartEvent, Project, Status, is_original
from datasets.models.parts import DETAILS, Visibility
from datasets.vocabulary import field_values, tagging
from datasets.vocabulary.labels import Classes

# The columns that `PartOut` reads. The list endpoint loads them as named tuples, which is quicker
# than building model instances.
SHOWN = [
    *"id name project_slug status processing face_count volume_mm3".split(),
    *"unit blob_hash error warning owner_id visibility created_at on_hold".split(),
    *DETAILS,
]


class PartQuery(PartFilter):
    project = serializers.CharField(required=False)


class _DetailFields(serializers.ModelSerializer[Part]):
    class Meta:
        model = Part
        fields = DETAILS


class PartOut(serializers.Serializer[Any]):
    id = serializers.UUIDField()
    part_id = serializers.CharField()
    project = serializers.CharField()
    annotation_status = serializers.ChoiceField(Status.values)
    processing = serializers.BooleanField()
    held = serializers.BooleanField()
    face_count = serializers.IntegerField(allow_null=True)
    volume_mm3 = serializers.FloatField(allow_null=True)
    unit = serializers.CharField(allow_null=True)
    blob_hash = serializers.CharField()
    split = serializers.CharField(allow_null=True)
    source = serializers.CharField(allow_null=True)  # type: ignore[assignment]
    tags = serializers.DictField(child=serializers.CharField())
    error = serializers.CharField(allow_null=True)
    warning = serializers.CharField(allow_null=True)
    owner = serializers.UUIDField(allow_null=True)
    visibility = serializers.ChoiceField(Visibility.values)
    priority = serializers.IntegerField()
    created_at = serializers.DateTimeField()

    def get_fields(self) -> dict[str, Any]:
        fields = super().get_fields()
        for name, field in _DetailFields().get_fields().items():
            field.allow_null = True
            fields.setdefault(name, field)
        return fields

    def to_representation(self, instance: Part) -> dict[str, Any]:
        """Builds the dictionary by hand, because DRF's per-field serialising is slow on lists."""
        hides_owner = self.context.get("owner_is_hidden")
        owner = None if hides_owner and hides_owner(instance) else instance.owner_id
        shown = {
            "id": str(instance.id),
            "part_id": instance.name,
            "project": instance.project_slug,
            "annotation_status": instance.status,
            "processing": instance.processing,
            "held": instance.on_hold,
            "face_count": instance.face_count,
            "volume_mm3": instance.volume_mm3,
            "unit": instance.unit or None,
            "blob_hash": instance.blob_hash,
            "tags": self.context["tags"][instance.id],
            "error": instance.error or None,
            "warning": instance.warning or None,
            "owner": owner and str(owner),
            "visibility": instance.visibility,
            "created_at": instance.created_at.isoformat().replace("+00:00", "Z"),
        }
        for name in DETAILS:
            shown[name] = None if (value := getattr(instance, name)) == "" else value
        return shown


def described(part: Part, actor: Actor | None = None) -> dict[str, Any]:
    """Pass the actor if they may be an annotator."""
    return PartOut(part, context=_context([part], actor)).data


def _context(rows: Sequence[Any], actor: Actor | None) -> dict[str, Any]:
    return {
        "tags": tagging.shown_to(actor, rows) if actor else tagging.tags_of([p.id for p in rows]),
        "owner_is_hidden": actor and checked_projects.owner_is_hidden(actor),
    }


class PartEdit(serializers.Serializer[None]):
    part_id = serializers.CharField(required=False, trim_whitespace=False, help_text="A new name.")
    project = serializers.CharField(required=False, help_text="Another project of the workspace.")
    split = serializers.CharField(required=False, allow_blank=True)
    source = serializers.CharField(required=False, allow_blank=True)  # type: ignore[assignment]
    tags = serializers.DictField(child=serializers.CharField(), required=False)
    visibility = serializers.ChoiceField(Visibility.values, required=False)
    priority = priority_field()

    def get_fields(self) -> dict[str, Any]:
        fields = super().get_fields()
        for name, field in _DetailFields().get_fields().items():
            fields.setdefault(name, field)
        return fields


class PartEventOut(serializers.Serializer[PartEvent]):
    id = serializers.UUIDField()
    created_at = serializers.DateTimeField()
    action = serializers.CharField()
    old_status = serializers.CharField(help_text="Empty for a push, or if it was not recorded.")
    new_status = serializers.CharField()
    reason = serializers.CharField()
    project = serializers.CharField(source="project_slug")
    actor = serializers.UUIDField(source="actor_id", allow_null=True, help_text="Who did it.")
    agent = serializers.UUIDField(source="agent_id", allow_null=True)
    person = serializers.UUIDField(source="person_id", allow_null=True, help_text="Whose work.")
    attempt = serializers.CharField(help_text="`first`, `rework`, `repeat` or empty.")


class ApprovedLabels(WithFieldValues):
    labels = serializers.DictField(child=serializers.CharField(), allow_null=True)
    instances = instances_field()


class Count(serializers.Serializer[None]):
    count = serializers.IntegerField()


class FilteredParts(Endpoint):
    needs = {"GET": ANYONE_SIGNED_IN}

    def matching(self) -> QuerySet[Part]:
        filters = self.query(PartQuery)
        slug = filters.get("project")
        project = slug and visible(self.actor, Project).filter(slug=slug).first()
        if project and project.pk not in masking.projects(self.actor):
            return filter_parts(parts_of(self.actor, project), filters, self.actor, project)
        # Annotators can't read projects, so filter on the part's own copy of the project's slug.
        rows = masking.seen(self.actor).filter(is_original(), Q(project_slug=slug) if slug else Q())
        return filter_parts(rows, filters, self.actor)


class Parts(FilteredParts):
    @extend_schema(parameters=[PartQuery], responses=PartOut(many=True))
    def get(self, request: Request) -> Response:
        """The parts that the caller can see, oldest first."""
        # Parsing ids is slow, and these are needed only to hide things from annotators.
        actor = self.actor
        annotates = checked_projects.where_only_annotating(actor) or masking.projects(actor)
        columns = [*SHOWN, "workspace_id", "project_id"] if annotates else SHOWN
        page = list(self.paginate_queryset(self.matching().values_list(*columns, named=True)) or [])
        context = _context(page, self.actor)
        return self.get_paginated_response(PartOut(page, many=True, context=context).data)


class PartCount(FilteredParts):
    @extend_schema(parameters=[PartQuery], responses=Count)
    def get(self, request: Request) -> Response:
        """How many parts pass the filters."""
        return Response({"count": self.matching().count()})


class OnePart(Endpoint):
    needs = {"GET": ANYONE_SIGNED_IN, "PATCH": ANYONE_SIGNED_IN, "DELETE": ANYONE_SIGNED_IN}

    @extend_schema(responses=PartOut)
    def get(self, request: Request, id: UUID) -> Response:
        """One part."""
        return Response(described(self.row(Part, pk=id), self.actor))

    @extend_schema(request=PartEdit, responses=PartOut)
    def patch(self, request: Request, id: UUID) -> Response:
        """Edit, rename or move a part. `tags` replaces all of its tags."""
        part, body = self.row(Part, pk=id), self.body(PartEdit)
        place = {"name": body.pop("part_id", None), "slug": body.pop("project", None)}
        moving.move_part(actor=self.actor, part=part, **place)
        parts.edit_part(actor=self.actor, part=part, **body)
        return Response(described(part, self.actor))

    @extend_schema(responses={204: None})
    def delete(self, request: Request, id: UUID) -> Response:
        """Delete a part with its labels. Snapshots keep their copy."""
        parts.delete_part(actor=self.actor, part=self.row(Part, pk=id))
        return Response(status=204)


class PartHistory(Endpoint):
    needs = {"GET": (perms.ANNOTATIONS_TEAM_READ,)}
    ordering = "-id"

    @extend_schema(responses=PartEventOut(many=True))
    def get(self, request: Request, id: UUID) -> Response:
        """What has happened to a part, newest first."""
        return self.listing(history.of_part(self.actor, self.row(Part, pk=id)), PartEventOut)


class PartLabels(Endpoint):
    needs = {"GET": ANYONE_SIGNED_IN}

    @extend_schema(responses=ApprovedLabels)
    def get(self, request: Request, id: UUID) -> Response:
        """A part's approved labels. Null if it has none that the caller may read."""
        part = self.row(Part, pk=id)
        approved = visible(self.actor, CanonicalLabels).filter(pk__in=[part.canonical_id]).first()
        classes, instances = Classes.of(part.label_set_id), approved.instances if approved else []
        found = {"labels": approved and classes.named(approved.labels), "instances": instances}
        if (values := approved.field_values if approved else {}) or classes.fields:
            found |= field_values.spelt_out(values, instances)
        return Response(found)
