from typing import Any
from uuid import UUID

from django.db.models import QuerySet
from django.http import HttpResponse, HttpResponseBase, StreamingHttpResponse
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.renderers import JSONRenderer
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import perms
from accounts.api.endpoint import ANYONE_SIGNED_IN, Endpoint
from datasets.api.projects import ProjectEndpoint
from datasets.api.push import WithFieldValues, instances_field
from datasets.arrays import requests as arrays
from datasets.catalogue.filters import MOST_NAMES, PartFilter, filter_items, filter_parts, parts_of
from datasets.files import downloads
from datasets.geometry.structure import FEATURE_KINDS
from datasets.models import Part
from datasets.models.blobs import ARRAY_KINDS
from datasets.versioning import manifests, snapshots
from datasets.vocabulary import painting
from datasets.vocabulary.labels import Classes


class FileQuery(serializers.Serializer[None]):
    part_id = serializers.CharField(trim_whitespace=False)
    project = serializers.CharField(required=False)


class FileChoice(FileQuery):
    project = serializers.CharField(required=False, allow_null=True, allow_blank=True)


class FileURL(serializers.Serializer[None]):
    url = serializers.CharField()
    expires_at = serializers.DateTimeField()


class NamedFileURL(FileURL):
    part_id = serializers.CharField()
    blob_hash = serializers.CharField()


class FileURLs(serializers.Serializer[None]):
    results = NamedFileURL(many=True)


class Face(serializers.Serializer[None]):
    entity = serializers.IntegerField(allow_null=True)
    name = serializers.CharField()
    colour = serializers.CharField(allow_null=True, help_text="As the file has it: `#rrggbb`.")
    surface = serializers.CharField()
    area = serializers.FloatField()
    centroid = serializers.ListField(child=serializers.FloatField())
    meshed = serializers.BooleanField()
    radius = serializers.FloatField(allow_null=True)
    hollow = serializers.BooleanField(help_text="The face curves inwards, like a hole's wall.")
    spline = serializers.BooleanField(
        required=False, help_text="The file stores this plane, cylinder or cone as a spline."
    )
    tangent = serializers.ListField(child=serializers.IntegerField())
    concave = serializers.ListField(child=serializers.IntegerField())
    convex = serializers.ListField(child=serializers.IntegerField())


class BodyOut(serializers.Serializer[Any]):
    name = serializers.CharField()
    faces = serializers.ListField(child=serializers.IntegerField())


class FeatureOut(serializers.Serializer[Any]):
    kind = serializers.CharField(help_text=f"So far, one of: {', '.join(FEATURE_KINDS)}.")
    faces = serializers.ListField(child=serializers.IntegerField())
    diameter = serializers.FloatField(required=False)
    counterbore_diameter = serializers.FloatField(required=False)
    depth = serializers.FloatField(required=False)
    height = serializers.FloatField(required=False)
    radius = serializers.FloatField(required=False)
    width = serializers.FloatField(required=False)


class ToleranceOut(serializers.Serializer[Any]):
    kind = serializers.CharField(help_text="`dimension`, `tolerance` or `datum`.")
    type = serializers.CharField(help_text="Such as `diameter` or `flatness`.")
    text = serializers.CharField()
    value = serializers.FloatField(allow_null=True, help_text="In millimetres or degrees.")
    faces = serializers.ListField(child=serializers.IntegerField())


class GeometryOut(serializers.Serializer[None]):
    mesh_url = serializers.CharField()
    expires_at = serializers.DateTimeField()
    solid_count = serializers.IntegerField()
    box_mm = serializers.ListField(child=serializers.ListField(child=serializers.FloatField()))
    faces = Face(many=True)
    bodies = BodyOut(many=True)
    features = FeatureOut(many=True)
    repeats = serializers.ListField(child=serializers.ListField(child=serializers.IntegerField()))
    pmi = ToleranceOut(many=True)
    facts_version = serializers.IntegerField(help_text="0 until an older file has been read again.")


class Selection(serializers.Serializer[None]):
    snapshot = serializers.CharField(required=False, help_text="A snapshot's or a pin's name.")
    filters = PartFilter(required=False)
    after = serializers.CharField(default="", allow_blank=True, trim_whitespace=False)
    limit = serializers.IntegerField(min_value=1, max_value=MOST_NAMES, default=MOST_NAMES)


