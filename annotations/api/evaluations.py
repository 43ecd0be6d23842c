from typing import Any

from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import perms
from accounts.api.pagination import LARGEST_LIMIT
from accounts.api.parsing import uploaded_bytes
from accounts.errors import Invalid
from annotations.api.training import ModelEndpoint
from annotations.evaluating import comparing, evaluations, pushing
from annotations.evaluating.figures import Tally
from annotations.models import ScoredPart
from annotations.prelabels import training
from datasets.models import Snapshot
from datasets.versioning import snapshots


class OnSnapshot(serializers.Serializer[None]):
    snapshot = serializers.CharField(required=False, help_text="A snapshot's name, or a pin's.")


class ScoresQuery(OnSnapshot):
    true = serializers.CharField(
        required=False, help_text="With `predicted`, a cell of the matrix."
    )
    predicted = serializers.CharField(required=False)
    limit = serializers.IntegerField(
        min_value=1, max_value=LARGEST_LIMIT, default=20, help_text="Of `worst_parts`."
    )


class AccuracyOut(serializers.Serializer[Any]):
    accuracy = serializers.FloatField(allow_null=True, help_text="The share of faces right.")
    mean_iou = serializers.FloatField(allow_null=True)
    parts = serializers.IntegerField()
    faces = serializers.IntegerField()


class ClassScoresOut(serializers.Serializer[Any]):
    name = serializers.CharField()
    precision = serializers.FloatField()
    recall = serializers.FloatField()
    f1 = serializers.FloatField()
    iou = serializers.FloatField()
    faces = serializers.IntegerField()


class EvaluationOut(AccuracyOut):
    model = serializers.CharField()
    snapshot = serializers.CharField(allow_null=True)
    splits = serializers.DictField(child=AccuracyOut(), help_text='Parts with none are under "".')
    classes = ClassScoresOut(many=True)
    confusion = serializers.ListField(
        child=serializers.ListField(child=serializers.IntegerField()),
        help_text="A row for each true class, in the order of `classes`.",
    )
    missing = serializers.IntegerField(help_text="Labelled parts that have no prediction.")
    missing_parts = serializers.ListField(child=serializers.CharField())


class PushedScoresOut(EvaluationOut):
    unscored = serializers.IntegerField(help_text="Parts that had no labels to be scored against.")
    inference_run = serializers.UUIDField(
        allow_null=True, help_text="The run that pre-labels those, if the model is in use."
    )


class ScoredPartOut(serializers.Serializer[ScoredPart]):
    part = serializers.UUIDField(source="origin_id")
    part_id = serializers.CharField(source="name")
    split = serializers.CharField()
    faces = serializers.IntegerField()
    wrong_faces = serializers.IntegerField()


class ScoresOut(EvaluationOut):
    worst_parts = ScoredPartOut(many=True)


class FigureChangeOut(serializers.Serializer[Any]):
    old = serializers.FloatField()
    new = serializers.FloatField()
    change = serializers.FloatField()


class NamedChangeOut(FigureChangeOut):
    name = serializers.CharField()


class PartChangeOut(FigureChangeOut):
    part_id = serializers.CharField()


class ComparisonOut(serializers.Serializer[Any]):
    old = serializers.CharField()
    new = serializers.CharField()
    snapshot = serializers.CharField()
    parts = serializers.IntegerField(help_text="Those that both models predicted.")
    accuracy = FigureChangeOut()
    mean_iou = FigureChangeOut()
    splits = NamedChangeOut(many=True, help_text="Their accuracy.")
    classes = NamedChangeOut(many=True, help_text="Their IoU, from the greatest loss.")
    better = serializers.IntegerField()
    worse = serializers.IntegerField()
    better_parts = PartChangeOut(many=True, help_text="The 50 whose accuracy changed most.")
    worse_parts = PartChangeOut(many=True)


class _Scoring(ModelEndpoint):
    def snapshot(self, query: dict[str, Any]) -> Snapshot | None:
        name = query.get("snapshot")
        return snapshots.find_snapshot(self.actor, self.project, name) if name else None


class ModelPredictions(_Scoring):
    needs = {"GET": (perms.TRAINING_TEAM_READ,), "POST": (perms.INFERENCE_TEAM_RUN,)}
    parser_classes = [MultiPartParser]
    reads_request_itself = True

    @extend_schema(parameters=[ScoresQuery], responses=ScoresOut)
    def get(self, request: Request, project: str, name: str) -> Response:
        """A model's scores on a snapshot, by default its newest, and its worst parts."""
        model, query = self.model, self.query(ScoresQuery)
        evaluation = evaluations.find_evaluation(self.actor, model, self.snapshot(query))
        confused = None
        if named := [query[key] for key in ("true", "predicted") if key in query]:
            if len(named) == 1:
                raise Invalid("Give both `true` and `predicted`, or neither.")
            number = evaluations.classes_of(evaluation.snapshot).number
            confused = number(named[0]), number(named[1])
        worst = evaluations.worst_parts(self.actor, evaluation, confused)[: query["limit"]]
        scores = evaluations.describe(self.actor, evaluation)
        return Response(ScoresOut({**scores, "worst_parts": worst}).data)

    @extend_schema(
        parameters=[OnSnapshot],
        request={"application/octet-stream": OpenApiTypes.BINARY},
        responses=PushedScoresOut,
    )
    def post(self, request: Request, project: str, name: str) -> Response:
        """Score an outside model, which is added if it is new. All lines are stored, or none.

        The body is JSON lines of `part_id`, `labels` and optionally `confidences`, and may be
        gzipped. Predictions for parts that are not approved are kept, to serve as pre-labels.
        """
        found, snapshot = self.project, self.snapshot(self.query(OnSnapshot))
        content = uploaded_bytes(request)
        pushed = pushing.push_predictions(
            actor=self.actor, project=found, name=name, snapshot=snapshot, content=content
        )
        scores: dict[str, Any] = {
            "model": name,
            "snapshot": None,
            "missing": 0,
            "missing_parts": [],
        }
        if pushed.evaluation:
            scores = evaluations.describe(self.actor, pushed.evaluation)
        more = {"unscored": pushed.unscored, "inference_run": pushed.run and pushed.run.pk}
        return Response(PushedScoresOut(Tally({}).figures() | scores | more).data)


class ModelComparison(_Scoring):
    needs = {"GET": (perms.TRAINING_TEAM_READ,)}

    @extend_schema(parameters=[OnSnapshot], responses=ComparisonOut)
    def get(self, request: Request, project: str, name: str, other: str) -> Response:
        """What got better and worse from the model `name` to `other`, on a shared snapshot."""
        old, new = self.model, training.find_model(self.actor, self.project, other)
        compared = comparing.compare(self.actor, old, new, self.snapshot(self.query(OnSnapshot)))
        return Response(ComparisonOut(compared).data)
