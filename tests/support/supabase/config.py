"""A project's keys and settings, which the fake and the real server both go by."""

from dataclasses import dataclass, field

import jwt

from config.database.embedded import EmbeddedServer

PUBLISHABLE, SECRET = "sb_publishable_for-tests", "sb_secret_for-tests"
JWT_SECRET = "a legacy secret of at least thirty-two bytes"
LEGACY = {
    role: jwt.encode({"iss": "supabase", "ref": "test", "role": role, "exp": 2**32}, JWT_SECRET)
    for role in ("anon", "service_role")
}
PREFIX = "/auth/v1"
# Where a browser is sent when its request named no address. Nothing ever fetches it.
SITE_URL = "http://site.example"
SHORTEST_PASSWORD = 10


@dataclass(frozen=True)
class Config:
    url: str
    oauth_url: str
    # With a custom domain, this stays the project's own address and so differs from `url`.
    issuer: str
    # Each id's private key and algorithm. The last signs, or with none, `JWT_SECRET` does.
    keys: dict = field(default_factory=dict)
    confirm_email: bool = True
    confirm_phone: bool = True
    # An email change needs the link to the old address as well as the link to the new one.
    secure_email_change: bool = True
    email_provider: bool = True
    sign_ups: bool = True
    require_current_password: bool = False
    require_reauthentication: bool = False
    # Partkeep's tables must be in the project's `Database`.
    token_hook: bool = False

    @property
    def kid(self):
        return next(reversed(self.keys), None)

    def sign(self, claims):
        if not self.keys:
            return jwt.encode(claims, JWT_SECRET)
        return jwt.encode(claims, *self.keys[self.kid], {"kid": self.kid})


@dataclass(frozen=True)
class Database:
    """Where the real server keeps its schema, and where either server calls the token hook."""

    cluster: EmbeddedServer
    name: str
    role: str

    def connect(self):
        connection = self.cluster.connect_as_superuser(self.name)
        connection.execute(f"SET ROLE {self.role}")
        return connection