class ManifestQuery(Selection):
    entities = serializers.BooleanField(default=False, help_text="Add each face's `#` number.")
    pmi = serializers.BooleanField(default=False, help_text="Add each part's tolerances.")
    colours = serializers.BooleanField(default=False, help_text="Add `class_colours`.")
    arrays = serializers.ListField(
        child=serializers.ChoiceField(ARRAY_KINDS),
        default=list,
        help_text="Add each part's `graph` or `mesh`, once `/arrays` has made them.",
    )


class DownloadQuery(Selection):
    arrays = serializers.ChoiceField(
        ARRAY_KINDS, required=False, help_text="Sign these arrays, in place of the STEP files."
    )


class ArraysQuery(serializers.Serializer[None]):
    snapshot = serializers.CharField(required=False, help_text="A snapshot's or a pin's name.")
    filters = PartFilter(required=False)
    limit = serializers.IntegerField(min_value=1, max_value=2**31 - 1, required=False)
    arrays = serializers.ListField(child=serializers.ChoiceField(ARRAY_KINDS), allow_empty=False)
    start = serializers.BooleanField(default=True, help_text="With false, only count.")


class ArraysProgress(serializers.Serializer[None]):
    total = serializers.IntegerField(help_text="One for each distinct file and kind.")
    ready = serializers.IntegerField()
    waiting = serializers.IntegerField()
    failed = serializers.IntegerField()


class ArrayOut(serializers.Serializer[None]):
    sha256 = serializers.CharField(required=False)
    error = serializers.CharField(required=False, help_text="Why the part has no such arrays.")


class ManifestEntry(WithFieldValues):
    part_id = serializers.CharField()
    blob_hash = serializers.CharField()
    size = serializers.IntegerField()
    face_count = serializers.IntegerField(allow_null=True)
    annotation_status = serializers.CharField()
    split = serializers.CharField(allow_null=True)
    source = serializers.CharField(allow_null=True)  # type: ignore[assignment]
    tags = serializers.DictField(child=serializers.CharField())
    labels = serializers.ListField(
        child=serializers.IntegerField(), allow_null=True, help_text="Class numbers, by face."
    )
    instances = instances_field()
    entities = serializers.ListField(
        child=serializers.IntegerField(allow_null=True), required=False
    )
    suffix = serializers.CharField(required=False, help_text="`igs` or `brep`, if it is not STEP.")
    pmi = ToleranceOut(many=True, required=False)
    graph = ArrayOut(required=False)
    mesh = ArrayOut(required=False)


class ManifestPage(serializers.Serializer[None]):
    results = ManifestEntry(many=True)
    class_colours = serializers.DictField(
        child=serializers.CharField(),
        required=False,
        help_text="By class number, the colour that `labels_from_colours` reads as that class.",
    )
    next = serializers.CharField(allow_null=True, help_text="Pass as `after` for the next page.")


class DatasetURL(Endpoint):
    needs = {"GET": ANYONE_SIGNED_IN, "POST": ANYONE_SIGNED_IN}

    @extend_schema(parameters=[FileQuery], responses=FileURL)
    def get(self, request: Request) -> Response:
        """A signed URL for a part's STEP file. Both a forbidden and an unknown part get 403."""
        return self.signed_url(request, self.query(FileQuery))

    @extend_schema(request=FileChoice, responses=FileURL)
    def post(self, request: Request) -> Response:
        """The same as GET, for Supabase's `invoke()`. Fields may be in the body or the query."""
        choice = FileChoice(data={**request.query_params.dict(), **dict(request.data.items())})
        choice.is_valid(raise_exception=True)
        self._note_unknown("body", choice, request.data)
        self._note_unknown("query", choice, request.query_params)
        return self.signed_url(request, choice.validated_data)

    def signed_url(self, request: Request, query: dict[str, Any]) -> Response:
        part = downloads.find_downloadable(self.actor, query["part_id"], query.get("project"))
        [signed] = downloads.sign_files(self.actor, [part])
        url = request.build_absolute_uri(signed.url)
        return Response({"url": url, "expires_at": signed.expires_at})


