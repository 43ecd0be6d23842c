from typing import Any

from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import perms
from accounts.access.mirror import visible
from accounts.api.endpoint import Endpoint
from accounts.people import tenancy
from datasets.catalogue.filters import texts
from datasets.models import LabelSet, TagDefinition
from datasets.models.label_sets import FeatureKind
from datasets.vocabulary import fields, label_sets, tag_definitions
from datasets.vocabulary.label_set_files import WithFields
from datasets.vocabulary.labels import Classes

NEEDS = {"GET": (perms.LABELS_TEAM_READ,), "POST": (perms.LABELS_TEAM_UPDATE,)}
TAG_TYPES = TagDefinition.Type.values


class ClassOut(serializers.Serializer[None]):
    number = serializers.IntegerField()
    name = serializers.CharField()
    colour = serializers.CharField()
    description = serializers.CharField()
    retired = serializers.BooleanField()
    feature = serializers.CharField(help_text="The kind of feature that it stands for, or empty.")
    merged_into = serializers.IntegerField(
        allow_null=True, help_text="The number of the class that it was merged into."
    )


class _WithDescribedFields(WithFields):
    def get_fields(self) -> dict[str, Any]:
        return {**super().get_fields(), "fields": serializers.SerializerMethodField("describe")}

    @extend_schema_field(fields.FieldDefinition(many=True))
    def describe(self, label_set: LabelSet) -> list[dict[str, Any]]:
        return fields.described(Classes.of(label_set.pk)) if label_set.fields else []


class LabelSetOut(_WithDescribedFields):
    id = serializers.UUIDField()
    name = serializers.CharField()
    workspace = serializers.CharField(source="workspace.slug")
    classes = ClassOut(many=True)


class LabelSetIn(WithFields):
    name = serializers.CharField()
    classes = texts(min_length=1, max_length=label_sets.MOST_CLASSES)
    features = serializers.DictField(
        child=serializers.ChoiceField(FeatureKind.values),
        required=False,
        help_text="By class name, the kind of feature that the class stands for.",
    )
    workspace = serializers.CharField(required=False)


class TagDefinitionIn(serializers.Serializer[TagDefinition]):
    key = serializers.CharField()
    type = serializers.ChoiceField(TAG_TYPES, default="text")
    allowed_values = texts(default=list, max_length=500)
    description = serializers.CharField(default="", allow_blank=True)
    workspace = serializers.CharField(required=False)


class TagDefinitionOut(TagDefinitionIn):
    id = serializers.UUIDField()
    workspace = serializers.CharField(source="workspace.slug")


class LabelSets(Endpoint):
    needs = NEEDS

    @extend_schema(responses=LabelSetOut(many=True))
    def get(self, request: Request) -> Response:
        """The label sets in use in the caller's workspaces."""
        rows = visible(self.actor, LabelSet).select_related("workspace").prefetch_related("classes")
        return self.listing(rows, LabelSetOut)

    @extend_schema(request=LabelSetIn, responses={201: LabelSetOut})
    def post(self, request: Request) -> Response:
        """Create a label set. Its classes are numbered in the order given."""
        body = self.body(LabelSetIn)
        body["workspace"] = tenancy.choose_workspace(
            self.actor, body.get("workspace"), *NEEDS["POST"]
        )
        given = body.pop("fields", [])
        label_set = label_sets.create_label_set(actor=self.actor, **body)
        if given:
            fields.save_fields(actor=self.actor, label_set=label_set, given=given)
        return Response(LabelSetOut(label_set).data, status=201)


class TagDefinitions(Endpoint):
    needs = NEEDS

    @extend_schema(responses=TagDefinitionOut(many=True))
    def get(self, request: Request) -> Response:
        """The tags that have a type or a list of allowed values."""
        rows = visible(self.actor, TagDefinition).select_related("workspace")
        return self.listing(rows, TagDefinitionOut)

    @extend_schema(request=TagDefinitionIn, responses=TagDefinitionOut)
    def post(self, request: Request) -> Response:
        """Define a tag, or replace its definition."""
        body = self.body(TagDefinitionIn)
        body["workspace"] = tenancy.choose_workspace(
            self.actor, body.get("workspace"), *NEEDS["POST"]
        )
        return Response(TagDefinitionOut(tag_definitions.define_tag(actor=self.actor, **body)).data)
