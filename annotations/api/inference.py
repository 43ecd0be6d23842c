from uuid import UUID

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import perms
from accounts.access.mirror import find, visible
from accounts.api.endpoint import Endpoint
from annotations.api.labelling import SubmissionIn
from annotations.api.training import RunOut
from annotations.models import InferenceProgress, InferenceRun, Outcome, Prediction
from annotations.prelabels import inference, runs
from datasets.api.projects import ProjectEndpoint
from datasets.catalogue.filters import PartFilter
from datasets.models import Part

OUTCOMES = Outcome.values


class InferenceIn(serializers.Serializer[None]):
    model = serializers.CharField(
        default="", allow_blank=True, help_text="By default, the newest that is not held back."
    )
    filters = PartFilter(default=dict)


class InferenceOut(RunOut):
    model = serializers.CharField(source="model.name")
    filters = serializers.DictField()


class ProgressOut(serializers.Serializer[InferenceProgress]):
    run = RunOut()
    total = serializers.IntegerField()
    done = serializers.IntegerField()
    outcomes = serializers.DictField(child=serializers.IntegerField())
    error = serializers.CharField()


class PredictionQuery(serializers.Serializer[None]):
    outcome = serializers.ChoiceField(OUTCOMES, required=False)


class MistakeOut(serializers.Serializer[None]):
    face = serializers.IntegerField()
    approved = serializers.CharField()
    predicted = serializers.CharField()
    confidence = serializers.FloatField()


class PredictionOut(serializers.Serializer[Prediction]):
    part = serializers.UUIDField(source="part_id")
    part_id = serializers.CharField(source="part.name")
    outcome = serializers.ChoiceField(OUTCOMES)
    confidence = serializers.FloatField(allow_null=True)
    mistakes = MistakeOut(many=True)


class PreLabelsIn(SubmissionIn):
    confidences = serializers.DictField(
        child=serializers.FloatField(min_value=0, max_value=1),
        required=False,
        help_text="From 0 to 1, by face index.",
    )
    model = serializers.CharField(required=False, help_text="A registered model's name.")


class Posted(serializers.Serializer[None]):
    outcome = serializers.ChoiceField(OUTCOMES)
    retired_faces = serializers.ListField(
        child=serializers.IntegerField(),
        required=False,
        help_text="The faces that were left without a label, because their class is retired.",
    )
    warning = serializers.CharField(required=False)


class InferenceRuns(ProjectEndpoint):
    needs = {"GET": (perms.INFERENCE_TEAM_READ,), "POST": (perms.INFERENCE_TEAM_RUN,)}
    ordering = "-id"

    @extend_schema(responses=InferenceOut(many=True))
    def get(self, request: Request, project: str) -> Response:
        """A project's inference runs, newest first."""
        found = self.project
        self.actor.require(perms.MODELS_TEAM_READ, found.workspace_id, found.pk)
        rows = visible(self.actor, InferenceRun).filter(project=found)
        return self.listing(rows.select_related("model"), InferenceOut)

    @extend_schema(request=InferenceIn, responses={201: InferenceOut})
    def post(self, request: Request, project: str) -> Response:
        """Start a run that pre-labels waiting parts and checks approved parts for mistakes.

        The run covers only the parts that match `filters`.
        """
        found, body = self.project, self.body(InferenceIn)
        run = inference.start_inference(actor=self.actor, project=found, **body)
        return Response(InferenceOut(run).data, 201)


class RunEndpoint(Endpoint):
    def run_with(self, permission: str) -> InferenceRun:
        run = self.row(InferenceRun, pk=self.kwargs["id"])
        self.actor.require(permission, run.workspace_id, run.project_id)
        return run


class Progress(RunEndpoint):
    needs = {"GET": (perms.INFERENCE_TEAM_MONITOR,)}

    @extend_schema(responses=ProgressOut)
    def get(self, request: Request, id: UUID) -> Response:
        """An inference run's progress, and its error if it failed."""
        run = self.run_with(perms.INFERENCE_TEAM_MONITOR)
        progress = find(self.actor, InferenceProgress, run=run)
        progress.run = run
        return Response(ProgressOut(progress).data)


class CancelInference(RunEndpoint):
    needs = {"POST": (perms.INFERENCE_TEAM_MONITOR,)}

    @extend_schema(request=None, responses=RunOut)
    def post(self, request: Request, id: UUID) -> Response:
        """Cancel an inference run. The pre-labels that it has already written are kept."""
        runs.cancel(actor=self.actor, run=(run := self.run_with(perms.INFERENCE_TEAM_MONITOR)))
        return Response(RunOut(run).data)


class Predictions(RunEndpoint):
    needs = {"GET": (perms.PREDICTIONS_TEAM_READ,)}

    @extend_schema(parameters=[PredictionQuery], responses=PredictionOut(many=True))
    def get(self, request: Request, id: UUID) -> Response:
        """A run's outcome for each part. `outcome=disputed` lists the likely mistakes."""
        run = self.run_with(perms.PREDICTIONS_TEAM_READ)
        self.actor.require(perms.PARTS_TEAM_READ, run.workspace_id, run.project_id)
        rows = visible(self.actor, Prediction).filter(run=run, **self.query(PredictionQuery))
        return self.listing(rows.select_related("part"), PredictionOut)


class PreLabels(Endpoint):
    needs = {"POST": (perms.INFERENCE_TEAM_RUN,)}

    @extend_schema(request=PreLabelsIn, responses=Posted)
    def post(self, request: Request, id: UUID) -> Response:
        """Pre-label a part. 409 if a person has claimed it or worked on it."""
        part, body = self.row(Part, pk=id), self.body(PreLabelsIn)
        return Response(inference.receive_pre_labels(actor=self.actor, part=part, **body))
