"""Grants, access tokens and signing out."""

import secrets
import time

import jwt
from psycopg.types.json import Jsonb

from accounts.plumbing.pkce import challenge_for
from tests.support.fake_service import Failure
from tests.support.supabase.config import JWT_SECRET
from tests.support.supabase.fake.records import Session, new_id

LIFETIME = 3600
COPIED = ("aud", "role", "email", "phone", "app_metadata", "user_metadata", "is_anonymous")


def begin(store, user, method):
    user.stamp("last_sign_in_at")
    session = Session(user, {method: int(time.time())})
    store.sessions[session.id] = session
    return rotate(session)


def rotate(session):
    session.refresh_tokens.append(secrets.token_hex(6))
    return session


def sign_in(store, user, method):
    return tokens_for(store, begin(store, user, method))


def tokens_for(store, session):
    user, issued = session.user.json(), int(time.time())
    amr = [{"method": method, "timestamp": when} for method, when in session.methods.items()]
    for entry in amr:
        if entry["method"] == "sso/saml" and len(user["identities"]) == 1:
            entry["provider"] = user["identities"][0]["provider"].removeprefix("sso:")
    claims = {name: user[name] for name in COPIED}
    claims |= {"iss": store.config.issuer, "sub": user["id"], "session_id": session.id}
    claims |= {"iat": issued, "exp": issued + LIFETIME, "aal": session.aal}
    claims["amr"] = sorted(amr, key=lambda entry: -entry["timestamp"])
    if store.config.token_hook:
        with store.database.connect() as db:
            event = Jsonb({"user_id": user["id"], "claims": claims})
            hooked = db.execute("SELECT partkeep.custom_access_token_hook(%s)", [event])
            claims = hooked.fetchone()[0]["claims"]
    return {
        "access_token": store.config.sign(claims),
        "refresh_token": session.refresh_tokens[-1],
        "token_type": "bearer",
        "expires_in": LIFETIME,
        "expires_at": issued + LIFETIME,
        "user": user,
    }


def auth_code(store, user, method, challenge):
    store.auth_codes[code := new_id()] = (user.id, method, challenge)
    return code


def bearer_claims(store, request):
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() != "bearer" or not token:
        raise Failure(401, "no_authorization")
    try:
        pair = store.config.keys.get(jwt.get_unverified_header(token).get("kid"))
        key, algorithm = (pair[0].public_key(), pair[1]) if pair else (JWT_SECRET, "HS256")
        return jwt.decode(token, key, [algorithm], {"verify_aud": False})
    except jwt.PyJWTError:
        raise Failure(403, "bad_jwt") from None


def session_of(store, request):
    claims = bearer_claims(store, request)
    if "sub" not in claims:
        raise Failure(403, "bad_jwt")
    if claims["sub"] not in store.users:
        raise Failure(403, "user_not_found")
    if not (session := store.sessions.get(claims.get("session_id"))):
        raise Failure(403, "session_not_found")
    if session.user.is_banned:
        raise Failure(403, "user_banned")
    return session


def grant(store, request):
    grants = {"password": _password, "refresh_token": _refresh, "pkce": _pkce}
    if request.query.get("grant_type") not in grants:
        raise Failure(400, "invalid_credentials")
    return grants[request.query["grant_type"]](store, request.body)


def _password(store, body):
    kind = "email" if body.get("email") else "phone"
    if not body.get(kind):
        raise Failure(400, "validation_failed")
    if kind == "email" and not store.config.email_provider:
        raise Failure(422, "email_provider_disabled")
    user = store.find(kind, body["email"].lower() if kind == "email" else body["phone"].lstrip("+"))
    if user and user.password and user.is_banned:
        raise Failure(400, "user_banned")
    if not (user and user.has_password(body.get("password", ""))):
        raise Failure(400, "invalid_credentials")
    if not user.is_confirmed(kind):
        raise Failure(400, f"{kind}_not_confirmed")
    return sign_in(store, user, "password")


def _refresh(store, body):
    if len(token := body.get("refresh_token", "")) < 12:
        raise Failure(400, "validation_failed")
    session = next((s for s in store.sessions.values() if token in s.refresh_tokens), None)
    if not session:
        raise Failure(400, "refresh_token_not_found")
    if session.user.is_banned:
        raise Failure(400, "user_banned")
    # The token before the current one still yields the current one, in case its answer was lost.
    if session.is_revoked or token not in session.refresh_tokens[-2:]:
        session.is_revoked = True
        raise Failure(400, "refresh_token_already_used")
    return tokens_for(store, rotate(session) if token == session.refresh_tokens[-1] else session)


def _pkce(store, body):
    if not (body.get("auth_code") and body.get("code_verifier")):
        raise Failure(400, "validation_failed")
    if body["auth_code"] not in store.auth_codes:
        raise Failure(404, "flow_state_not_found")
    user_id, method, challenge = store.auth_codes[body["auth_code"]]
    if challenge_for(body["code_verifier"]) != challenge:
        raise Failure(400, "bad_code_verifier")
    del store.auth_codes[body["auth_code"]]
    return sign_in(store, store.users[user_id], method)


def sign_out(store, request):
    session = session_of(store, request)
    kept = {
        "global": lambda other: False,
        "local": lambda other: other is not session,
        "others": lambda other: other is session,
    }
    store.end_sessions(session.user, keep=kept[request.query.get("scope", "global")])
    return 204, b"", {}
