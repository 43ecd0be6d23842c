"""A Supabase project as a test sees it, whichever Auth server is behind its gateway."""

import json
import os
import re
import secrets
import uuid
from contextlib import ExitStack
from dataclasses import replace
from datetime import timedelta
from urllib.parse import parse_qsl, urlencode, urlsplit

import argon2
import httpx
import jwt
from cryptography.hazmat.primitives.asymmetric import ec, rsa

from accounts.plumbing import pkce
from tests.support.fake_service import Request
from tests.support.supabase.authenticator import AuthenticatorApp
from tests.support.supabase.config import PREFIX, PUBLISHABLE, SECRET, Config
from tests.support.supabase.fake.server import FakeServer
from tests.support.supabase.gateway import Gateway
from tests.support.supabase.inbox import Inbox
from tests.support.supabase.oauth_provider import OAuthProvider
from tests.support.supabase.real import RealServer
from tests.support.supabase.saml_provider import SamlProvider

# Given a password, or none, the real server would spend 50 ms on bcrypt for each user.
QUICK_HASHER = argon2.PasswordHasher(time_cost=1, memory_cost=8, parallelism=1)


class AuthError(Exception):
    """Auth refused a call that the test made. One that came in a redirect has no `status`."""

    def __init__(self, status, code, body):
        super().__init__(status, code, body)
        self.status, self.code, self.body = status, code, body


def claims_of(session):
    return jwt.decode(session["access_token"], options={"verify_signature": False})


def new_key(algorithm):
    is_rsa = algorithm == "RS256"
    key = (
        rsa.generate_private_key(65537, 2048) if is_rsa else ec.generate_private_key(ec.SECP256R1())
    )
    return {secrets.token_hex(4): (key, algorithm)}


