"""One label set: its classes, and its file."""

from dataclasses import asdict
from uuid import UUID

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import perms
from accounts.access.mirror import find
from accounts.api.endpoint import ANYONE_SIGNED_IN, Endpoint
from accounts.people import tenancy
from accounts.plumbing.validation import Strict
from datasets.api.vocabulary import ClassOut, LabelSetOut
from datasets.models import LabelClass, LabelSet, Part
from datasets.models.label_sets import FeatureKind
from datasets.vocabulary import fields, label_set_files, label_sets
from datasets.vocabulary.label_set_files import LabelSetFile
from datasets.vocabulary.labels import Classes

READS, EDITS = (perms.LABELS_TEAM_READ,), (perms.LABELS_TEAM_UPDATE,)


class PresentClasses(serializers.Serializer[None]):
    classes = ClassOut(many=True)


class ClassIn(serializers.Serializer[None]):
    name = serializers.CharField()
    description = serializers.CharField(required=False, allow_blank=True)
    feature = serializers.ChoiceField(FeatureKind.values, required=False, allow_blank=True)


class ClassEdit(ClassIn):
    colour = serializers.CharField()
    retired = serializers.BooleanField()


class LabelSetImport(Strict, LabelSetFile):
    workspace = serializers.CharField(required=False)
    dry_run = serializers.BooleanField(default=False)


class LabelSetImported(serializers.Serializer[None]):
    id = serializers.UUIDField(allow_null=True)
    name = serializers.CharField()
    created = serializers.BooleanField()
    added = serializers.ListField(child=serializers.CharField())
    changed = serializers.ListField(child=serializers.CharField())
    not_in_file = serializers.ListField(
        child=serializers.CharField(), help_text="These are left as they are."
    )


class PartClasses(Endpoint):
    needs = {"GET": ANYONE_SIGNED_IN}

    @extend_schema(responses=PresentClasses)
    def get(self, request: Request, id: UUID) -> Response:
        """The classes of a part's label set as they are now. A class keeps its number for good."""
        return Response({"classes": Classes.of(self.row(Part, pk=id).label_set_id).all})


class OneLabelSet(Endpoint):
    needs = {"GET": READS}

    @extend_schema(responses=LabelSetOut)
    def get(self, request: Request, id: UUID) -> Response:
        """A label set, with its classes."""
        return Response(LabelSetOut(self.row(LabelSet, pk=id)).data)


class LabelSetClasses(Endpoint):
    needs = {"POST": EDITS}

    @extend_schema(request=ClassIn, responses={201: ClassOut})
    def post(self, request: Request, id: UUID) -> Response:
        """Add a class."""
        label_set, body = self.row(LabelSet, pk=id), self.body(ClassIn)
        row = label_sets.add_class(actor=self.actor, label_set=label_set, **body)
        return Response(_described(row), status=201)


class OneClass(Endpoint):
    needs = {"PATCH": EDITS}

    @extend_schema(request=ClassEdit, responses=ClassOut)
    def patch(self, request: Request, id: UUID, number: int) -> Response:
        """Rename, describe, recolour or retire a class."""
        row = self.row(LabelClass, label_set=find(self.actor, LabelSet, pk=id), number=number)
        changes = self.body(ClassEdit, partial=True)
        return Response(
            _described(label_sets.edit_class(actor=self.actor, label_class=row, **changes))
        )


class FieldName(serializers.Serializer[None]):
    name = serializers.CharField()


class LabelSetFields(Endpoint):
    needs = {"PUT": EDITS, "DELETE": EDITS}

    @extend_schema(request=fields.FieldDefinition, responses=LabelSetOut)
    def put(self, request: Request, id: UUID) -> Response:
        """Add a field, or replace the one of that name."""
        label_set, given = self.row(LabelSet, pk=id), [self.body(fields.FieldDefinition)]
        fields.save_fields(actor=self.actor, label_set=label_set, given=given)
        return Response(LabelSetOut(label_set).data)

    @extend_schema(parameters=[FieldName], responses={204: None})
    def delete(self, request: Request, id: UUID) -> Response:
        """Stop asking for a field. The values that are stored stay."""
        label_set, name = self.row(LabelSet, pk=id), self.query(FieldName)["name"]
        fields.save_fields(actor=self.actor, label_set=label_set, remove=name)
        return Response(status=204)


class ExportedLabelSet(Endpoint):
    needs = {"GET": READS}

    @extend_schema(responses=LabelSetFile)
    def get(self, request: Request, id: UUID) -> Response:
        """A label set as the file that `POST /api/label-sets/import` takes."""
        return Response(label_set_files.export(self.row(LabelSet, pk=id)))


class ImportedLabelSet(Endpoint):
    needs = {"POST": EDITS}

    @extend_schema(request=LabelSetImport, responses=LabelSetImported)
    def post(self, request: Request) -> Response:
        """Create a label set from a file, or update the one of that name. No class is removed."""
        body = self.body(LabelSetImport)
        body["workspace"] = tenancy.choose_workspace(self.actor, body.get("workspace"), *EDITS)
        return Response(asdict(label_set_files.import_label_set(actor=self.actor, **body)))


def _described(row: LabelClass) -> dict[str, object]:
    return {name: getattr(row, name) for name in Classes.FIELDS}
