"""TOTP factors."""

import secrets
import time
from base64 import b32encode

from tests.support.fake_service import Failure
from tests.support.supabase.authenticator import AuthenticatorApp
from tests.support.supabase.fake.records import new_id, now
from tests.support.supabase.fake.sessions import rotate, session_of, tokens_for


def find(user, factor_id):
    if factor := next((each for each in user.factors if each["id"] == factor_id), None):
        return factor
    raise Failure(404, "mfa_factor_not_found")


def remove(store, user, factor):
    user.factors.remove(factor)
    for session in store.sessions.values():
        if session.factor_id == factor["id"]:
            session.methods.pop("totp")
            session.factor_id = None


def enrol(store, request):
    session, name = session_of(store, request), request.body.get("friendly_name") or ""
    user = session.user
    if user.is_anonymous:
        raise Failure(403, "no_authorization")
    if any(each.get("friendly_name", "") == name for each in user.factors):
        raise Failure(422, "mfa_factor_name_conflict")
    if user.has_verified_factor and session.aal != "aal2":
        raise Failure(403, "insufficient_aal")
    factor = {"id": new_id(), "factor_type": "totp", "status": "unverified", "phone": ""}
    factor |= {"created_at": now(), "updated_at": now(), "last_challenged_at": None}
    user.factors.append(factor | ({"friendly_name": name} if name else {}))
    store.totp_secrets[factor["id"]] = secret = b32encode(secrets.token_bytes(20)).decode()
    totp = {"secret": secret, "uri": f"otpauth://totp/?secret={secret}", "qr_code": "<svg/>"}
    return {"id": factor["id"], "type": "totp", "friendly_name": name, "totp": totp}


def challenge(store, request, factor_id):
    find(session_of(store, request).user, factor_id)["last_challenged_at"] = now()
    store.challenges[factor_id, (challenge_id := new_id())] = _address(request)
    return {"id": challenge_id, "type": "totp", "expires_at": int(time.time()) + 300}


def verify(store, request, factor_id):
    session, key = session_of(store, request), (factor_id, request.body.get("challenge_id"))
    user, factor = session.user, find(session.user, factor_id)
    if not request.body.get("code"):
        raise Failure(400, "validation_failed")
    if key not in store.challenges:
        raise Failure(422, "mfa_factor_not_found")
    # A challenge that has been used gets this error too.
    if store.challenges[key] != _address(request):
        raise Failure(422, "mfa_ip_address_mismatch")
    app = AuthenticatorApp(factor_id, store.totp_secrets[factor_id])
    if request.body["code"] not in {app.code(drift) for drift in (-1, 0, 1)}:
        raise Failure(422, "mfa_verification_failed")
    store.challenges[key], factor["status"] = None, "verified"
    session.methods["totp"], session.factor_id = int(time.time()), factor_id
    tokens = tokens_for(store, rotate(session))
    store.end_sessions(user, keep=lambda other: other.aal == "aal2")
    user.factors = [each for each in user.factors if each["status"] == "verified"]
    return tokens


def unenrol(store, request, factor_id):
    session = session_of(store, request)
    factor = find(session.user, factor_id)
    if factor["status"] == "verified" and session.aal != "aal2":
        raise Failure(422, "insufficient_aal")
    remove(store, session.user, factor)
    return {"id": factor_id}


def _address(request):
    return request.headers.get("Sb-Forwarded-For", "127.0.0.1")