class Geometry(Endpoint):
    needs = {"GET": ANYONE_SIGNED_IN}

    @extend_schema(responses=GeometryOut)
    def get(self, request: Request, id: UUID) -> HttpResponseBase:
        """A part's faces, bodies, features and repeats, and a signed URL for its mesh."""
        signed, rest = downloads.geometry_as_text(self.actor, self.row(Part, pk=id))
        signed["mesh_url"] = request.build_absolute_uri(signed["mesh_url"])
        # The two JSON objects become one.
        rest[0] = JSONRenderer().render(signed).decode().removesuffix("}") + "," + rest[0][1:]
        if len(rest) == 1:
            return HttpResponse(rest[0], content_type="application/json")
        # Each piece is freed as it is sent. A whole response would wait for the garbage collector.
        pieces = (rest.pop(0) for _ in range(len(rest)))
        return StreamingHttpResponse(pieces, content_type="application/json")


class PullStep(ProjectEndpoint):
    """A read-only step of a pull. It uses POST because a list of part names won't fit in a URL."""

    needs = {"POST": (perms.PARTS_TEAM_READ, perms.SNAPSHOTS_TEAM_READ)}

    def selected(self, selection: dict[str, Any]) -> QuerySet[Any]:
        project, filters = self.project, selection.get("filters", {})
        if "snapshot" in selection:
            snapshot = snapshots.find_snapshot(self.actor, project, selection["snapshot"])
            classes = Classes(snapshot.label_set["classes"])
            rows: QuerySet[Any] = filter_items(
                snapshots.items(self.actor, snapshot), filters, classes
            )
        else:
            self.actor.require(perms.PARTS_TEAM_READ, project.workspace_id, project.pk)
            rows = filter_parts(parts_of(self.actor, project), filters, self.actor)
        return rows.filter(name__gt=selection.get("after", "")).order_by("name")


class Manifest(PullStep):
    @extend_schema(request=ManifestQuery, responses=ManifestPage)
    def post(self, request: Request, project: str) -> Response:
        """Hashes, splits and approved labels, in name order: live, or from a snapshot."""
        selection = self.body(ManifestQuery)
        rows, limit = self.selected(selection), selection["limit"]
        rows = rows if "snapshot" in selection else manifests.describe(rows)
        more = {"entities": manifests.entities()} if selection["entities"] else {}
        more |= {"pmi": manifests.tolerances()} if selection["pmi"] else {}
        found = list(rows.values(*manifests.FIELDS, **more)[: limit + 1])
        has_fields = self._has_fields(selection.get("snapshot"))
        results = [manifests.as_entry(row, has_fields) for row in found[:limit]]
        arrays.add_to_entries(self.actor, self.project, results, set(selection["arrays"]))
        page = {"results": results, "next": results[-1]["part_id"] if found[limit:] else None}
        if selection["colours"]:
            page["class_colours"] = painting.class_colours(Classes.of(self.project.label_set_id))
        return Response(page)

    def _has_fields(self, snapshot: str | None) -> bool:
        if snapshot is None:
            return bool(Classes.of(self.project.label_set_id).fields)
        return "fields" in snapshots.find_snapshot(self.actor, self.project, snapshot).label_set


class Arrays(PullStep):
    @extend_schema(request=ArraysQuery, responses=ArraysProgress)
    def post(self, request: Request, project: str) -> Response:
        """Have workers make the graphs or meshes that these parts lack, and count them."""
        selection = self.body(ArraysQuery)
        rows, kinds = self.selected(selection)[: selection.get("limit")], set(selection["arrays"])
        if selection["start"]:
            arrays.request_arrays(actor=self.actor, project=self.project, rows=rows, kinds=kinds)
        return Response(arrays.progress(self.actor, rows, kinds))


class Downloads(PullStep):
    @extend_schema(request=DownloadQuery, responses=FileURLs)
    def post(self, request: Request, project: str) -> Response:
        """Signed URLs for up to 1,000 files, usually named by `filters.part_id`."""
        selection = self.body(DownloadQuery)
        rows = list(self.selected(selection)[: selection["limit"]])
        results = [
            {
                "part_id": signed.part_id,
                "blob_hash": signed.blob.sha256,
                "url": request.build_absolute_uri(signed.url),
                "expires_at": signed.expires_at,
            }
            for signed in downloads.sign_files(self.actor, rows, selection.get("arrays", ""))
        ]
        return Response({"results": results})
