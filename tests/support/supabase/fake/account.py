"""What a signed-in user reads and changes of their own."""

import time

from tests.support.fake_service import Failure
from tests.support.supabase.fake.records import contacts, merged, strong
from tests.support.supabase.fake.sessions import session_of
from tests.support.supabase.fake.verification import finish_change, send

RECENT_SECONDS = 24 * 3600
RECOVERIES = {"otp", "magiclink", "recovery"}


def read(store, request):
    return session_of(store, request).user.json()


def update(store, request):
    session, body = session_of(store, request), request.body
    user, password = session.user, body.get("password")
    changed = {kind: new for kind, new in contacts(body).items() if new != getattr(user, kind)}
    if password is not None:
        strong(password)
    if body.get("app_metadata") is not None:
        raise Failure(403, "not_admin")
    if (password or changed) and user.has_verified_factor and session.aal != "aal2":
        raise Failure(401, "insufficient_aal")
    if password and user.is_anonymous and not changed:
        raise Failure(422, "validation_failed")
    if (password or changed) and user.is_sso:
        raise Failure(422, "user_sso_managed")
    for kind, new in changed.items():
        if store.holder(kind, new) not in {None, user}:
            raise Failure(422, f"{kind}_exists")
    if password:
        _check_password_change(store.config, session, body)
        store.set_password(user, password, session)
    user.user_metadata = merged(user.user_metadata, body.get("data"))
    for kind, new in changed.items():
        _begin_change(store, request, user, kind, new)
    return user.json()


def _check_password_change(config, session, body):
    user = session.user
    if config.require_reauthentication and time.time() - session.started > RECENT_SECONDS:
        if not body.get("nonce"):
            raise Failure(400, "reauthentication_needed")
        sent = user.one_time_tokens.get("reauthentication")
        if not sent or sent.code != body["nonce"]:
            raise Failure(422, "reauthentication_not_valid")
    if config.require_current_password and user.password and not RECOVERIES & set(session.methods):
        if not body.get("current_password"):
            raise Failure(400, "current_password_required")
        if not user.has_password(body["current_password"]):
            raise Failure(400, "current_password_invalid")
    if user.has_password(body["password"]):
        raise Failure(422, "same_password")


def _begin_change(store, request, user, kind, new):
    user.optional[f"new_{kind}"] = new
    is_checked = getattr(store.config, f"confirm_{kind}")
    if not is_checked and (kind == "phone" or user.is_anonymous):
        finish_change(user, kind)
        return
    send(store, request, user, f"{kind}_change", new)
    if kind == "email" and user.email and store.config.secure_email_change:
        send(store, request, user, "email_change", user.email, slot="email_change_current")


def reauthenticate(store, request):
    user = session_of(store, request).user
    send(store, request, user, "reauthentication", user.email or user.phone)
    return {}
