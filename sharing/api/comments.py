from typing import Any
from uuid import UUID

from django.http import HttpResponse
from django.utils.cache import patch_cache_control, patch_vary_headers
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import perms
from accounts.access.mirror import visible
from accounts.api.endpoint import ANYONE_SIGNED_IN, Endpoint
from accounts.api.parsing import uploaded_bytes
from datasets.catalogue import checked_projects
from datasets.catalogue.filters import texts
from datasets.models import Part
from sharing.content import comments, photos, pictures
from sharing.models import Comment, Photo, Thread

NEEDS = {"GET": ANYONE_SIGNED_IN, "POST": (perms.COMMENTS_OWN_CREATE,)}


class CommentOut(serializers.Serializer[Comment]):
    id = serializers.UUIDField(read_only=True)
    author = serializers.CharField(source="author_name", read_only=True)
    body = serializers.CharField(
        help_text="`@email` notifies that person, if they can read the thread."
    )
    created_at = serializers.DateTimeField(read_only=True)
    edited_at = serializers.DateTimeField(read_only=True, allow_null=True)


class ThreadIn(serializers.Serializer[None]):
    body = serializers.CharField()
    faces = serializers.ListField(child=serializers.IntegerField(), default=list)
    participants = texts(
        required=False, allow_null=True, help_text="Emails, to limit who reads the thread."
    )


class ThreadOut(serializers.Serializer[Thread]):
    id = serializers.UUIDField()
    faces = serializers.ListField(child=serializers.IntegerField())
    participants = serializers.ListField(child=serializers.UUIDField(), allow_null=True)
    comments = CommentOut(many=True)

    def to_representation(self, instance: Thread) -> dict[str, Any]:
        shown = super().to_representation(instance)
        if shown["participants"] and (hidden := self.context.get("hidden_owner")):
            shown["participants"] = [each for each in shown["participants"] if each != str(hidden)]
        return shown


class PhotoOut(serializers.Serializer[Photo]):
    id = serializers.UUIDField()
    uploader = serializers.UUIDField(source="uploader_id")
    width = serializers.IntegerField()
    height = serializers.IntegerField()
    url = serializers.CharField(required=False)
    thumbnail_url = serializers.CharField(required=False)

    def to_representation(self, instance: Photo) -> dict[str, Any]:
        absolute = self.context["request"].build_absolute_uri
        urls = {name: absolute(url) for name, url in photos.urls_of(instance).items()}
        return {**super().to_representation(instance), **urls}


class PhotoForm(serializers.Serializer[None]):
    file = serializers.FileField()


class PhotoQuery(serializers.Serializer[None]):
    width = serializers.ChoiceField(
        pictures.WIDTHS,
        required=False,
        help_text="In pixels. A narrower photo is not enlarged.",
        error_messages={"invalid_choice": f"Use one of {', '.join(map(str, pictures.WIDTHS))}."},
    )


class Threads(Endpoint):
    needs = NEEDS

    @extend_schema(responses=ThreadOut(many=True))
    def get(self, request: Request, id: UUID) -> Response:
        """A part's threads, with their comments."""
        part = self.row(Part, pk=id)
        threads = comments.threads_on(self.actor, part)
        return self.listing(threads, ThreadOut, **self._context(part))

    @extend_schema(request=ThreadIn, responses={201: ThreadOut})
    def post(self, request: Request, id: UUID) -> Response:
        """Start a thread, about the part or some of its faces."""
        part = self.row(Part, pk=id)
        thread = comments.start_thread(actor=self.actor, part=part, **self.body(ThreadIn))
        return Response(ThreadOut(thread, context=self._context(part)).data, 201)

    def _context(self, part: Part) -> dict[str, Any]:
        is_hidden = checked_projects.owner_is_hidden(self.actor)(part)
        return {"hidden_owner": part.owner_id if is_hidden else None}


class Replies(Endpoint):
    needs = {"POST": (perms.COMMENTS_OWN_CREATE,)}

    @extend_schema(request=CommentOut, responses={201: CommentOut})
    def post(self, request: Request, id: UUID) -> Response:
        """Add a comment to a thread."""
        thread = self.row(Thread, pk=id)
        return Response(
            CommentOut(
                comments.reply(actor=self.actor, thread=thread, **self.body(CommentOut))
            ).data,
            201,
        )


class OneComment(Endpoint):
    needs = {"PATCH": (perms.COMMENTS_OWN_CREATE,)}

    @extend_schema(request=CommentOut, responses=CommentOut)
    def patch(self, request: Request, id: UUID) -> Response:
        """Change the text of the caller's own comment."""
        comment = self.row(Comment, pk=id)
        edited = comments.edit_comment(actor=self.actor, comment=comment, **self.body(CommentOut))
        return Response(CommentOut(edited).data)


class Photos(Endpoint):
    reads_request_itself = True
    needs = NEEDS
    parser_classes = [MultiPartParser]

    @extend_schema(responses=PhotoOut(many=True))
    def get(self, request: Request, id: UUID) -> Response:
        """A part's photos, with signed URLs."""
        rows = visible(self.actor, Photo).filter(part=self.row(Part, pk=id))
        return self.listing(rows, PhotoOut, request=request)

    @extend_schema(
        request={"application/octet-stream": OpenApiTypes.BINARY, "multipart/form-data": PhotoForm},
        responses={201: PhotoOut},
    )
    def post(self, request: Request, id: UUID) -> Response:
        """Attach a JPEG, PNG, WebP or HEIC photo, as the body itself or as a form's one file."""
        photo = photos.attach_photo(
            actor=self.actor, part=self.row(Part, pk=id), content=uploaded_bytes(request)
        )
        return Response(PhotoOut(photo, context={"request": request}).data, 201)


class OnePhoto(Endpoint):
    needs = {"GET": ANYONE_SIGNED_IN, "DELETE": ANYONE_SIGNED_IN}

    @extend_schema(parameters=[PhotoQuery], responses={(200, "image/jpeg"): OpenApiTypes.BINARY})
    def get(self, request: Request, id: UUID) -> HttpResponse:
        """The photo as a JPEG, at its full size or at one of a few widths."""
        jpeg = photos.jpeg_of(self.row(Photo, pk=id), self.query(PhotoQuery).get("width"))
        response = HttpResponse(jpeg, content_type="image/jpeg")
        patch_cache_control(response, private=True, max_age=photos.URL_SECONDS)
        patch_vary_headers(response, ["Authorization", "Cookie", "X-Tenant"])
        return response

    @extend_schema(responses={204: None})
    def delete(self, request: Request, id: UUID) -> Response:
        """Delete a photo. Only its uploader or an admin may."""
        photos.delete_photo(actor=self.actor, photo=self.row(Photo, pk=id))
        return Response(status=204)
