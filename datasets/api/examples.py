from typing import Any
from uuid import UUID

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.access.mirror import find
from accounts.api.endpoint import Endpoint
from datasets.api.classes import EDITS, READS
from datasets.catalogue import examples
from datasets.models import ClassExample, LabelSet, Part


class ExampleIn(serializers.Serializer[Any]):
    class_name = serializers.CharField()
    faces = serializers.ListField(
        child=serializers.IntegerField(min_value=0),
        default=list,
        help_text="By default, the faces that are approved as that class.",
    )


class ExampleOut(ExampleIn):
    id = serializers.UUIDField()
    class_name = serializers.CharField(source="label_class.name")
    picture = serializers.SerializerMethodField(help_text="A PNG, as a `data:` URL.")

    def get_picture(self, example: ClassExample) -> str:
        return examples.as_data_url(example)


class LabelSetExamples(Endpoint):
    needs = {"GET": READS}

    @extend_schema(responses=ExampleOut(many=True))
    def get(self, request: Request, id: UUID) -> Response:
        """The examples of a label set's classes."""
        label_set = self.row(LabelSet, pk=id)
        return self.listing(examples.of_label_set(self.actor, label_set.pk), ExampleOut)


class PartExamples(Endpoint):
    needs = {"POST": EDITS}

    @extend_schema(request=ExampleIn, responses={201: ExampleOut})
    def post(self, request: Request, id: UUID) -> Response:
        """Show some of this part's faces to its project's annotators as an example of a class."""
        part, body = find(self.actor, Part, pk=id), self.body(ExampleIn)
        example = examples.add_example(actor=self.actor, part=part, **body)
        return Response(ExampleOut(example).data, 201)


class OneExample(Endpoint):
    needs = {"DELETE": EDITS}

    @extend_schema(responses={204: None})
    def delete(self, request: Request, id: UUID) -> Response:
        """Remove an example."""
        examples.remove_example(actor=self.actor, example=self.row(ClassExample, pk=id))
        return Response(status=204)
