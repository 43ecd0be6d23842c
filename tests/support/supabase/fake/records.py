"""What the fake remembers."""

import secrets
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import argon2

from tests.support.fake_service import Failure
from tests.support.supabase.config import SHORTEST_PASSWORD


def now(after=timedelta()):
    return f"{datetime.now(UTC) + after:%Y-%m-%dT%H:%M:%S.%fZ}"


def new_id():
    return str(uuid.uuid4())


def merged(old, changes):
    """One level deep, where `None` deletes a key."""
    return {key: value for key, value in (old | (changes or {})).items() if value is not None}


def strong(password):
    if len(password.encode()) > 72:
        raise Failure(400, "validation_failed")
    if len(password.encode()) < SHORTEST_PASSWORD:
        raise Failure(422, "weak_password")
    return password


@dataclass
class OneTimeToken:
    """Sent to the address or number `to`, as a code and as the secret of a link."""

    to: str
    challenge: str | None = None
    code: str = field(default_factory=lambda: f"{secrets.randbelow(10**6):06}")
    secret: str = field(default_factory=lambda: secrets.token_hex(28))


@dataclass
class Session:
    user: "User"
    # When each way of signing in was last used.
    methods: dict
    id: str = field(default_factory=new_id)
    started: float = field(default_factory=time.time)
    refresh_tokens: list = field(default_factory=list)
    is_revoked: bool = False
    factor_id: str | None = None

    @property
    def aal(self):
        return "aal2" if "totp" in self.methods else "aal1"


@dataclass(eq=False)
class User:
    email: str = ""
    phone: str = ""
    password: str | None = None
    id: str = field(default_factory=new_id)
    app_metadata: dict = field(default_factory=dict)
    user_metadata: dict = field(default_factory=dict)
    is_anonymous: bool = False
    is_sso: bool = False
    # The fields that the JSON leaves out until they are set, such as `email_confirmed_at`.
    optional: dict = field(default_factory=dict)
    identities: list = field(default_factory=list)
    factors: list = field(default_factory=list)
    one_time_tokens: dict = field(default_factory=dict)
    created_at: str = field(default_factory=now)

    def json(self, *, listed=False):
        names = ("id", "email", "phone", "app_metadata", "user_metadata", "is_anonymous")
        shown = {name: getattr(self, name) for name in names} | self.optional
        shown |= {"aud": "authenticated", "role": "authenticated"}
        shown |= {"created_at": self.created_at, "updated_at": self.created_at}
        if confirmed := [when for name, when in self.optional.items() if "_confirmed_at" in name]:
            shown["confirmed_at"] = min(confirmed)
        if self.factors and not listed:
            shown["factors"] = self.factors
        return shown | {"identities": None if listed else self.identities}

    def stamp(self, name):
        self.optional[name] = now()

    def is_confirmed(self, kind="email"):
        return f"{kind}_confirmed_at" in self.optional

    def confirm(self, kind="email"):
        self.stamp(f"{kind}_confirmed_at")
        self.one_time_tokens.pop("confirmation", None)
        if kind == "email":
            self.user_metadata = self.user_metadata | {"email_verified": True}

    @property
    def is_banned(self):
        return self.optional.get("banned_until", "") > now()

    @property
    def has_verified_factor(self):
        return any(factor["status"] == "verified" for factor in self.factors)

    def has_password(self, given):
        if not (self.password or "").startswith("$argon2"):
            return self.password is not None and self.password == given
        with suppress(argon2.exceptions.VerificationError):
            return argon2.PasswordHasher().verify(self.password, given)
        return False

    def identity(self, provider):
        return next((each for each in self.identities if each["provider"] == provider), None)

    def add_identity(self, provider, data):
        data = {"sub": self.id, "email_verified": False, "phone_verified": False} | data
        identity = {"identity_id": new_id(), "id": data["sub"], "user_id": self.id}
        identity |= dict.fromkeys(("created_at", "updated_at", "last_sign_in_at"), now())
        self.identities.append(identity | {"provider": provider, "identity_data": {}})
        return self.update_identity(self.identities[-1], data)

    def update_identity(self, identity, data):
        identity["identity_data"] = identity["identity_data"] | data
        if email := identity["identity_data"].get("email"):
            identity["email"] = email.lower()
        return identity

    def set_contact(self, kind, value, *, verified):
        """`kind` is `"email"` or `"phone"`."""
        setattr(self, kind, value)
        data = {kind: value, f"{kind}_verified": verified}
        if identity := self.identity(kind):
            self.update_identity(identity, data)
        else:
            self.add_identity(kind, data)
        self.is_anonymous = self.is_anonymous and not verified

    def note_providers(self):
        providers = list(dict.fromkeys(each["provider"] for each in self.identities))
        first = {"provider": providers[0]} if providers else {}
        self.app_metadata = self.app_metadata | first | {"providers": providers}


class Store:
    def __init__(self, config, inbox, database):
        self.config, self.inbox, self.database = config, inbox, database
        self.users, self.sessions, self.saml_providers = {}, {}, {}
        self.flows, self.auth_codes, self.totp_secrets, self.challenges = {}, {}, {}, {}

    def add(self, user):
        self.users[user.id] = user
        return user

    def find(self, kind, value):
        """By address or number. A SAML user is never found by theirs."""
        ordinary = (user for user in self.users.values() if not user.is_sso)
        return next((user for user in ordinary if getattr(user, kind) == value), None)

    def holder(self, kind, value):
        """As `find`, but the address of a linked identity is taken too."""
        for user in self.users.values():
            if not user.is_sso and any(each.get(kind) == value for each in user.identities):
                return user
        return self.find(kind, value)

    def end_sessions(self, user, keep=lambda session: False):
        self.sessions = {k: s for k, s in self.sessions.items() if s.user is not user or keep(s)}

    def set_password(self, user, password, session=None):
        """Ends every session but `session`, and every link and code that is out."""
        user.password, user.one_time_tokens = password, {}
        user.optional = {k: v for k, v in user.optional.items() if not k.endswith("_sent_at")}
        self.end_sessions(user, keep=lambda other: other is session)


def contacts(body):
    """The `email` and `phone` that a request gives, as they are stored."""
    given = {"email": (body.get("email") or "").lower()}
    given["phone"] = (body.get("phone") or "").removeprefix("+").replace(" ", "")
    if (given["email"] and "@" not in given["email"]) or given["phone"].strip("0123456789"):
        raise Failure(400, "validation_failed")
    return {kind: value for kind, value in given.items() if value}


def contact(body):
    """The kind and the value, for a request that must give just one."""
    if len(given := contacts(body)) != 1:
        raise Failure(400, "validation_failed")
    return given.popitem()
