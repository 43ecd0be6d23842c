from typing import Any

from django.conf import settings
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import perms
from accounts.access.mirror import visible
from accounts.api.endpoint import Endpoint
from accounts.people import tenancy
from datasets.api.vocabulary import ClassOut
from datasets.catalogue import projects, splits
from datasets.models import Project
from datasets.models.blobs import key_prefix
from datasets.models.projects import (
    HIGHEST_PRIORITY,
    MOST_EXAM_PARTS,
    MOST_FLOOR_PARTS,
    AnnotatorsGet,
    PreLabelling,
    QueueOrder,
    ReviewMode,
)
from datasets.models.tags import LONGEST_KEY
from datasets.storage import in_bucket
from datasets.vocabulary import fields
from datasets.vocabulary.label_set_files import WithFields
from datasets.vocabulary.labels import Classes


def priority_field() -> serializers.IntegerField:
    return serializers.IntegerField(
        min_value=-HIGHEST_PRIORITY,
        max_value=HIGHEST_PRIORITY,
        required=False,
        help_text="Higher leaves the queue first. It starts at 0.",
    )


def _whole_number(
    least: int, most: int, help_text: str, **options: Any
) -> serializers.IntegerField:
    return serializers.IntegerField(
        min_value=least, max_value=most, required=False, help_text=help_text, **options
    )


class Protection(serializers.Serializer[Any]):
    annotators_get = serializers.ChoiceField(
        AnnotatorsGet.values,
        required=False,
        help_text="For a new project, the setting `projects.annotators_get` gives the default.",
    )
    shown_to_annotators = serializers.ListField(
        child=serializers.CharField(max_length=LONGEST_KEY),
        required=False,
        max_length=100,
        help_text="The keys of the tags that annotators still see with `mesh`.",
    )
    shows_tolerances = serializers.BooleanField(required=False, help_text="Even with `mesh`.")
    shows_drawings = serializers.BooleanField(required=False, help_text="Even with `mesh`.")


class Admission(serializers.Serializer[Any]):
    max_parts_per_day = _whole_number(0, 10**9, "Claims by each person.", allow_null=True)
    max_hand_backs_per_day = _whole_number(
        0, 10**9, "After this many, a person claims no more that day.", allow_null=True
    )
    exam_parts = _whole_number(0, MOST_EXAM_PARTS, "Gold parts before any real one. 0 for no exam.")
    exam_pass_percent = _whole_number(0, 100, "The share of the exam's faces to get right.")
    gold_floor_percent = _whole_number(0, 100, "Lower recent gold accuracy pauses a person.")
    gold_floor_parts = _whole_number(1, MOST_FLOOR_PARTS, "How many gold parts count as recent.")


class ProjectIn(Protection):
    slug = serializers.SlugField(max_length=50)
    name = serializers.CharField(max_length=200)
    label_set = serializers.CharField(
        help_text="`machining`, `mfcad`, `mfcad++`, `mftrcad`, `fusion360` or your own."
    )
    workspace = serializers.CharField(required=False, allow_null=True)
    pre_labelling = serializers.ChoiceField(
        PreLabelling.values,
        allow_blank=True,
        required=False,
        help_text="By default `rules` with the label set `machining`, and otherwise empty.",
    )


class ProjectOut(Protection):
    id = serializers.UUIDField()
    slug = serializers.CharField()
    name = serializers.CharField()
    workspace = serializers.CharField(source="workspace.slug")
    label_set = serializers.CharField(source="label_set.name")
    priority = serializers.IntegerField()
    paused = serializers.BooleanField()
    created_at = serializers.DateTimeField()


class Quality(Admission):
    review_mode = serializers.ChoiceField(ReviewMode.values, allow_blank=True, required=False)
    review_percent = serializers.IntegerField(min_value=0, max_value=100, required=False)
    gold_percent = serializers.IntegerField(min_value=0, max_value=100, required=False)
    overlap_percent = serializers.IntegerField(min_value=0, max_value=100, required=False)
    pre_labelling = serializers.ChoiceField(PreLabelling.values, allow_blank=True, required=False)
    pre_label_model = serializers.CharField(max_length=100, allow_blank=True, required=False)
    queue_order = serializers.ChoiceField(QueueOrder.values, required=False)


