from typing import Any
from uuid import UUID

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import perms
from accounts.access.mirror import find, visible
from accounts.api.endpoint import ANYONE_SIGNED_IN, Endpoint, without_savepoint
from annotations.models import Annotation, Review
from annotations.models.versions import Kind
from annotations.workflow import labelling, review
from datasets.api.parts import PartOut, described
from datasets.api.push import LabelsField, WithFieldValues, instances_field
from datasets.models import Part
from datasets.vocabulary import field_values
from datasets.vocabulary.labels import Classes


class WithClassNumbers(WithFieldValues):
    class_numbers = serializers.DictField(
        child=serializers.IntegerField(),
        required=False,
        help_text="The number of each class name used. 400 if a name has passed to another class.",
    )


class SubmissionIn(WithClassNumbers):
    labels = LabelsField()
    instances = instances_field()
    blob_hash = serializers.CharField(
        required=False, help_text="The file's hash. 409 if the part's file has been replaced."
    )
    revision = serializers.IntegerField(
        required=False, help_text="409 unless the saved draft has this revision. 0 for none."
    )
    submission_revision = serializers.IntegerField(
        required=False,
        min_value=0,
        max_value=2**31 - 1,
        help_text="409 if there is no draft, and the caller's last submission is later.",
    )


class DraftIn(SubmissionIn):
    """As for a submission, but any face may be left out."""


class NoteAtFaces(serializers.Serializer[None]):
    faces = serializers.ListField(child=serializers.IntegerField(min_value=0), min_length=1)
    text = serializers.CharField(max_length=2000)


class DecisionIn(WithClassNumbers):
    decision = serializers.ChoiceField(Review.Decision.values)
    comment = serializers.CharField(default="", allow_blank=True, allow_null=True)
    annotation = serializers.UUIDField(
        required=False, help_text="The submission reviewed. 409 if there is a newer one."
    )
    labels = LabelsField(required=False, help_text="Corrections: to approve, or to send back.")
    notes = NoteAtFaces(many=True, required=False, help_text="For a rejection.")
    instances = instances_field()
    without_second_opinion = serializers.BooleanField(
        default=False, help_text="Approve even if a second opinion has yet to come. 409 otherwise."
    )

    def validate_comment(self, comment: str | None) -> str:
        return comment or ""


class ReviewOut(serializers.Serializer[Review]):
    decision = serializers.ChoiceField(Review.Decision.values)
    comment = serializers.CharField()
    notes = NoteAtFaces(many=True)
    corrections = serializers.DictField(
        help_text="A rejection's `labels`, as class numbers, `instances`, and any fields' values."
    )
    created_at = serializers.DateTimeField()


class Saved(WithFieldValues):
    id = serializers.UUIDField()
    kind = serializers.ChoiceField(Kind.values)
    model_assisted = serializers.BooleanField()
    labels = serializers.SerializerMethodField()
    instances = instances_field()
    model = serializers.UUIDField(source="model_id", allow_null=True)
    confidences = serializers.SerializerMethodField()
    author = serializers.UUIDField(source="author_id", allow_null=True)
    blob_hash = serializers.CharField()
    revision = serializers.IntegerField()
    saved_at = serializers.DateTimeField()

    def to_representation(self, instance: Annotation) -> dict[str, Any]:
        shown: dict[str, Any] = super().to_representation(instance)
        if instance.field_values or self.context["classes"].fields:
            shown |= field_values.spelt_out(instance.field_values, instance.instances)
        return shown

    def get_confidences(self, annotation: Annotation) -> dict[str, float] | None:
        return {str(face): each for face, each in enumerate(annotation.confidences or [])} or None

    def get_labels(self, annotation: Annotation) -> dict[str, str]:
        classes: Classes = self.context["classes"]
        return classes.named(annotation.labels)


class AnnotationOut(Saved):
    review = ReviewOut(allow_null=True)


class Submitted(serializers.Serializer[None]):
    id = serializers.UUIDField(help_text="The version.")


