"""The caller's own address and recovery codes."""

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.api.endpoint import ANYONE_SIGNED_IN, Endpoint
from accounts.auth import two_factor
from accounts.people import address_changes, profiles
from accounts.site_settings import limits


class AddressOut(serializers.Serializer[None]):
    email = serializers.CharField(max_length=254)


class AddressIn(AddressOut):
    password = serializers.CharField(max_length=1000, trim_whitespace=False)


class AddressProof(serializers.Serializer[None]):
    token = serializers.CharField(max_length=200, help_text="The last part of the mailed link.")


class CodeIn(serializers.Serializer[None]):
    code = serializers.CharField(max_length=30, help_text="A TOTP code, or a recovery code.")


class RecoveryCodesOut(serializers.Serializer[None]):
    recovery_codes = serializers.ListField(child=serializers.CharField())


class Address(Endpoint):
    needs = dict.fromkeys(["POST", "PUT"], ANYONE_SIGNED_IN)

    @extend_schema(request=AddressIn, responses={202: AddressOut})
    def post(self, request: Request) -> Response:
        """Ask to change the caller's address. The new one gets a link, and the old one is told."""
        change = address_changes.request_change(actor=self.actor, **self.body(AddressIn))
        return Response({"email": change.new_email}, 202)

    @extend_schema(request=AddressProof, responses=AddressOut)
    def put(self, request: Request) -> Response:
        """Finish changing the caller's address, and end their other sessions."""
        secret = self.body(AddressProof)["token"]
        return Response({"email": address_changes.confirm_change(actor=self.actor, secret=secret)})


class RecoveryCodes(Endpoint):
    needs = {"POST": ANYONE_SIGNED_IN}

    @extend_schema(request=CodeIn, responses=RecoveryCodesOut)
    def post(self, request: Request) -> Response:
        """Replace the recovery codes of the caller's authenticator. They are shown only now."""
        body = self.body(CodeIn)
        limits.spend(self.actor, profiles.GUESSES)
        codes = two_factor.replace_recovery_codes(actor=self.actor, **body)
        return Response({"recovery_codes": codes}, headers={"Cache-Control": "no-store"})