class ProjectChange(Quality, Protection):
    name = serializers.CharField(max_length=200, required=False)
    priority = priority_field()
    paused = serializers.BooleanField(required=False, help_text="Hand out none of its parts.")


class ProjectDetail(ProjectOut, Quality, WithFields):
    classes = ClassOut(many=True)
    bucket = serializers.CharField(allow_null=True)
    prefix = serializers.CharField(help_text="A file's key is this prefix plus its SHA-256.")


class Confirmation(serializers.Serializer[None]):
    confirm = serializers.CharField(default="", help_text="The project's slug or name.")


class Ratio(serializers.Serializer[None]):
    ratio = serializers.DictField(child=serializers.FloatField(), help_text="Shares by split.")
    seed = serializers.IntegerField(default=0)
    overwrite = serializers.BooleanField(
        default=False, help_text="Also reassign parts that have a split."
    )
    by = serializers.RegexField(
        r"^(file|shape|family|tag:.{1,60})$",
        default="file",
        help_text="What parts must share to get one split: `file`, `shape`, `family` or `tag:KEY`.",
        error_messages={"invalid": "Give file, shape, family or tag:KEY."},
    )


class Assigned(serializers.Serializer[None]):
    assigned = serializers.DictField(child=serializers.IntegerField())


class ProjectEndpoint(Endpoint):
    """A route under `/api/projects/{project}`."""

    @property
    def project(self) -> Project:
        return projects.find_project(self.actor, self.kwargs["project"])


class Projects(Endpoint):
    needs = {"GET": (perms.PROJECTS_TEAM_READ,), "POST": (perms.PROJECTS_TEAM_MANAGE,)}

    @extend_schema(responses=ProjectOut(many=True))
    def get(self, request: Request) -> Response:
        """The projects that the caller can see."""
        rows = visible(self.actor, Project).select_related("workspace", "label_set")
        return self.listing(rows, ProjectOut)

    @extend_schema(request=ProjectIn, responses={201: ProjectOut})
    def post(self, request: Request) -> Response:
        """Create a project. `workspace` defaults to the caller's only workspace, or `main`."""
        body = self.body(ProjectIn)
        body["workspace"] = tenancy.choose_workspace(
            self.actor, body.get("workspace"), perms.PROJECTS_TEAM_MANAGE
        )
        project = projects.create_project(actor=self.actor, **body)
        return Response(ProjectOut(project).data, status=201)


class OneProject(ProjectEndpoint):
    needs = {
        "GET": (perms.PROJECTS_TEAM_READ,),
        "PATCH": (perms.PROJECTS_TEAM_MANAGE,),
        "DELETE": (perms.PROJECTS_TEAM_DELETE,),
    }

    @extend_schema(responses=ProjectDetail)
    def get(self, request: Request, project: str) -> Response:
        """A project, with its classes."""
        found = self.project
        classes = Classes.of(found.label_set_id)
        labels = {"classes": classes.all, "fields": fields.described(classes)}
        place = {
            "bucket": settings.R2_BUCKET or None,
            "prefix": in_bucket(key_prefix(found.tenant_id, found.workspace_id)),
        }
        return Response({**ProjectOut(found).data, **Quality(found).data, **labels, **place})

    @extend_schema(request=ProjectChange, responses=ProjectDetail)
    def patch(self, request: Request, project: str) -> Response:
        """Rename or pause a project, or change its protection, limits, pre-labelling or checks."""
        projects.edit_project(actor=self.actor, project=self.project, **self.body(ProjectChange))
        return self.get(request, project)

    @extend_schema(parameters=[Confirmation], responses={204: None})
    def delete(self, request: Request, project: str) -> Response:
        """Delete a project and its contents. Without `confirm`, a 400 lists what would go."""
        confirmation = self.query(Confirmation)["confirm"]
        projects.delete_project(actor=self.actor, project=self.project, confirmation=confirmation)
        return Response(status=204)


class Splits(ProjectEndpoint):
    needs = {"POST": (perms.PARTS_TEAM_UPDATE,)}

    @extend_schema(request=Ratio, responses=Assigned)
    def post(self, request: Request, project: str) -> Response:
        """Assign a split to each part that has none, at random in the given ratio."""
        given = splits.assign_splits(actor=self.actor, project=self.project, **self.body(Ratio))
        return Response({"assigned": given})
