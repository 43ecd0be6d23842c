from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import perms
from accounts.access.mirror import find
from annotations.models import PreLabelModel, RunState, Training
from annotations.prelabels import choosing, deleting, runs, training
from datasets.api.projects import ProjectEndpoint
from datasets.api.snapshots import UsesOut
from datasets.versioning import snapshots

STATES = RunState.values


class RunOut(serializers.Serializer[Any]):
    id = serializers.UUIDField()
    state = serializers.ChoiceField(STATES)
    author = serializers.UUIDField(source="author_id", allow_null=True)
    agent = serializers.UUIDField(source="agent_id", allow_null=True)
    created_at = serializers.DateTimeField()
    ended_at = serializers.DateTimeField(allow_null=True)


class ModelOut(RunOut):
    name = serializers.CharField()
    outside = serializers.BooleanField()
    held_back = serializers.BooleanField(help_text="It runs only when it is named.")


class ListedModelOut(ModelOut):
    in_use = serializers.SerializerMethodField(help_text="It is the one that pre-labels.")

    def get_in_use(self, model: PreLabelModel) -> bool:
        return bool(model == self.context["in_use"])


class ChoiceIn(serializers.Serializer[None]):
    model = serializers.CharField(allow_blank=True, help_text="Empty for whichever is newest.")


class ChoiceOut(serializers.Serializer[None]):
    model = serializers.CharField(allow_null=True)
    inference_run = serializers.UUIDField(
        allow_null=True, required=False, help_text="The run that pre-labels the waiting parts."
    )


class TrainingIn(serializers.Serializer[None]):
    snapshot = serializers.CharField(help_text="A snapshot's name, or a pin's.")
    name = serializers.CharField(default="", allow_blank=True, help_text="By default, a number.")
    parameters = training.Parameters(required=False, help_text="Needs training.team.tune.")


class OutsideModelIn(serializers.Serializer[None]):
    name = serializers.CharField()
    metrics = serializers.DictField(default=dict, help_text="`accuracy` is from 0 to 1.")


class TrainingOut(serializers.Serializer[Training]):
    model = ModelOut()
    snapshot = serializers.CharField(source="snapshot.name", allow_null=True)
    parameters = serializers.DictField()
    metrics = serializers.DictField()
    percent = serializers.IntegerField()
    stage = serializers.CharField()
    error = serializers.CharField()


class ModelEndpoint(ProjectEndpoint):
    @property
    def model(self) -> PreLabelModel:
        return training.find_model(self.actor, self.project, self.kwargs["name"])


class Models(ProjectEndpoint):
    needs = {"GET": (perms.MODELS_TEAM_READ,), "POST": (perms.INFERENCE_TEAM_RUN,)}
    ordering = "-id"

    @extend_schema(responses=ListedModelOut(many=True))
    def get(self, request: Request, project: str) -> Response:
        """A project's models, newest first."""
        found = self.project
        rows, in_use = training.models_of(self.actor, found), training.in_use(self.actor, found)
        return self.listing(rows, ListedModelOut, in_use=in_use)

    @extend_schema(request=OutsideModelIn, responses={201: ModelOut})
    def post(self, request: Request, project: str) -> Response:
        """Register a model that runs elsewhere, so that its pre-labels can name it."""
        found, body = self.project, self.body(OutsideModelIn)
        model = training.register_outside(actor=self.actor, project=found, **body)
        return Response(ModelOut(model).data, 201)


class ModelInUse(ProjectEndpoint):
    needs = {"GET": (perms.MODELS_TEAM_READ,), "PUT": (perms.TRAINING_TEAM_START,)}

    @extend_schema(responses=ChoiceOut)
    def get(self, request: Request, project: str) -> Response:
        """The model that was chosen to pre-label, or else the newest that was trained here."""
        model = training.in_use(self.actor, self.project)
        return Response({"model": model and model.name})

    @extend_schema(request=ChoiceIn, responses=ChoiceOut)
    def put(self, request: Request, project: str) -> Response:
        """Choose the model that pre-labels, and run it on the waiting parts."""
        found, name = self.project, self.body(ChoiceIn)["model"]
        run = choosing.choose_model(actor=self.actor, project=found, name=name)
        model = training.in_use(self.actor, found)
        return Response({"model": model and model.name, "inference_run": run and run.pk})


class Trainings(ProjectEndpoint):
    needs = {"POST": (perms.TRAINING_TEAM_START,)}

    @extend_schema(request=TrainingIn, responses={201: ModelOut})
    def post(self, request: Request, project: str) -> Response:
        """Have a worker train a model on a snapshot."""
        found, body = self.project, self.body(TrainingIn)
        body["snapshot"] = snapshots.find_snapshot(self.actor, found, body["snapshot"])
        return Response(ModelOut(training.start_training(actor=self.actor, **body)).data, 201)


class OneModel(ModelEndpoint):
    needs = {"GET": (perms.MODELS_TEAM_READ,), "DELETE": (perms.TRAINING_TEAM_START,)}

    @extend_schema(responses=ModelOut)
    def get(self, request: Request, project: str, name: str) -> Response:
        """One model."""
        return Response(ModelOut(self.model).data)

    @extend_schema(responses={204: None})
    def delete(self, request: Request, project: str, name: str) -> Response:
        """Delete a model and its file. Its pre-labels stay."""
        deleting.delete_model(actor=self.actor, model=self.model)
        return Response(status=204)


class ModelUses(ModelEndpoint):
    needs = {"GET": (perms.MODELS_TEAM_READ,)}

    @extend_schema(responses=UsesOut)
    def get(self, request: Request, project: str, name: str) -> Response:
        """What still uses a model, and what deleting it would do to that."""
        return Response(UsesOut({"uses": deleting.uses_of(self.actor, self.model)}).data)


class ModelTraining(ModelEndpoint):
    needs = {"GET": (perms.TRAINING_TEAM_READ,)}

    @extend_schema(responses=TrainingOut)
    def get(self, request: Request, project: str, name: str) -> Response:
        """A model's snapshot, parameters, progress and metrics."""
        model = self.model
        self.actor.require(perms.TRAINING_TEAM_READ, model.workspace_id, model.project_id)
        found = find(self.actor, Training, model_id=model.pk)
        # Keep the model row that was read before the training row, so that a state of `succeeded`
        # always comes with its metrics.
        found.model = model
        return Response(TrainingOut(found).data)


class CancelTraining(ModelEndpoint):
    needs = {"POST": (perms.TRAINING_TEAM_START,)}

    @extend_schema(request=None, responses=ModelOut)
    def post(self, request: Request, project: str, name: str) -> Response:
        """Stop a model's training."""
        runs.cancel(actor=self.actor, run=(model := self.model))
        return Response(ModelOut(model).data)
