from uuid import UUID

from django.http import HttpResponse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import perms
from accounts.access.mirror import find
from accounts.api.endpoint import ANYONE_SIGNED_IN, Endpoint
from accounts.api.parsing import uploaded_bytes
from datasets.models import Part
from sharing.content import drawings

_EDITS = (perms.PARTS_TEAM_UPDATE,)


class PartDrawing(Endpoint):
    reads_request_itself = True
    needs = {"GET": ANYONE_SIGNED_IN, "PUT": _EDITS, "DELETE": _EDITS}
    parser_classes = [MultiPartParser]

    @extend_schema(responses={(200, "application/pdf"): OpenApiTypes.BINARY})
    def get(self, request: Request, id: UUID) -> HttpResponse:
        """A part's PDF drawing."""
        return drawings.as_response(self.actor, self.row(Part, pk=id))

    @extend_schema(request={"application/octet-stream": OpenApiTypes.BINARY}, responses={204: None})
    def put(self, request: Request, id: UUID) -> Response:
        """Attach a PDF, as the body itself or as a form's one file, in place of any other."""
        part = self.row(Part, pk=id)
        drawings.attach_drawing(actor=self.actor, part=part, content=uploaded_bytes(request))
        return Response(status=204)

    @extend_schema(responses={204: None})
    def delete(self, request: Request, id: UUID) -> Response:
        """Remove a part's drawing."""
        drawings.remove_drawing(actor=self.actor, part=find(self.actor, Part, pk=id))
        return Response(status=204)