class Project(Gateway):
    """Users and sessions are Auth's own JSON, as it was when they were returned.

    Only what comes over HTTP, as Partkeep's requests do, is in `requests` and meets `faults`.
    """

    binary = os.environ.get("PARTKEEP_TEST_AUTH_BINARY")

    def __init__(self, database=None):
        super().__init__()
        self.database, self.inbox = database, Inbox()
        self.mail, self.texts = self.inbox.mail, self.inbox.texts
        # Whom the OAuth or SAML provider vouches for: `email`, and any `sub` or `email_verified`.
        self.at_provider = None

    def __enter__(self):
        with ExitStack() as stack:
            super().__enter__()
            stack.callback(super().__exit__)
            self.providers = [stack.enter_context(OAuthProvider(self._person_at_provider))]
            url = self.url + PREFIX
            self.config = Config(url, self.providers[0].url, issuer=url, keys=new_key("ES256"))
            parts = (self.config, self.inbox, self.database)
            self.backend = (
                stack.enter_context(RealServer(self.binary, *parts))
                if self.binary
                else FakeServer(*parts)
            )
            self.stack = stack.pop_all()
        return self

    def __exit__(self, *error):
        self.stack.close()

    # Settings

    @property
    def environment(self):
        return {
            "SUPABASE_URL": self.url,
            "SUPABASE_ANON_KEY": PUBLISHABLE,
            "SUPABASE_SERVICE_KEY": SECRET,
        }

    def configure(self, **changes):
        """Takes the fields of `Config`. Users and sessions stay."""
        with self.lock:
            self.config = replace(self.config, **changes)
            self.backend.configure(self.config)

    @property
    def keys(self):
        return self.config.keys

    @property
    def kid(self):
        return self.config.kid

    def add_key(self, algorithm="ES256"):
        """It signs from now on, and the earlier ones stay published."""
        self.configure(keys=self.keys | new_key(algorithm))

    # Any call

    def call(self, method, path, body=None, *, session=None, key=PUBLISHABLE, headers=None):
        """Returns Auth's JSON, or raises `AuthError`."""
        headers = httpx.Headers({"apikey": key, **(headers or {})})
        if session:
            headers["Authorization"] = f"Bearer {session['access_token']}"
        content = b"" if body is None else json.dumps(body).encode()
        with self.lock:
            status, answer, _ = self.answer(Request.parse(method, PREFIX + path, headers, content))
        answer = answer if isinstance(answer, bytes) else json.dumps(answer).encode()
        found = json.loads(answer) if answer.startswith((b"{", b"[")) else answer.decode()
        if status >= 400:
            raise AuthError(
                status, found.get("error_code") if isinstance(found, dict) else None, found
            )
        return found

    def admin(self, method, path, body=None):
        return self.call(method, f"/admin{path}", body, key=SECRET)

    # Users, as an admin

    def add_user(self, email="", password=None, *, confirmed=True, banned=False, **fields):
        """`fields` are the admin API's: `id`, `phone`, `app_metadata` and `user_metadata`."""
        assert set(fields) <= {"id", "phone", "app_metadata", "user_metadata"}, fields
        body = {
            "email": email,
            "password_hash": QUICK_HASHER.hash(password or secrets.token_hex()),
            "email_confirm": bool(confirmed and email),
            "phone_confirm": bool(confirmed and fields.get("phone")),
            "ban_duration": "876000h" if banned else "none",
        }
        return self.user(self.admin("POST", "/users", body | fields))

    def add_many_users(self, emails, app_metadata):
        """Confirmed users with no identities, made without the API for speed. Returns their ids."""
        emails_by_id = {str(uuid.uuid4()): email for email in emails}
        with self.lock:
            self.backend.insert_users(emails_by_id, app_metadata)
        return list(emails_by_id)

    def user(self, who):
        """A user as they are now. By address it is the oldest who has it, or `None`."""
        if isinstance(who, str):
            who = next((u for u in self.list_users(who.lower()) if u["email"] == who.lower()), None)
        return who and self.admin("GET", f"/users/{who['id']}")

    def list_users(self, containing=""):
        query = {"filter": containing, "sort": "created_at asc", "page": 1, "per_page": 10**6}
        return self.admin("GET", f"/users?{urlencode(query)}")["users"]

    def update_user(self, user, **changes):
        return self.admin("PUT", f"/users/{user['id']}", changes)

    def ban(self, user):
        return self.update_user(user, ban_duration="876000h")

    def delete_user(self, user, *, soft=False):
        self.admin("DELETE", f"/users/{user['id']}", {"should_soft_delete": soft})

    # Sessions

    def sign_up(self, email, password, **fields):
        """A session if "Confirm email" is off, and otherwise the unconfirmed user."""
        return self.call("POST", "/signup", {"email": email, "password": password, **fields})

    def sign_in(self, email, password):
        grant = {"email": email, "password": password}
        return self.call("POST", "/token?grant_type=password", grant)

    def refresh(self, session):
        grant = {"refresh_token": session["refresh_token"]}
        return self.call("POST", "/token?grant_type=refresh_token", grant)

    def session(self, user):
        """As if they had given a password, though they may have none or be unconfirmed."""
        with self.lock:
            refresh_token = self.backend.open_session(user["id"])
        return self.refresh({"refresh_token": refresh_token})

    def claims(self, user, **changes):
        """Those of a new session. A change to `None` leaves a claim out."""
        claims = claims_of(self.session(user)) | changes
        return {name: value for name, value in claims.items() if value is not None}

    def token(self, user, **changes):
        """Issued by the server. With changes to its claims, it is signed again with its key."""
        if changes:
            return self.config.sign(self.claims(user, **changes))
        return self.session(user)["access_token"]

    @property
    def sessions(self):
        """The user's id for each open session's id."""
        with self.lock:
            return self.backend.sessions()

    def age_sessions(self, **age):
        """Moves the start of every session, and the times in its `amr`, back by a `timedelta`."""
        with self.lock:
            self.backend.age_sessions(timedelta(**age))

    # TOTP

    def add_factor(self, session, name="phone"):
        """Enrols and verifies one, which ends the user's other `aal1` sessions."""
        body = {"factor_type": "totp", "friendly_name": name}
        factor = self.call("POST", "/factors", body, session=session)
        app = AuthenticatorApp(factor["id"], factor["totp"]["secret"])
        self.verify_factor(session, app)
        return app

    def verify_factor(self, session, app, code=None):
        """Returns the session at `aal2`."""
        path = f"/factors/{app.factor_id}"
        challenge = self.call("POST", f"{path}/challenge", {}, session=session)
        proof = {"challenge_id": challenge["id"], "code": code or app.code()}
        return self.call("POST", f"{path}/verify", proof, session=session)

    # Links, OAuth and SAML

    def add_saml_provider(self, *domains):
        """Starts an identity provider, and returns Auth's record of it."""
        self.providers.append(self.stack.enter_context(SamlProvider(self._person_at_provider)))
        body = {"type": "saml", "metadata_xml": self.providers[-1].metadata, "domains": domains}
        return self.admin("POST", "/sso/providers", body)

    def follow(self, url):
        """Goes through Auth and its providers as a browser would. Returns where it is sent next."""
        ours = tuple(f"{service.url}/" for service in (self, *self.providers))
        with httpx.Client(verify=False, trust_env=False, timeout=60) as browser:
            while url.startswith(ours):
                page = browser.get(url)
                if action := re.search(r'<form method="post" action="(.*?)"', page.text):
                    form = dict(re.findall(r'name="(\w+)" value="(.*?)"', page.text))
                    page = browser.post(action[1], data=form)
                if not page.is_redirect:
                    raise AuthError(
                        page.status_code, page.headers.get("X-Sb-Error-Code"), page.text
                    )
                url = page.headers["Location"]
        return url

    def open_link(self, url, verifier=None):
        """The session that a link leads to, or `None` after the first of an email change's two."""
        arrived = urlsplit(self.follow(url))
        terms = dict(parse_qsl(arrived.query) + parse_qsl(arrived.fragment))
        if "error" in terms:
            raise AuthError(None, terms.get("error_code", terms["error"]), terms)
        if "code" in terms:
            grant = {"auth_code": terms["code"], "code_verifier": verifier}
            return self.call("POST", "/token?grant_type=pkce", grant)
        if "access_token" in terms:
            return {**terms, "user": self.call("GET", "/user", session=terms)}
        return None

    def sign_in_with(self, provider, email, **claims):
        """Through `"keycloak"`, or the SAML provider of a domain, with PKCE as an app would."""
        self.at_provider, verifier = {"email": email, **claims}, pkce.new_verifier()
        terms = {"code_challenge": pkce.challenge_for(verifier), "code_challenge_method": "s256"}
        if "." in provider:
            body = {"domain": provider, "skip_http_redirect": True, **terms}
            return self.open_link(self.call("POST", "/sso", body)["url"], verifier)
        query = urlencode({"provider": provider, **terms})
        return self.open_link(f"{self.config.url}/authorize?{query}", verifier)

    def _person_at_provider(self):
        if not (person := self.at_provider):
            return None
        return {
            "sub": person.get("sub", f"id of {person['email']}"),
            "email": person["email"],
            "email_verified": person.get("email_verified", True),
        }
