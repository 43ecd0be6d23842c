"""This app's tools for agents and MCP clients."""

from typing import Any

from rest_framework import serializers

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import find, visible
from accounts.automation.tools import tool
from annotations.api.inference import InferenceIn, InferenceOut, PreLabelsIn
from annotations.api.labelling import Saved
from annotations.api.statistics import StatisticsOut
from annotations.api.training import ModelOut, TrainingIn
from annotations.prelabels import inference, training
from annotations.reports import summaries
from annotations.workflow import labelling
from datasets.api.parts import described
from datasets.catalogue.projects import find_project
from datasets.models import Blob, CanonicalLabels
from datasets.tools import InProject, OfPart, find_part
from datasets.versioning.snapshots import find_snapshot
from datasets.vocabulary.labels import Classes

NEWEST_VERSIONS = 5


class Reading(OfPart):
    with_faces = serializers.BooleanField(
        default=False, help_text="Add each face's surface, area, place and neighbours."
    )


@tool(perms.PARTS_TEAM_READ, Reading)
def read_part(actor: Actor, project: str, part_id: str, with_faces: bool) -> dict[str, Any]:
    """A part, the classes that it can take, its approved labels and its newest versions."""
    part = find_part(actor, project, part_id)
    classes = Classes.of(part.label_set_id)
    approved = visible(actor, CanonicalLabels).filter(pk__in=[part.canonical_id]).first()
    versions = labelling.versions(actor, part)[:NEWEST_VERSIONS]
    return {
        **described(part),
        "classes": [each["name"] for each in classes.all if not each["retired"]],
        "labels": approved and classes.named(approved.labels),
        "annotations": Saved(versions, many=True, context={"classes": classes}).data,
        **({"faces": find(actor, Blob, pk=part.blob_id).faces} if with_faces else {}),
    }


@tool(perms.ANNOTATIONS_TEAM_READ, InProject, also=[perms.PARTS_TEAM_READ])
def project_statistics(actor: Actor, project: str) -> dict[str, Any]:
    """A project's backlog, throughput, class balance and quality. Rates are in percent."""
    return StatisticsOut(summaries.figures(actor, find_project(actor, project))).data


class NewPreLabels(OfPart, PreLabelsIn):
    pass


@tool(
    perms.INFERENCE_TEAM_RUN,
    NewPreLabels,
    also=[perms.PARTS_TEAM_READ],
    by_argument={"model": perms.MODELS_TEAM_READ},
)
def post_pre_labels(actor: Actor, project: str, part_id: str, **given: Any) -> dict[str, Any]:
    """Give a class to every face of a part that nobody has claimed or worked on."""
    part = find_part(actor, project, part_id)
    return inference.receive_pre_labels(actor=actor, part=part, **given)


class NewInference(InProject, InferenceIn):
    model = serializers.CharField(
        default="", allow_blank=True, help_text="By default the project's, or else the newest."
    )


@tool(perms.INFERENCE_TEAM_RUN, NewInference, also=[perms.PARTS_TEAM_READ, perms.MODELS_TEAM_READ])
def run_inference(actor: Actor, project: str, model: str, **given: Any) -> dict[str, Any]:
    """Start a run that pre-labels waiting parts, and checks approved ones for mistakes."""
    found = find_project(actor, project)
    model = model or found.pre_label_model
    run = inference.start_inference(actor=actor, project=found, model=model, **given)
    return InferenceOut(run).data


class NewTraining(InProject, TrainingIn):
    pass


@tool(
    perms.TRAINING_TEAM_START,
    NewTraining,
    also=[perms.SNAPSHOTS_TEAM_READ, perms.MODELS_TEAM_READ],
    by_argument={"parameters": perms.TRAINING_TEAM_TUNE},
)
def train_model(actor: Actor, project: str, snapshot: str, **given: Any) -> dict[str, Any]:
    """Start training a pre-label model on a snapshot."""
    found = find_snapshot(actor, find_project(actor, project), snapshot)
    return ModelOut(training.start_training(actor=actor, snapshot=found, **given)).data
