from collections.abc import Callable
from typing import Any, get_args

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import perms
from datasets.api.projects import ProjectEndpoint
from datasets.ingest import namesakes, pushing

LARGEST_BATCH = 500


class LabelsField(serializers.DictField):
    """`{"<face index>": "<class name>"}`. Skips DRF's per-item validation, which is slow here."""

    child = serializers.CharField()

    def to_internal_value(self, data: Any) -> dict[str, str]:
        if not isinstance(data, dict) or not all(isinstance(name, str) for name in data.values()):
            raise serializers.ValidationError('Give an object like {"0": "stock", "1": "chamfer"}.')
        return data


def instances_field() -> serializers.ListField:
    faces = serializers.ListField(child=serializers.IntegerField(min_value=0))
    return serializers.ListField(
        child=faces, required=False, help_text="Groups of face indices, each one feature."
    )


class WithFieldValues(serializers.Serializer[Any]):
    part_fields = serializers.DictField(
        required=False, help_text="The values of the label set's fields that are on the part."
    )
    instance_fields = serializers.ListField(
        child=serializers.DictField(),
        required=False,
        help_text="The values of each instance's fields, in the order of `instances`.",
    )


class PushedFile(WithFieldValues):
    part_id = serializers.CharField(trim_whitespace=False, allow_blank=True, max_length=1000)
    sha256 = serializers.RegexField(r"^[0-9a-f]{64}$")
    size = serializers.IntegerField(min_value=0)
    labels = LabelsField(required=False, allow_null=True, allow_empty=False)
    instances = instances_field()
    labels_by_name = serializers.BooleanField(
        default=False, help_text="The keys of `labels` are the faces' names in the file."
    )
    other_sha256 = serializers.ListField(
        child=serializers.RegexField(r"^[0-9a-f]{64}$"),
        max_length=2,
        required=False,
        help_text="The file's hashes with other line endings. A part that has one keeps its file.",
    )
    match_content = serializers.ChoiceField(
        get_args(namesakes.ContentMatch),
        required=False,
        help_text="If no part has this name, under which other names a part with the same content "
        "is this one. The default, `similar_name`, ignores case and what Windows replaces.",
    )


class Push(serializers.Serializer[None]):
    files = serializers.ListField(child=PushedFile(), min_length=1, max_length=LARGEST_BATCH)
    replace = serializers.BooleanField(default=False)
    keep_labels = serializers.BooleanField(
        default=False, help_text="With `replace`: carry labels over to the faces that match."
    )
    approved = serializers.BooleanField(default=False, help_text="The labels are ground truth.")
    labels_from_colours = serializers.BooleanField(
        default=False, help_text="Give each face the class whose colour it has in the file."
    )
    explode = serializers.BooleanField(
        default=False, help_text="Make a part of each distinct component of an assembly."
    )
    hold = serializers.BooleanField(default=False, help_text="Keep new parts out of the queue.")
    split = serializers.CharField(default="", allow_blank=True)
    source = serializers.CharField(default="", allow_blank=True)  # type: ignore[assignment]
    tags = serializers.DictField(child=serializers.CharField(), default=dict)


class PushResult(serializers.Serializer[None]):
    part_id = serializers.CharField()
    outcome = serializers.ChoiceField(get_args(pushing.Outcome))
    message = serializers.CharField()
    url = serializers.CharField(allow_null=True)
    id = serializers.UUIDField(allow_null=True)
    same_content_as = serializers.CharField(allow_null=True)
    approval_dropped = serializers.BooleanField(help_text="Replacing the file ended its approval.")
    is_pending = serializers.BooleanField(
        help_text="The replacement takes effect once a worker has read the file. If the file can't "
        "be read, the part stays as it is, and its `warning` says why."
    )
    known_as = serializers.CharField(
        allow_null=True, help_text="The part's own `part_id`, if it differs from the one pushed."
    )


class PushResults(serializers.Serializer[None]):
    results = PushResult(many=True)


class UploadBundle(serializers.Serializer[None]):
    url = serializers.CharField()
    sha256 = serializers.ListField(child=serializers.CharField(), help_text="Its files, in order.")


class UploadPlan(PushResults):
    bundle = UploadBundle(
        allow_null=True, help_text="Small files that may be PUT end to end, in one request."
    )


class UploadedPush(Push):
    bundle = serializers.ListField(
        child=serializers.CharField(),
        max_length=LARGEST_BATCH,
        required=False,
        help_text="The `sha256` list of the first step's `bundle`, if that was uploaded.",
    )


class PushStep(ProjectEndpoint):
    needs = {"POST": (perms.PARTS_OWN_CREATE,)}
    _shape = Push

    def run(self, step: Callable[..., list[pushing.Result]]) -> Response:
        return self._answer(step(**self._arguments()))

    def _arguments(self) -> dict[str, Any]:
        project, body = self.project, self.body(self._shape)
        arguments = {"bundle": body.pop("bundle")} if "bundle" in body else {}
        arguments["files"] = [pushing.File(**file) for file in body.pop("files")]
        return dict(arguments, actor=self.actor, project=project, options=pushing.Options(**body))

    def _answer(self, results: list[pushing.Result], **more: Any) -> Response:
        for result in results:
            result.url = result.url and self.request.build_absolute_uri(result.url)
        return Response({"results": [vars(result) for result in results], **more})


class Uploads(PushStep):
    @extend_schema(request=Push, responses=UploadPlan)
    def post(self, request: Request, project: str) -> Response:
        """The first step of a push. PUT each file whose outcome is `upload` to its `url`."""
        plan = pushing.plan_push(**self._arguments())
        if plan.bundle:
            plan.bundle["url"] = request.build_absolute_uri(plan.bundle["url"])
        return self._answer(plan.results, bundle=plan.bundle)


class PushedParts(PushStep):
    _shape = UploadedPush

    @extend_schema(request=UploadedPush, responses=PushResults)
    def post(self, request: Request, project: str) -> Response:
        """The second step of a push: check the uploads' hashes, and add the parts."""
        return self.run(pushing.add_parts)
