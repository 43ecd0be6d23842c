"""Supabase Auth, as far as Partkeep and the official client use it. It is a fake."""

import re
import secrets
import time
import uuid
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from urllib.parse import urlencode

import argon2
import jwt
from cryptography.hazmat.primitives.asymmetric import ec, rsa

from accounts.pkce import challenge_for
from tests.support.fake_service import Failure, FakeService

PUBLISHABLE, SECRET = "sb_publishable_for-tests", "sb_secret_for-tests"
JWT_SECRET = "a legacy secret of at least thirty-two bytes"
LEGACY = {
    role: jwt.encode({"iss": "supabase", "ref": "test", "role": role, "exp": 2**32}, JWT_SECRET)
    for role in ("anon", "service_role")
}


def now():
    return datetime.now(UTC).isoformat()


class FakeAuth(FakeService):
    def __init__(self):
        super().__init__()
        self.users, self.passwords, self.sessions, self.keys = {}, {}, {}, {}
        self.flows, self.texts = {}, {}
        # Whom the identity provider will vouch for next.
        self.at_provider = None
        self.add_key()

    @property
    def environment(self):
        return {
            "SUPABASE_URL": self.url,
            "SUPABASE_ANON_KEY": PUBLISHABLE,
            "SUPABASE_SERVICE_KEY": SECRET,
        }

    def add_key(self, algorithm="ES256"):
        is_rsa = algorithm == "RS256"
        key = (
            rsa.generate_private_key(65537, 2048)
            if is_rsa
            else ec.generate_private_key(ec.SECP256R1())
        )
        self.kid = secrets.token_hex(4)
        self.keys[self.kid] = (key, algorithm)

    def add_user(self, email="", password=None, *, confirmed=True, **fields):
        user = {
            "id": str(uuid.uuid4()),
            "aud": "authenticated",
            "role": "authenticated",
            "phone": "",
        }
        user |= {
            "email": email.lower(),
            "created_at": now(),
            "user_metadata": {},
            "is_anonymous": False,
        }
        user |= {"email_confirmed_at": now()} if confirmed and email else {}
        user |= {**fields, "app_metadata": {"provider": "email", **fields.get("app_metadata", {})}}
        self.users[user["id"]], self.passwords[user["id"]] = user, password
        return user

    def user(self, email):
        return next((user for user in self.users.values() if user["email"] == email.lower()), None)

    def claims(self, user, **changes):
        self.sessions[session := str(uuid.uuid4())] = user["id"]
        copied = ("aud", "role", "email", "phone", "app_metadata", "user_metadata", "is_anonymous")
        claims = {
            "iss": f"{self.url}/auth/v1",
            "sub": user["id"],
            "session_id": session,
            "aal": "aal1",
        }
        claims |= {"iat": int(time.time()), "exp": int(time.time()) + 3600}
        claims |= {name: user[name] for name in copied} | changes
        return {name: value for name, value in claims.items() if value is not None}

    def token(self, user, **changes):
        key, algorithm = self.keys[self.kid]
        return jwt.encode(self.claims(user, **changes), key, algorithm, {"kid": self.kid})

    def asked(self, method, ending):
        return [r for r in self.requests if r.method == method and re.search(ending + "$", r.path)]

    def refusal(self, request, failure):
        if request.headers["X-Supabase-Api-Version"]:
            body = {"code": failure.code, "message": failure.code}
        else:
            body = {"code": failure.status, "error_code": failure.code, "msg": failure.code}
        return (
            failure.status,
            body,
            {"X-Supabase-Api-Version": "2024-01-01"} if "message" in body else {},
        )

    def answer(self, request):
        route, key = request.path.removeprefix("/auth/v1"), request.headers["apikey"]
        if route == "/authorize":
            return 302, b"", {"Location": self._begin_flow(request.query)}
        if route == "/.well-known/jwks.json":
            return 200, {"keys": [self._published(kid) for kid in self.keys]}, {}
        is_browser = "Mozilla" in request.headers.get("User-Agent", "")
        if key not in {PUBLISHABLE, SECRET, *LEGACY.values()} or (key == SECRET and is_browser):
            raise Failure(401, "no_authorization")
        if route.startswith("/admin/users"):
            if (
                key != SECRET
                and request.headers["Authorization"] != f"Bearer {LEGACY['service_role']}"
            ):
                raise Failure(403, "not_admin")
            return self._admin(request, route.removeprefix("/admin/users").strip("/"))
        if route == "/logout":
            self.sessions.pop(self._session_of(request))
            return 204, b"", {}
        return 200, getattr(self, f"_{route.strip('/')}")(request), {}

    def _published(self, kid):
        key, algorithm = self.keys[kid]
        public = jwt.get_algorithm_by_name(algorithm).to_jwk(key.public_key(), as_dict=True)
        return {**public, "kid": kid, "alg": algorithm, "use": "sig"}

    def _token(self, request):
        body = request.body
        if request.query["grant_type"] == "pkce":
            if body["auth_code"] not in self.flows:
                raise Failure(404, "flow_state_not_found")
            user, challenge = self.flows.pop(body["auth_code"])
            if challenge_for(body["code_verifier"]) != challenge:
                raise Failure(400, "bad_code_verifier")
            return self._session(user)
        user = self.user(body["email"])
        if user and self._is_banned(user):
            raise Failure(400, "user_banned")
        if not (user and self._is_password(self.passwords[user["id"]], body["password"])):
            raise Failure(400, "invalid_credentials")
        if "email_confirmed_at" not in user:
            raise Failure(400, "email_not_confirmed")
        return self._session(user)

    def _is_password(self, stored, given):
        with suppress(argon2.exceptions.VerificationError):
            return (
                argon2.PasswordHasher().verify(stored, given)
                if str(stored).startswith("$argon2")
                else stored == given
            )
        return False

    def _is_banned(self, user):
        return user.get("banned_until", "") > now()

    def _session(self, user):
        user["last_sign_in_at"] = now()
        tokens = {"access_token": self.token(user), "refresh_token": secrets.token_hex(6)}
        return {
            **tokens,
            "token_type": "bearer",
            "expires_in": 3600,
            "expires_at": int(time.time()) + 3600,
            "user": user,
        }

    def _session_of(self, request):
        token = request.headers["Authorization"].removeprefix("Bearer ")
        session = jwt.decode(token, options={"verify_signature": False}).get("session_id")
        if session not in self.sessions:
            raise Failure(403, "session_not_found")
        return session

    def _user(self, request):
        user = self.users[self.sessions[self._session_of(request)]]
        if self._is_banned(user):
            raise Failure(403, "user_banned")
        if request.method == "PUT":
            self.passwords[user["id"]] = self._strong(request.body["password"])
        return user

    def _begin_flow(self, terms):
        self.flows[code := str(uuid.uuid4())] = (self.at_provider, terms["code_challenge"])
        return f"{terms['redirect_to']}?" + urlencode(
            {"code": code} if self.at_provider else {"error": "access_denied"}
        )

    def _sso(self, request):
        return {"url": f"{self.url}/auth/v1/authorize?" + urlencode(request.body)}

    def _by_phone(self, request):
        number = request.body["phone"].lstrip("+")
        return next((user for user in self.users.values() if user["phone"] == number), None)

    def _otp(self, request):
        if not (user := self._by_phone(request)):
            raise Failure(422, "otp_disabled")
        self.texts[user["phone"]] = f"{secrets.randbelow(10**6):06}"
        return {}

    def _verify(self, request):
        user = self._by_phone(request)
        if not user or self.texts.get(user["phone"]) != request.body["token"]:
            raise Failure(403, "otp_expired")
        del self.texts[user["phone"]]
        return self._session(user)

    def _strong(self, password):
        if password is not None and not 10 <= len(password.encode()) <= 72:
            raise Failure(422, "weak_password")
        return password

    def _admin(self, request, user_id):
        if not user_id:
            return (
                self._list(request.query)
                if request.method == "GET"
                else (200, self._create(request.body), {})
            )
        if user_id not in self.users:
            raise Failure(404, "user_not_found")
        if request.method == "PUT":
            self._update(self.users[user_id], request.body)
        return 200, self.users[user_id], {}

    def _list(self, query):
        found = [user for user in self.users.values() if query.get("filter", "") in user["email"]]
        found = found if query.get("sort") == "created_at asc" else found[::-1]
        page, size = int(query.get("page") or 1), int(query.get("per_page") or 50)
        body = {"users": found[(page - 1) * size : page * size], "aud": "authenticated"}
        return 200, body, {"X-Total-Count": str(len(found))}

    def _create(self, body):
        if self.user(body["email"]):
            raise Failure(422, "email_exists")
        password = self._strong(body.get("password")) or body.get("password_hash")
        given = {name: body[name] for name in ("id", "app_metadata") if body.get(name)}
        return self.add_user(body["email"], password, confirmed=body.get("email_confirm"), **given)

    def _update(self, user, body):
        if body.get("password"):
            self.passwords[user["id"]] = self._strong(body["password"])
            self.sessions = {
                key: owner for key, owner in self.sessions.items() if owner != user["id"]
            }
        if (duration := body.get("ban_duration")) == "none":
            user.pop("banned_until", None)
        elif duration:
            if not re.fullmatch(r"\d+h", duration):
                raise Failure(400, "validation_failed")
            user["banned_until"] = (
                datetime.now(UTC) + timedelta(hours=int(duration[:-1]))
            ).isoformat()
        merged = user["app_metadata"] | (body.get("app_metadata") or {})
        user["app_metadata"] = {key: value for key, value in merged.items() if value is not None}
