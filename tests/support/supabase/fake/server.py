"""The fake's routes, behind the same methods as `RealServer` has."""

import json
import re

import jwt

from tests.support.fake_service import Failure
from tests.support.supabase.fake import (
    account,
    admin,
    external,
    factors,
    sessions,
    sign_up,
    verification,
)
from tests.support.supabase.fake.records import Store, User


def settings(store, request):
    config = store.config
    ways_in = dict.fromkeys(("anonymous_users", "keycloak", "phone"), True)
    ways_in |= dict.fromkeys(("azure", "github", "google"), False)
    return {
        "external": ways_in | {"email": config.email_provider},
        "disable_signup": not config.sign_ups,
        "mailer_autoconfirm": not config.confirm_email,
        "phone_autoconfirm": not config.confirm_phone,
        "saml_enabled": True,
    }


def public_keys(store, request):
    keys = [
        jwt.get_algorithm_by_name(algorithm).to_jwk(key.public_key(), as_dict=True)
        | {"kid": kid, "alg": algorithm, "use": "sig", "key_ops": ["verify"]}
        for kid, (key, algorithm) in store.config.keys.items()
    ]
    return {"keys": keys}


def discovery(store, request):
    issuer = store.config.issuer
    return {"issuer": issuer, "jwks_uri": f"{issuer}/.well-known/jwks.json"}


ID = "([^/]+)"
# A route returns its JSON, or a status, a body and headers.
ROUTES = {
    "GET /settings": settings,
    "GET /.well-known/jwks.json": public_keys,
    "GET /.well-known/openid-configuration": discovery,
    "POST /token": sessions.grant,
    "POST /logout": sessions.sign_out,
    "POST /signup": sign_up.sign_up,
    "POST /otp": sign_up.send_code,
    "POST /recover": sign_up.recover,
    "POST /invite": sign_up.invite,
    "GET /verify": verification.by_link,
    "POST /verify": verification.by_code,
    "GET /user": account.read,
    "PUT /user": account.update,
    "GET /reauthenticate": account.reauthenticate,
    "POST /factors": factors.enrol,
    f"POST /factors/{ID}/challenge": factors.challenge,
    f"POST /factors/{ID}/verify": factors.verify,
    f"DELETE /factors/{ID}": factors.unenrol,
    "GET /authorize": external.authorize,
    "GET /callback": external.callback,
    "POST /sso": external.start_saml,
    "POST /sso/saml/acs": external.consume_assertion,
    "GET /admin/users": admin.list_users,
    "POST /admin/users": admin.create,
    f"GET /admin/users/{ID}": admin.read,
    f"PUT /admin/users/{ID}": admin.update,
    f"DELETE /admin/users/{ID}": admin.delete,
    f"GET /admin/users/{ID}/factors": admin.list_factors,
    f"DELETE /admin/users/{ID}/factors/{ID}": admin.delete_factor,
    f"GET /admin/users/{ID}/passkeys": admin.list_passkeys,
    "GET /admin/sso/providers": external.list_saml_providers,
    "POST /admin/sso/providers": external.add_saml_provider,
    f"(?:GET|PUT|DELETE) /admin/sso/providers/{ID}": external.saml_provider,
}


class FakeServer:
    def __init__(self, config, inbox, database=None):
        self.store = Store(config, inbox, database)

    def configure(self, config):
        self.store.config = config

    def answer(self, request):
        try:
            status, body, headers = self._route(request)
        except Failure as failure:
            status, headers = failure.status, {"X-Sb-Error-Code": failure.code}
            body = {"code": failure.status, "error_code": failure.code, "msg": failure.code}
            if "X-Supabase-Api-Version" in request.headers:
                body = {"code": failure.code, "message": failure.code}
                headers["X-Supabase-Api-Version"] = "2024-01-01"
        # Encoded while the gateway holds its lock, as the body refers to live records.
        return status, body if isinstance(body, bytes) else json.dumps(body).encode(), headers

    def _route(self, request):
        is_for_admins = request.path.startswith(("/admin/", "/invite"))
        if is_for_admins and sessions.bearer_claims(self.store, request)["role"] != "service_role":
            raise Failure(403, "not_admin")
        for pattern, route in ROUTES.items():
            if found := re.fullmatch(pattern, f"{request.method} {request.path}"):
                result = route(self.store, request, *found.groups())
                return result if isinstance(result, tuple) else (200, result, {})
        return 404, b"404 page not found\n", {"Content-Type": "text/plain; charset=utf-8"}

    # What Auth has no API for.

    def sessions(self):
        return {key: session.user.id for key, session in self.store.sessions.items()}

    def open_session(self, user_id):
        return sessions.begin(self.store, self.store.users[user_id], "password").refresh_tokens[-1]

    def age_sessions(self, age):
        seconds = int(age.total_seconds())
        for session in self.store.sessions.values():
            session.started -= seconds
            session.methods = {method: when - seconds for method, when in session.methods.items()}

    def insert_users(self, emails_by_id, app_metadata):
        for user_id, email in emails_by_id.items():
            user = self.store.add(User(email, id=user_id, app_metadata=app_metadata))
            user.stamp("email_confirmed_at")
