"""The admin API's users."""

import re
import secrets
from datetime import timedelta

from tests.support.fake_service import Failure
from tests.support.supabase.fake import factors
from tests.support.supabase.fake.records import User, contacts, merged, new_id, now, strong

UNITS = {"h": "hours", "m": "minutes", "s": "seconds"}
# Where Auth has no check of its own, it passes PostgreSQL's error on.
DUPLICATE_KEY = (500, {"code": "23505", "message": "duplicate key"}, {})


def _find(store, user_id):
    if not re.fullmatch(r"[0-9a-f-]{36}", user_id):
        raise Failure(404, "validation_failed")
    if user_id not in store.users:
        raise Failure(404, "user_not_found")
    return store.users[user_id]


def list_users(store, request):
    query, text = request.query, request.query.get("filter", "")
    found = [
        user
        for user in store.users.values()
        if text in user.email
        or text.lower() in str(user.user_metadata.get("full_name", "")).lower()
    ]
    found = found if query.get("sort") == "created_at asc" else found[::-1]
    page, size = int(query.get("page") or 1), int(query.get("per_page") or 50)
    users = [user.json(listed=True) for user in found[(page - 1) * size : page * size]]
    return 200, {"users": users, "aud": "authenticated"}, {"X-Total-Count": str(len(found))}


def read(store, request, user_id):
    return _find(store, user_id).json()


def create(store, request):
    """The project's rules for passwords do not apply here."""
    body, given = request.body, contacts(request.body)
    if not given:
        raise Failure(400, "validation_failed")
    for kind, value in given.items():
        if store.holder(kind, value):
            raise Failure(422, f"{kind}_exists")
    password = body.get("password") or ""
    if password and body.get("password_hash"):
        raise Failure(400, "validation_failed")
    if len(password.encode()) > 72:
        raise Failure(500, "unexpected_failure")
    if body.get("id") in store.users:
        return DUPLICATE_KEY
    password = password or body.get("password_hash") or secrets.token_hex()
    user = User(id=body.get("id") or new_id(), password=password)
    _ban(user, body.get("ban_duration"))
    for kind, value in given.items():
        user.set_contact(kind, value, verified=False)
    user.note_providers()
    _merge_metadata(user, body)
    _confirm(user, body)
    return store.add(user).json()


def update(store, request, user_id):
    user, body, given = _find(store, user_id), request.body, contacts(request.body)
    if body.get("password") is not None:
        strong(body["password"])
    if not user.is_sso and any(store.find(*each) not in {None, user} for each in given.items()):
        return DUPLICATE_KEY
    _ban(user, body.get("ban_duration"))
    _confirm(user, body)
    if body.get("password"):
        store.set_password(user, body["password"])
    for kind, value in given.items():
        user.set_contact(kind, value, verified=bool(body.get(f"{kind}_confirm")))
    _merge_metadata(user, body)
    return user.json()


def _merge_metadata(user, body):
    user.app_metadata = merged(user.app_metadata, body.get("app_metadata"))
    user.user_metadata = merged(user.user_metadata, body.get("user_metadata"))


def _confirm(user, body):
    for kind in ("email", "phone"):
        if body.get(f"{kind}_confirm"):
            user.confirm(kind)


def _ban(user, duration):
    if duration == "none":
        user.optional.pop("banned_until", None)
    elif duration:
        if not re.fullmatch(r"\d+[hms]", duration):
            raise Failure(400, "validation_failed")
        user.optional["banned_until"] = now(timedelta(**{UNITS[duration[-1]]: int(duration[:-1])}))


def delete(store, request, user_id):
    user = _find(store, user_id)
    store.end_sessions(user)
    if not request.body.get("should_soft_delete"):
        del store.users[user_id]
    elif "deleted_at" not in user.optional:
        user.stamp("deleted_at")
        user.email, user.phone = secrets.token_urlsafe(32), secrets.token_urlsafe(11)
        user.optional |= {"new_email": secrets.token_urlsafe(32)}
        user.optional |= {"new_phone": secrets.token_urlsafe(11)}
        user.password, user.factors, user.one_time_tokens = None, [], {}
        user.app_metadata, user.user_metadata = {}, {}
        for identity in user.identities:
            identity.pop("email", None)
            identity.pop("identity_data")
            identity["id"] = secrets.token_urlsafe(32)
    return {}


def list_factors(store, request, user_id):
    return _find(store, user_id).factors


def list_passkeys(store, request, user_id):
    """Nobody can register one with the fake."""
    _find(store, user_id)
    return []


def delete_factor(store, request, user_id, factor_id):
    user = _find(store, user_id)
    factors.remove(store, user, factor := factors.find(user, factor_id))
    return factor
