"""Signing in with a code that Supabase sends to a phone, for front ends."""

from django.conf import settings
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.api.auth import Tokens, tokens_response
from accounts.api.endpoint import Endpoint
from accounts.auth import passwordless, signin
from accounts.auth.authentication import tenant_named_by
from accounts.errors import CodeRequired, Invalid, NotFound
from accounts.plumbing.visitors import Visitor


class PhoneNumber(serializers.Serializer[None]):
    phone = serializers.CharField(max_length=40, help_text="With its country code.")

    def validate_phone(self, value: str) -> str:
        try:
            return passwordless.clean_phone(value)
        except Invalid as refusal:
            raise serializers.ValidationError(refusal.message) from refusal


class PhoneCode(PhoneNumber):
    code = serializers.CharField(max_length=10, help_text="From the text message.")
    otp = serializers.CharField(
        default="", allow_blank=True, max_length=10, help_text="The authenticator's code."
    )


class CodeSent(serializers.Serializer[None]):
    success = serializers.BooleanField()


def _require_phone_sign_in() -> None:
    if "phone" not in settings.SIGN_IN_WITH:
        raise NotFound("This site does not sign people in by phone: see SUPABASE_SIGN_IN_WITH.")


class Start(Endpoint):
    authentication_classes = ()
    permission_classes = ()

    @extend_schema(request=PhoneNumber, responses=CodeSent)
    def post(self, request: Request) -> Response:
        """Text a sign-in code. The answer is the same whether or not the number has an account."""
        phone = self.body(PhoneNumber)["phone"]
        _require_phone_sign_in()
        passwordless.send_phone_code(phone, Visitor.of(request._request))
        return Response({"success": True})


class Confirm(Endpoint):
    authentication_classes = ()
    permission_classes = ()

    @extend_schema(request=PhoneCode, responses=Tokens)
    def post(self, request: Request) -> Response:
        """Exchange a texted code for tokens. Someone who has an authenticator also gives `otp`."""
        body, visitor = self.body(PhoneCode), Visitor.of(request._request)
        tenant = tenant_named_by(request._request)
        _require_phone_sign_in()
        try:
            email, pending_session = passwordless.by_phone(body["phone"], body["code"], visitor), ""
        except CodeRequired as required:
            email, pending_session = required.email, required.pending_session
        pair = signin.sign_in_for_tokens(
            email=email,
            password=None,
            code=body["otp"],
            visitor=visitor,
            tenant=tenant,
            pending_session=pending_session,
        )
        return tokens_response(pair)
