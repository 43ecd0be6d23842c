from django.conf import settings
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.api.endpoint import Endpoint
from accounts.api.people import Place
from accounts.people import tenancy
from datasets.files import bucket_access
from datasets.models.blobs import key_prefix
from datasets.storage import in_bucket


class CredentialsOut(serializers.Serializer[None]):
    access_key_id = serializers.CharField()
    secret_access_key = serializers.CharField()
    session_token = serializers.CharField()
    expires_at = serializers.DateTimeField()
    endpoint = serializers.CharField()
    bucket = serializers.CharField()
    prefix = serializers.CharField()


class BucketCredentials(Endpoint):
    needs = {"POST": bucket_access.NEEDED[:1]}

    @extend_schema(request=Place, responses=CredentialsOut)
    def post(self, request: Request) -> Response:
        """Short-lived R2 credentials that read one workspace's files."""
        reference = self.body(Place).get("workspace")
        workspace = tenancy.choose_workspace(self.actor, reference, bucket_access.NEEDED[0])
        key, expires_at = bucket_access.issue(actor=self.actor, workspace=workspace)
        answer = {
            **key._asdict(),
            "expires_at": expires_at,
            "endpoint": settings.R2_ENDPOINT,
            "bucket": settings.R2_BUCKET,
            "prefix": in_bucket(key_prefix(workspace.tenant_id, workspace.pk)),
        }
        return Response(answer, headers={"Cache-Control": "no-store"})
