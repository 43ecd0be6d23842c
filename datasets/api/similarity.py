from typing import Any
from uuid import UUID

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import perms
from accounts.api.endpoint import Endpoint
from datasets.api.projects import ProjectEndpoint
from datasets.catalogue import duplicates
from datasets.catalogue.filters import PartFilter
from datasets.models import Part

_NEEDS = {"GET": (perms.PARTS_TEAM_READ,)}


class NeighbourQuery(serializers.Serializer[None]):
    limit = serializers.IntegerField(min_value=1, max_value=1000, default=10)


class Neighbour(serializers.Serializer[Any]):
    id = serializers.UUIDField()
    part_id = serializers.CharField()
    distance = serializers.FloatField(help_text="0 for the same shape.")


class Neighbours(serializers.Serializer[Any]):
    results = Neighbour(many=True)


class FamilyMember(serializers.Serializer[Any]):
    id = serializers.UUIDField()
    part_id = serializers.CharField(source="name")
    annotation_status = serializers.CharField(source="status")
    split = serializers.CharField()


class FamilyOut(serializers.Serializer[Any]):
    parts = FamilyMember(many=True)
    labelled_differently = serializers.BooleanField()


class Families(serializers.Serializer[Any]):
    results = FamilyOut(many=True)


class SimilarParts(Endpoint):
    needs = _NEEDS

    @extend_schema(parameters=[NeighbourQuery], responses=Neighbours)
    def get(self, request: Request, id: UUID) -> Response:
        """The other parts of the project whose shapes are nearest to this one's."""
        from datasets.similarity import neighbours

        part, limit = self.row(Part, pk=id), self.query(NeighbourQuery)["limit"]
        found = neighbours.similar_to(self.actor, part, limit)
        return Response(
            {"results": [{"id": p.pk, "part_id": p.name, "distance": far} for p, far in found]}
        )


class Duplicates(ProjectEndpoint):
    needs = _NEEDS

    @extend_schema(parameters=[PartFilter], responses=Families)
    def get(self, request: Request, project: str) -> Response:
        """Families of near-copies among the parts that pass the filters."""
        found = duplicates.families_of(self.actor, self.project, self.query(PartFilter))
        return Response(Families({"results": found}).data)