class Annotations(Endpoint):
    needs = {"GET": ANYONE_SIGNED_IN}
    ordering = "-id"

    @extend_schema(responses=AnnotationOut(many=True))
    def get(self, request: Request, id: UUID) -> Response:
        """A part's versions, newest first: pre-labels, drafts, submissions and imports."""
        part = self.row(Part, pk=id)
        rows = visible(self.actor, Annotation).filter(part=part).select_related("review")
        return self.listing(rows, AnnotationOut, classes=Classes.of(part.label_set_id))


class Draft(Endpoint):
    needs = {"PUT": ANYONE_SIGNED_IN}

    @extend_schema(request=DraftIn, responses=Saved)
    def put(self, request: Request, id: UUID) -> Response:
        """Save the caller's unfinished labels, and renew their lease."""
        # Not `self.row`, which on a PUT would require permission to update the part. Only the draft
        # changes.
        part = find(self.actor, Part, pk=id)
        body = _with_current_classes(part, self.body(DraftIn))
        draft = labelling.save_draft(actor=self.actor, part=part, **body)
        return Response(Saved(draft, context={"classes": Classes.of(part.label_set_id)}).data)


class Submit(Endpoint):
    needs = {"POST": ANYONE_SIGNED_IN}

    @extend_schema(request=SubmissionIn, responses=Submitted)
    def post(self, request: Request, id: UUID) -> Response:
        """Submit a label for every face, for review. Repeating the request adds no version."""
        part, is_held = labelling.find_to_submit(self.actor, id)
        body = _with_current_classes(part, self.plain_body(SubmissionIn))
        submit = without_savepoint(labelling.submit)
        return Response({"id": submit(actor=self.actor, part=part, is_held=is_held, **body)})


class Lease(Endpoint):
    needs = {"PUT": ANYONE_SIGNED_IN}

    @extend_schema(request=None, responses={204: None})
    def put(self, request: Request, id: UUID) -> Response:
        """Start or renew the caller's lease of the part. It earns no active time."""
        labelling.renew_lease(actor=self.actor, part=find(self.actor, Part, pk=id))
        return Response(status=204)


class Withdraw(Endpoint):
    needs = {"POST": ANYONE_SIGNED_IN}

    @extend_schema(request=None, responses=PartOut)
    def post(self, request: Request, id: UUID) -> Response:
        """Reopen the caller's own submission as a draft. 409 if it was reviewed or sampled."""
        labelling.withdraw(actor=self.actor, part=self.row(Part, pk=id))
        return Response(described(find(self.actor, Part, pk=id), self.actor))


class Withdrawn(serializers.Serializer[None]):
    withdrawn = serializers.IntegerField()
    kept = serializers.IntegerField(
        help_text="These were drawn for review, or have been corrected."
    )


class WithdrawAll(Endpoint):
    needs = {"POST": (perms.QUEUE_OWN_CLAIM,)}

    @extend_schema(request=None, responses=Withdrawn)
    def post(self, request: Request) -> Response:
        """Reopen all of the caller's work from the queue that has not been reviewed."""
        withdrawn, kept = labelling.withdraw_all(actor=self.actor)
        return Response({"withdrawn": withdrawn, "kept": kept})


class Decision(Endpoint):
    needs = {"POST": (perms.ANNOTATIONS_TEAM_REVIEW,)}

    @extend_schema(request=DecisionIn, responses=PartOut)
    def post(self, request: Request, id: UUID) -> Response:
        """Approve the newest submission, or reject it with a comment."""
        part = self.row(Part, pk=id)
        body = _with_current_classes(part, self.body(DecisionIn))
        review.decide(actor=self.actor, part=part, **body)
        return Response(described(find(self.actor, Part, pk=id), self.actor))


def _with_current_classes(part: Part, body: dict[str, Any]) -> dict[str, Any]:
    """Checks the body's `class_numbers`, and returns the rest of it."""
    if numbers := body.pop("class_numbers", None):
        Classes.of(part.label_set_id).require_unchanged(numbers)
    return body
