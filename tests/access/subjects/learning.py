"""Arrays for learning, and the predictions of models."""

import json

from django.utils import timezone

from annotations.evaluating.evaluations import Recorder, new_evaluation
from annotations.models import Evaluation, PushedLabels, ScoredPart
from datasets.models import ArrayFile, SnapshotItem
from tests.access.expectations import ENGINEERS, OPERATORS, READERS, Case, part
from tests.support import factories as make

SERVICE_USERS = {"datasets/arrays/making.py"}


def arrays_of(part):
    of_file = {"blob_id": part.blob_id, "blob_hash": part.blob_hash}
    return ArrayFile(workspace=part.workspace, kind="graph", requested_at=timezone.now(), **of_file)


def outside(project):
    return make.PreLabelModel(project=project, outside=True)


def evaluation(project, me=None):
    return new_evaluation(outside(project), make.Snapshot(project=project))


def scored(project, me):
    (parent := evaluation(project)).save()
    counts = {"faces": 1, "wrong_faces": 0, "accuracy": 1, "cells": [0], "cell_faces": [1]}
    return ScoredPart(
        workspace=project.workspace, evaluation=parent, origin_id=project.pk, labels=[0], **counts
    )


def pushed(part, model):
    return PushedLabels(
        workspace=part.workspace, part=part, model=model, blob_hash=part.blob_hash, labels=[0, 0, 0]
    )


EXPECTATIONS = {
    ArrayFile: [
        Case("of my open part", lambda p, me: arrays_of(part(p, me, "open")), read=READERS)
    ],
    Evaluation: [Case("any", evaluation, read=ENGINEERS, write=ENGINEERS)],
    ScoredPart: [Case("any", scored, read=ENGINEERS, create=ENGINEERS)],
    PushedLabels: [
        Case(
            "of my open part",
            lambda p, me: pushed(part(p, me, "open"), outside(p)),
            read=OPERATORS,
            create=OPERATORS,
            delete=OPERATORS,
        )
    ],
}


def populate(scene):
    scene.scored_snapshot = make.Snapshot(project=scene.project)
    approved = make.approved(scene.project)
    item = SnapshotItem.objects.get(
        pk=make.SnapshotItem(
            snapshot=scene.scored_snapshot,
            blob=approved.blob,
            origin_id=approved.pk,
            face_count=3,
            labels=[0, 1, 2],
        ).pk
    )
    scene.outside = outside(scene.project)
    make.Training(model=scene.outside, snapshot=None)
    recorder = Recorder(scene.outside, scene.scored_snapshot)
    recorder.add([(item, [0, 0, 2])])
    scene.evaluation = recorder.finish()
    scene.scored = ScoredPart.objects.get(evaluation=scene.evaluation)
    pushed(scene.part, scene.outside).save()
    arrays_of(scene.part).save()


def requests(scene):
    project, model = f"/api/projects/{scene.project.slug}", scene.outside
    scores, scored = f"{project}/models/{model.name}", f"/models/parts/{scene.scored.pk}"
    line = json.dumps({"part_id": scene.waiting.name, "labels": ["stock"] * 3})
    return {
        "api/projects/<slug:project>/arrays": [("POST", f"{project}/arrays", {"arrays": ["mesh"]})],
        "snapshots/<uuid:id>/arrays": [("POST", f"/snapshots/{scene.snapshot.pk}/arrays", {})],
        "api/projects/<slug:project>/models/<str:name>/predictions": [
            ("GET", f"{scores}/predictions", None),
            ("POST", f"{scores}/predictions", line),
        ],
        "api/projects/<slug:project>/models/<str:name>/compare/<str:other>": [
            ("GET", f"{scores}/compare/{model.name}", None)
        ],
        "api/projects/<slug:project>/model-in-use": [
            ("GET", f"{project}/model-in-use", None),
            ("PUT", f"{project}/model-in-use", {"model": model.name}),
        ],
        "models/<uuid:id>": [("GET", f"/models/{model.pk}", None)],
        "models/<uuid:id>/use": [("POST", f"/models/{model.pk}/use", {})],
        "models/predictions": [("GET", "/models/predictions", None)],
        "models/compare": [("GET", f"/models/compare?old={model.pk}&new={model.pk}", None)],
        "models/scores/<uuid:id>": [("GET", f"/models/scores/{scene.evaluation.pk}", None)],
        "models/parts/<uuid:id>": [("GET", scored, None)],
        "models/parts/<uuid:id>/send-back": [("POST", f"{scored}/send-back", {})],
    }
