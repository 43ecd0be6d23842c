from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import perms
from accounts.api.endpoint import Endpoint
from annotations.api.reports import PeriodQuery
from annotations.reports import summaries
from annotations.workflow import statistics
from datasets.api.projects import ProjectEndpoint


def _counts() -> serializers.DictField:
    return serializers.DictField(child=serializers.IntegerField())


class FiguresOut(serializers.Serializer[statistics.Figures]):
    annotator = serializers.UUIDField()
    submitted = serializers.IntegerField()
    reworked = serializers.IntegerField()
    approved = serializers.IntegerField()
    median_seconds = serializers.FloatField()
    reviewed = serializers.IntegerField()
    rejected = serializers.IntegerField()
    rejection_rate = serializers.FloatField(allow_null=True)
    gold_parts = serializers.IntegerField()
    gold_faces = serializers.IntegerField()
    gold_accuracy = serializers.FloatField(allow_null=True)
    overlap_parts = serializers.IntegerField()
    overlap_faces = serializers.IntegerField()
    agreement = serializers.FloatField(allow_null=True)


class ChangesOut(serializers.Serializer[statistics.Changes]):
    model = serializers.CharField(allow_null=True)
    parts = serializers.IntegerField()
    changed_parts = serializers.IntegerField()
    faces = serializers.IntegerField()
    changed_faces = serializers.IntegerField()
    changed_share = serializers.FloatField(allow_null=True)


class People(serializers.Serializer[object]):
    annotators = FiguresOut(many=True)


class StatisticsOut(People):
    backlog = _counts()
    submitted_by_day = _counts()
    approved_by_day = _counts()
    time_per_part = _counts()
    faces_by_class = _counts()
    pre_labels = ChangesOut(many=True)
    as_of = serializers.DateTimeField(
        allow_null=True, help_text="When a large project was last counted. Null for just now."
    )


class StatisticsQuery(PeriodQuery):
    fresh = serializers.BooleanField(
        default=False, help_text="Count a large project now, which takes longer."
    )


class ProjectStatistics(ProjectEndpoint):
    needs = {"GET": (perms.ANNOTATIONS_TEAM_READ,)}

    @extend_schema(parameters=[StatisticsQuery], responses=StatisticsOut)
    def get(self, request: Request, project: str) -> Response:
        """What the project's dashboard shows. Rates are in percent."""
        found = summaries.figures(self.actor, self.project, **self.query(StatisticsQuery))
        return Response(StatisticsOut(found).data)


class OwnStatistics(Endpoint):
    needs = {"GET": (perms.QUEUE_OWN_CLAIM,)}

    @extend_schema(responses=People)
    def get(self, request: Request) -> Response:
        """The caller's own figures as an annotator."""
        return Response(People({"annotators": statistics.own_figures()}).data)
