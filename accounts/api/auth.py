from dataclasses import asdict
from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.api.endpoint import ANYONE_SIGNED_IN, Endpoint
from accounts.auth import cli_login, sessions, signin
from accounts.auth.authentication import tenant_named_by
from accounts.plumbing.visitors import Visitor

NEEDED = {
    "password": ["email", "password"],
    "refresh_token": ["refresh_token"],
    "pkce": ["auth_code", "code_verifier"],
}


class Grant(serializers.Serializer[None]):
    grant_type = serializers.ChoiceField(list(NEEDED))
    email = serializers.CharField(required=False, max_length=254)
    password = serializers.CharField(required=False, max_length=1000, trim_whitespace=False)
    otp = serializers.CharField(default="", allow_blank=True, help_text="The authenticator's code.")
    refresh_token = serializers.CharField(required=False, max_length=1000)
    auth_code = serializers.CharField(required=False, help_text="From `/login/mds`.")
    code_verifier = serializers.CharField(required=False, max_length=128)

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if missing := [name for name in NEEDED[attrs["grant_type"]] if name not in attrs]:
            raise serializers.ValidationError(dict.fromkeys(missing, "This field is required."))
        return attrs


class Tokens(serializers.Serializer[None]):
    access_token = serializers.CharField()
    refresh_token = serializers.CharField()
    expires_at = serializers.IntegerField(help_text="When the access token expires, in Unix time.")
    token_type = serializers.CharField()


def tokens_response(pair: signin.TokenPair) -> Response:
    body = {**asdict(pair), "token_type": "bearer"}
    return Response(body, headers={"Cache-Control": "no-store"})


class Token(Endpoint):
    authentication_classes = ()
    permission_classes = ()

    @extend_schema(request=Grant, responses=Tokens)
    def post(self, request: Request) -> Response:
        """Exchange a password, or a refresh token, for tokens. A refresh token works once.

        The tokens act in the tenant that `X-Tenant` names here, unless a request names another.
        """
        grant, tenant = self.body(Grant), tenant_named_by(request._request)
        if grant["grant_type"] == "password":
            pair = signin.sign_in_for_tokens(
                email=grant["email"],
                password=grant["password"],
                code=grant["otp"],
                visitor=Visitor.of(request._request),
                tenant=tenant,
            )
        elif grant["grant_type"] == "pkce":
            proof = {name: grant[name] for name in NEEDED["pkce"]}
            pair = cli_login.redeem(**proof, visitor=Visitor.of(request._request), tenant=tenant)
        else:
            pair = signin.refresh(refresh_token=grant["refresh_token"])
        return tokens_response(pair)


class Logout(Endpoint):
    needs = {"POST": ANYONE_SIGNED_IN}

    @extend_schema(request=None, responses={204: None})
    def post(self, request: Request) -> Response:
        """End the caller's session, with its access and refresh tokens."""
        sessions.end(actor=self.actor, session_id=sessions.current_id(self.actor))
        return Response(status=204)
