"""An authenticator app that holds the secret of one TOTP factor."""

from base64 import b32decode
from dataclasses import dataclass

from django_otp.oath import totp


@dataclass(frozen=True)
class AuthenticatorApp:
    factor_id: str
    secret: str

    def code(self, drift=0):
        return f"{totp(b32decode(self.secret), drift=drift):06}"

    def wrong_code(self):
        near = {self.code(drift) for drift in range(-2, 3)}
        return next(digit * 6 for digit in "012345" if digit * 6 not in near)
