"""Signing up, being invited, and asking for a link or a code."""

import secrets
from copy import deepcopy

from tests.support.fake_service import Failure
from tests.support.supabase.fake import sessions
from tests.support.supabase.fake.records import User, contact, contacts, now, strong
from tests.support.supabase.fake.verification import send


def sign_up(store, request):
    body = request.body
    if not store.config.sign_ups:
        raise Failure(422, "signup_disabled")
    if not contacts(body):
        user = store.add(User(is_anonymous=True, user_metadata=body.get("data") or {}))
        return sessions.sign_in(store, user, "anonymous")
    if not body.get("password"):
        raise Failure(400, "validation_failed")
    password, (kind, value) = strong(body["password"]), contact(body)
    if kind == "email" and not store.config.email_provider:
        raise Failure(400, "email_provider_disabled")
    if (user := store.holder(kind, value)) and user.is_confirmed(kind):
        if not (store.config.confirm_email and store.config.confirm_phone):
            raise Failure(422, "user_already_exists")
        # A made-up user, so as not to reveal that the address is taken.
        decoy = User(**{kind: value}, optional={"confirmation_sent_at": now()})
        decoy.app_metadata = {"provider": kind, "providers": [kind]}
        return decoy.json() | {"role": ""}
    is_new, user = not user, _register(store, request, kind, value, password)
    if not user.is_confirmed(kind):
        return user.json()
    session = deepcopy(sessions.sign_in(store, user, "password"))
    if is_new:
        # Only this answer calls the identity verified. It is not stored so.
        session["user"]["identities"][0]["identity_data"] = user.user_metadata
    return session


def _register(store, request, kind, value, password):
    """An unconfirmed user who has the address already is taken as they are, password and all."""
    user = store.holder(kind, value) or store.add(User(**{kind: value}, password=password))
    if not user.identity(kind):
        own = {"sub": user.id, "email_verified": False, "phone_verified": False}
        own |= {"email": user.email} if user.email else {}
        user.identities = []
        identity = user.add_identity(kind, (request.body.get("data") or {}) | own)
        user.user_metadata = identity["identity_data"]
        user.note_providers()
    if getattr(store.config, f"confirm_{kind}"):
        send(store, request, user, "signup" if kind == "email" else "sms", value)
    else:
        user.confirm(kind)
    return user


def send_code(store, request):
    kind, value = contact(request.body)
    user = store.find(kind, value)
    if not user and not request.body.get("create_user", True):
        raise Failure(422, "otp_disabled")
    if kind == "email" and not store.config.email_provider:
        raise Failure(422, "email_provider_disabled")
    if not (user and user.is_confirmed(kind)):
        if not store.config.sign_ups:
            raise Failure(422, "signup_disabled")
        user = _register(store, request, kind, value, secrets.token_hex())
        if user.is_confirmed(kind):
            sessions.begin(store, user, "password")
    if user.is_confirmed(kind):
        send(store, request, user, "magiclink" if kind == "email" else "sms", value)
    return {}


def recover(store, request):
    if not store.config.email_provider:
        raise Failure(400, "email_provider_disabled")
    if user := store.find(*contact(request.body)):
        send(store, request, user, "recovery", user.email)
    return {}


def invite(store, request):
    _, email = contact(request.body)
    if not (user := store.find("email", email)):
        user = store.add(User(user_metadata=request.body.get("data") or {}))
        user.set_contact("email", email, verified=False)
        user.note_providers()
    if user.is_confirmed():
        raise Failure(422, "email_exists")
    user.stamp("invited_at")
    send(store, request, user, "invite", email)
    return user.json()
