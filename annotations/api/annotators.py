from uuid import UUID

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import perms
from accounts.access.mirror import find
from accounts.api.endpoint import Endpoint
from accounts.models import User
from annotations.models import ExamAnswer
from annotations.reports import annotators
from annotations.workflow import admission, exams
from datasets.api.projects import ProjectEndpoint
from datasets.models import PartEvent

_OVERSEES = annotators.NEEDED[:1]


class CountsOut(serializers.Serializer[annotators.Counts]):
    opened = serializers.IntegerField(help_text="Parts claimed or assigned.")
    labelled = serializers.IntegerField()
    handed_back = serializers.IntegerField()


class AnnotatorOut(serializers.Serializer[annotators.Annotator]):
    id = serializers.UUIDField()
    email = serializers.CharField()
    today = CountsOut()
    recently = CountsOut(help_text=f"In the last {annotators.DAYS} days.")
    has_role = serializers.BooleanField(help_text="They are still an annotator of the project.")
    paused = serializers.BooleanField(help_text="An admin has paused their role.")
    exam = serializers.CharField(help_text="`sitting`, `no parts`, `passed`, `failed` or empty.")
    exam_percent = serializers.FloatField(allow_null=True)
    below_floor = serializers.FloatField(
        allow_null=True, help_text="The gold accuracy for which the project has paused them."
    )
    reached_limit = serializers.BooleanField(help_text="A daily limit has refused a claim today.")


class AnnotatorList(serializers.Serializer[None]):
    results = AnnotatorOut(many=True)
    next = serializers.CharField(allow_null=True)


class TurnOut(serializers.Serializer[PartEvent]):
    created_at = serializers.DateTimeField()
    action = serializers.CharField(help_text="`claimed`, `assigned`, `submitted` or `handed back`.")
    id = serializers.UUIDField(source="part_id")
    part_id = serializers.CharField(source="part_name", allow_null=True, help_text="Null if gone.")


class WrongFaceOut(serializers.Serializer[None]):
    face = serializers.IntegerField()
    given = serializers.CharField()
    right = serializers.CharField()


class AnswerOut(serializers.Serializer[ExamAnswer]):
    part = serializers.UUIDField(source="part_id", allow_null=True, help_text="Null if given up.")
    faces = serializers.IntegerField()
    right_faces = serializers.IntegerField()
    mistakes = WrongFaceOut(many=True)


class ExamOut(serializers.Serializer[None]):
    project = serializers.CharField()
    outcome = serializers.CharField(help_text="`passed` or `failed`.")
    percent = serializers.FloatField()
    pass_percent = serializers.IntegerField()
    answers = AnswerOut(many=True)


class ExamList(serializers.Serializer[None]):
    results = ExamOut(many=True)
    next = serializers.CharField(allow_null=True)


class Annotators(ProjectEndpoint):
    needs = {"GET": _OVERSEES}

    @extend_schema(responses=AnnotatorList)
    def get(self, request: Request, project: str) -> Response:
        """What each annotator has opened, labelled and handed back, and whether they may go on."""
        found = annotators.of_project(self.actor, self.project)
        return Response({"results": [AnnotatorOut(each).data for each in found], "next": None})


class AnnotatorParts(ProjectEndpoint):
    needs = {"GET": _OVERSEES}
    ordering = "-id"

    @extend_schema(responses=TurnOut(many=True))
    def get(self, request: Request, project: str, id: UUID) -> Response:
        """The parts that a person has opened, labelled and handed back, newest first."""
        rows = annotators.parts_of(self.actor, self.project, find(self.actor, User, pk=id))
        return self.listing(rows, TurnOut)


class Readmit(ProjectEndpoint):
    needs = {"POST": _OVERSEES}

    @extend_schema(request=None, responses={204: None})
    def post(self, request: Request, project: str, id: UUID) -> Response:
        """End a pause for low gold accuracy, or let someone who failed sit the exam again."""
        person = find(self.actor, User, pk=id)
        admission.readmit(actor=self.actor, project=self.project, person=person)
        return Response(status=204)


class OwnExams(Endpoint):
    needs = {"GET": (perms.QUEUE_OWN_CLAIM,)}

    @extend_schema(responses=ExamList)
    def get(self, request: Request) -> Response:
        """The caller's last finished exam in each project, with their mistakes."""
        found = [
            {**vars(result), "answers": exams.answers(self.actor, result)}
            for result in exams.results(self.actor)
        ]
        return Response(ExamList({"results": found, "next": None}).data)  # type: ignore[arg-type]
