"""Links and codes: sending them, and what using one does."""

from urllib.parse import urlencode

from tests.support.fake_service import Failure
from tests.support.supabase.config import SITE_URL
from tests.support.supabase.fake import sessions
from tests.support.supabase.fake.records import OneTimeToken, contact
from tests.support.supabase.inbox import Mail

# Where a user's token of each type is kept. A new one replaces the last in its slot.
SLOTS = {
    "signup": ["confirmation"],
    "invite": ["confirmation"],
    "sms": ["confirmation"],
    "magiclink": ["recovery"],
    "recovery": ["recovery"],
    "email": ["confirmation", "recovery"],
    "email_change": ["email_change", "email_change_current"],
    "phone_change": ["phone_change"],
    "reauthentication": ["reauthentication"],
}


def send(store, request, user, purpose, to, slot=None):
    token = OneTimeToken(to, request.body.get("code_challenge"))
    user.one_time_tokens[slot or SLOTS[purpose][0]] = token
    user.stamp(f"{SLOTS[purpose][0]}_sent_at")
    if "@" not in to:
        store.inbox.texts[to] = token.code
        return
    query = urlencode({"token": token.secret, "type": purpose, "redirect_to": return_to(request)})
    link = "" if purpose == "reauthentication" else f"{store.config.url}/verify?{query}"
    store.inbox.mail[to] = Mail(link, token.code)


def return_to(request):
    return request.query.get("redirect_to") or SITE_URL


def redirect(url, *, query=None, fragment=None, status=303):
    url += ("&" if "?" in url else "?") + urlencode(query) if query else ""
    url += f"#{urlencode(fragment | {'sb': ''})}" if fragment else ""
    return status, b"", {"Location": url}


def error_terms(failure):
    error = "invalid_request" if failure.status == 400 else "access_denied"
    return {"error": error, "error_code": failure.code, "error_description": failure.code}


def in_fragment(tokens):
    return {name: value for name, value in tokens.items() if name != "user"}


def by_link(store, request):
    purpose, back = request.query["type"], return_to(request)
    try:
        user, token = _use(store, purpose, lambda each: each.secret == request.query["token"])
    except Failure as failure:
        return redirect(back, fragment=error_terms(failure))
    if not user:
        return redirect(back, fragment={"message": "The other link is still needed."})
    if token.challenge:
        method = "email/signup" if purpose == "signup" else purpose
        code = sessions.auth_code(store, user, method, token.challenge)
        return redirect(back, query={"code": code})
    tokens = sessions.sign_in(store, user, "otp")
    return redirect(back, fragment=in_fragment(tokens) | {"type": purpose})


def by_code(store, request):
    body = request.body

    def matches(token):
        return token.secret == body.get("token_hash") or (token.to, token.code) == proof

    proof = None if body.get("token_hash") else (contact(body)[1], body.get("token"))
    if proof and not proof[1]:
        raise Failure(400, "validation_failed")
    holder = proof and store.find(*contact(body))
    if holder and holder.is_banned:
        raise Failure(403, "user_banned")
    user, _ = _use(store, body.get("type"), matches)
    if not user:
        return {"code": "200", "msg": "The other code is still needed."}
    return sessions.sign_in(store, user, "otp")


def _use(store, purpose, matches):
    """Returns the user and the token, but no user while an email change needs its other token."""
    found = (
        (user, slot)
        for user in store.users.values()
        for slot in SLOTS.get(purpose, [])
        if slot in user.one_time_tokens and matches(user.one_time_tokens[slot])
    )
    user, slot = next(found, (None, None))
    if not user:
        raise Failure(403, "otp_expired")
    if user.is_banned:
        raise Failure(403, "user_banned")
    token = user.one_time_tokens.pop(slot)
    if purpose == "email_change":
        if store.config.confirm_email and set(SLOTS[purpose]) & set(user.one_time_tokens):
            return None, token
        finish_change(user, "email")
    elif purpose == "phone_change":
        finish_change(user, "phone")
    elif purpose == "sms":
        user.confirm("phone")
    elif slot == "confirmation":
        _finish_sign_up(store, user)
    elif not user.is_confirmed():
        user.confirm()
    user.note_providers()
    return user, token


def _finish_sign_up(store, user):
    if "invited_at" in user.optional and not user.password:
        store.set_password(user, OneTimeToken(user.email).secret)
    user.confirm()
    for identity in user.identities:
        if identity.get("email") == user.email:
            user.update_identity(identity, {"email_verified": True})


def finish_change(user, kind):
    user.set_contact(kind, user.optional.pop(f"new_{kind}"), verified=True)
    for slot in SLOTS[f"{kind}_change"]:
        user.one_time_tokens.pop(slot, None)
    if kind == "phone" or not user.is_confirmed():
        user.confirm(kind)
