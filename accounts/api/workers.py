from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.api.endpoint import ANYONE_SIGNED_IN, Endpoint
from accounts.rls import call


class WorkersOut(serializers.Serializer[None]):
    running = serializers.BooleanField()


class Workers(Endpoint):
    needs = {"GET": ANYONE_SIGNED_IN}

    @extend_schema(responses=WorkersOut)
    def get(self, request: Request) -> Response:
        """Whether any background worker has reported within the last 45 seconds."""
        return Response({"running": call("a_worker_is_running")})
