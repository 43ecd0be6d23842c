"""What Supabase Auth does. These must pass on the real server as they do on the fake.

The token hook needs Partkeep's tables, so its test is in `tests/test_on_supabase.py`.
"""

import time
import uuid
from datetime import datetime

import argon2
import httpx
import jwt
import pytest

from accounts.plumbing import pkce
from tests.support.supabase.config import JWT_SECRET, LEGACY, PUBLISHABLE, SECRET
from tests.support.supabase.project import AuthError, claims_of
from tests.support.world import PASSWORD

EMAIL, OTHER, PHONE = "a@example.com", "b@example.com", "15555550100"
NEW_PASSWORD = "a second password"


@pytest.fixture
def user(auth):
    return auth.add_user(EMAIL, PASSWORD)


def refusal(call, *arguments, **options):
    with pytest.raises(AuthError) as failure:
        call(*arguments, **options)
    return failure.value.status, failure.value.code


def read(auth, session):
    return auth.call("GET", "/user", session=session)


def change(auth, session, **changes):
    return auth.call("PUT", "/user", changes, session=session)


def by_text(auth, phone=PHONE):
    auth.call("POST", "/otp", {"phone": f"+{phone}"})
    return auth.call("POST", "/verify", {"type": "sms", "phone": phone, "token": auth.texts[phone]})


def methods(session):
    return {entry["method"] for entry in claims_of(session)["amr"]}


def identities(user):
    """Each one's provider, and whether it calls its address verified."""
    return {i["provider"]: i["identity_data"]["email_verified"] for i in user["identities"]}


def times(user):
    """Which of the times that say how an address was confirmed are set."""
    names = ("email_confirmed", "confirmation_sent", "invited", "last_sign_in", "email_change_sent")
    return {name for name in names if f"{name}_at" in user}


# Keys, tokens and sessions


def test_the_admin_api_needs_a_service_key(auth):
    def listing(key, bearer=None):
        return auth.call(
            "GET", "/admin/users", key=key, session=bearer and {"access_token": bearer}
        )

    assert listing(SECRET) == listing(LEGACY["anon"], LEGACY["service_role"])
    assert refusal(listing, PUBLISHABLE) == (403, "not_admin")
    assert refusal(listing, LEGACY["service_role"]) == (401, "no_authorization")
    assert refusal(listing, PUBLISHABLE, "nonsense") == (403, "bad_jwt")
    assert refusal(listing, "sb_secret_wrong") == (401, None)


def test_only_a_missing_user_gives_a_404_with_a_code(auth):
    def error(prefix, **headers):
        url = f"{auth.url}{prefix}/admin/users/{uuid.UUID(int=1)}"
        answer = httpx.get(url, headers={"apikey": SECRET, **headers}, verify=False)
        assert answer.status_code == 404
        return answer

    missing = error("/auth/v1")
    assert missing.headers["X-Sb-Error-Code"] == missing.json()["error_code"] == "user_not_found"
    assert missing.json()["code"] == 404
    newer = error("/auth/v1", **{"X-Supabase-Api-Version": "2024-01-01"})
    assert newer.json()["code"] == "user_not_found"
    for wrong_base in ("/rest/v1/auth/v1", "/auth/v1/auth/v1"):
        assert "X-Sb-Error-Code" not in error(wrong_base).headers


def test_the_password_grant(auth, user):
    auth.add_user(OTHER, PASSWORD, confirmed=False)
    assert refusal(auth.sign_in, EMAIL, "wrong") == (400, "invalid_credentials")
    assert refusal(auth.sign_in, "nobody@example.com", PASSWORD) == (400, "invalid_credentials")
    assert refusal(auth.sign_in, OTHER, "wrong") == (400, "invalid_credentials")
    assert refusal(auth.sign_in, OTHER, PASSWORD) == (400, "email_not_confirmed")
    session = auth.sign_in(EMAIL.upper(), PASSWORD)
    assert (session["token_type"], session["expires_in"]) == ("bearer", 3600)
    assert auth.sessions == {claims_of(session)["session_id"]: user["id"]}


@pytest.mark.parametrize("algorithm", ["ES256", "RS256", "HS256"])
def test_a_tokens_signature_and_claims(auth, user, algorithm):
    auth.configure(keys={}) if algorithm == "HS256" else auth.add_key(algorithm)
    token = auth.sign_in(EMAIL, PASSWORD)["access_token"]
    published = {key["kid"]: key for key in auth.call("GET", "/.well-known/jwks.json")["keys"]}
    assert set(published) == set(auth.keys)
    assert jwt.get_unverified_header(token).get("kid") == auth.kid
    key = jwt.PyJWK(published[auth.kid]) if published else JWT_SECRET
    claims = jwt.decode(token, key, [algorithm], audience="authenticated")
    assert claims == {
        "iss": f"{auth.url}/auth/v1",
        "sub": user["id"],
        "aud": "authenticated",
        "role": "authenticated",
        "iat": claims["exp"] - 3600,
        "exp": claims["iat"] + 3600,
        "email": EMAIL,
        "phone": "",
        "app_metadata": {"provider": "email", "providers": ["email"]},
        "user_metadata": {"email_verified": True},
        "aal": "aal1",
        "amr": [{"method": "password", "timestamp": pytest.approx(claims["iat"], abs=60)}],
        "session_id": next(iter(auth.sessions)),
        "is_anonymous": False,
    }
    assert set(auth.claims(user)) == set(claims)
    assert read(auth, {"access_token": auth.token(user, email=OTHER)})["email"] == EMAIL


def test_with_a_custom_domain_the_issuer_is_not_the_url(auth, user):
    auth.configure(issuer=(issuer := "https://project.example/auth/v1"))
    assert claims_of(auth.sign_in(EMAIL, PASSWORD))["iss"] == issuer
    assert auth.call("GET", "/.well-known/openid-configuration")["issuer"] == issuer


def test_a_refresh_keeps_the_session_and_its_amr_and_copies_the_metadata_anew(auth, user):
    first = auth.sign_in(EMAIL, PASSWORD)
    auth.age_sessions(hours=2)
    auth.update_user(user, app_metadata={"role": "viewer"})
    before, after = claims_of(first), claims_of(auth.refresh(first))
    assert (after["session_id"], after["app_metadata"]["role"]) == (before["session_id"], "viewer")
    assert after["amr"] == [
        {"method": "password", "timestamp": before["amr"][0]["timestamp"] - 7200}
    ]
    assert after["iat"] >= before["iat"]


def test_only_the_last_two_refresh_tokens_work_and_an_older_one_revokes_them(auth, user):
    second = auth.refresh(first := auth.sign_in(EMAIL, PASSWORD))
    assert auth.refresh(first)["refresh_token"] == second["refresh_token"] != first["refresh_token"]
    third = auth.refresh(second)
    for session in (first, third):
        assert refusal(auth.refresh, session) == (400, "refresh_token_already_used")
    assert refusal(auth.refresh, {"refresh_token": "a" * 12}) == (400, "refresh_token_not_found")
    assert refusal(auth.refresh, {"refresh_token": "a"}) == (400, "validation_failed")


@pytest.mark.parametrize(("scope", "left"), [("local", [1]), ("others", [0]), ("global", [])])
def test_signing_out(auth, user, scope, left):
    sessions = [auth.session(user), auth.session(user)]
    auth.call("POST", f"/logout?scope={scope}", session=sessions[0])
    assert set(auth.sessions) == {claims_of(sessions[place])["session_id"] for place in left}


# Administration


def test_creating_a_user(auth):
    def create(**body):
        return auth.admin("POST", "/users", body)

    given = {"id": str(uuid.uuid4()), "email_confirm": True, "app_metadata": {"role": "viewer"}}
    made = create(email=EMAIL.upper(), password="short", **given)
    assert (made["id"], made["email"], made["role"]) == (given["id"], EMAIL, "authenticated")
    assert made["app_metadata"] == {"provider": "email", "providers": ["email"], "role": "viewer"}
    assert (times(made), identities(made)) == ({"email_confirmed"}, {"email": False})
    auth.sign_in(EMAIL, "short")  # The project's shortest length is not applied to a new user.
    assert times(auth.user(made)) == {"email_confirmed", "last_sign_in"}
    assert refusal(create, email=EMAIL) == (422, "email_exists")
    assert refusal(create, email=OTHER, id=made["id"]) == (500, None)
    assert refusal(create, email=OTHER, password="x" * 73) == (500, "unexpected_failure")
    create(email=OTHER, password_hash=argon2.PasswordHasher().hash(PASSWORD), email_confirm=True)
    auth.sign_in(OTHER, PASSWORD)
    assert auth.mail == {}


def test_updating_a_user(auth, user):
    auth.update_user(user, app_metadata={"a": 1, "b": {"c": 1}, "e": 1})
    changed = auth.update_user(user, app_metadata={"a": None, "b": {"d": 2}})
    assert changed["app_metadata"] == {**user["app_metadata"], "b": {"d": 2}, "e": 1}
    assert refusal(auth.update_user, user, password="short") == (422, "weak_password")
    assert refusal(auth.update_user, user, password="x" * 73) == (400, "validation_failed")
    assert refusal(auth.update_user, user, ban_duration="1 day") == (400, "validation_failed")
    assert refusal(auth.update_user, auth.add_user(OTHER), email=EMAIL) == (500, None)


def test_listing_and_filtering_leave_out_identities_and_factors(auth, user):
    def listed(query):
        return [each["email"] for each in auth.admin("GET", f"/users?{query}")["users"]]

    auth.add_factor(auth.session(user))
    auth.add_user(OTHER, user_metadata={"full_name": "Not A@example.com"})
    auth.add_many_users(["xa@example.com", "c@example.com"], {"role": "viewer"})
    assert listed("page=1&per_page=2") == ["c@example.com", "xa@example.com"]
    assert listed("page=2&per_page=3&sort=created_at+asc") == ["c@example.com"]
    assert listed("filter=a@example.com") == ["xa@example.com", OTHER, EMAIL]
    assert listed("filter=A@example.com") == [OTHER]
    in_list, whole = auth.list_users()[0], auth.user(user)
    assert (in_list["identities"], set(whole) - set(in_list)) == (None, {"factors"})


def test_a_ban_stops_everything_but_ends_no_session(auth, user):
    session = auth.sign_in(EMAIL, PASSWORD)
    auth.call("POST", "/recover", {"email": EMAIL})
    assert auth.ban(user)["banned_until"] > "2100"
    assert "banned_until" in auth.list_users()[0]
    assert refusal(auth.sign_in, EMAIL, "wrong") == (400, "user_banned")
    assert refusal(auth.refresh, session) == (400, "user_banned")
    assert refusal(read, auth, session) == (403, "user_banned")
    assert refusal(auth.open_link, auth.mail[EMAIL].link) == (None, "user_banned")
    assert refusal(auth.sign_in_with, "keycloak", EMAIL) == (None, "user_banned")
    assert "banned_until" not in auth.update_user(user, ban_duration="none")
    assert identities(auth.refresh(session)["user"]) == {"email": False}


def test_deleting_a_user(auth, user):
    session = auth.sign_in(EMAIL, PASSWORD)
    auth.delete_user(user)
    assert refusal(auth.user, user) == (404, "user_not_found")
    assert refusal(read, auth, session) == (403, "user_not_found")
    assert refusal(auth.refresh, session) == (400, "refresh_token_not_found")
    assert refusal(auth.sign_in, EMAIL, PASSWORD) == (400, "invalid_credentials")
    assert auth.add_user(EMAIL, id=user["id"])["id"] == user["id"]


def test_a_soft_deleted_user_is_still_found_and_listed_with_a_scrambled_address(auth, user):
    auth.add_factor(session := auth.sign_in(EMAIL, PASSWORD))
    auth.delete_user(user, soft=True)
    for left in (auth.user(user), *auth.list_users()):
        assert {"deleted_at", "email_confirmed_at"} <= set(left)
        assert ("@" in left["email"], left["app_metadata"], "factors" in left) == (False, {}, False)
    assert refusal(read, auth, session) == (403, "session_not_found")
    assert refusal(auth.refresh, session) == (400, "refresh_token_not_found")
    assert refusal(auth.sign_in, EMAIL, PASSWORD) == (400, "invalid_credentials")
    assert refusal(auth.add_user, EMAIL, id=user["id"]) == (500, None)
    assert auth.add_user(EMAIL)["id"] != user["id"]


def test_a_new_password_from_an_admin_ends_sessions_and_links_but_no_other_way_in(auth):
    user = auth.add_user(EMAIL, PASSWORD, phone=PHONE)
    session = auth.sign_in_with("keycloak", EMAIL)
    change(auth, session, email=OTHER)
    auth.add_factor(session)
    auth.update_user(user, password=NEW_PASSWORD, phone="")
    assert auth.sessions == {}
    assert refusal(read, auth, session) == (403, "session_not_found")
    assert refusal(auth.open_link, auth.mail[OTHER].link) == (None, "otp_expired")
    left = auth.user(user)
    assert (left["new_email"], left["phone"], len(left["factors"])) == (OTHER, PHONE, 1)
    assert by_text(auth)["user"]["id"] == user["id"]

    auth.update_user(user, phone="15555550199", email="c@example.com")
    assert by_text(auth)["user"]["id"] != user["id"]
    assert auth.sign_in_with("keycloak", EMAIL)["user"]["id"] == user["id"]
    linked = next(each for each in left["identities"] if each["provider"] == "keycloak")
    path = f"/users/{user['id']}/identities/{linked['identity_id']}"
    assert refusal(auth.admin, "DELETE", path) == (404, None)


# Addresses and phone numbers


def test_settings_are_published(auth):
    def published():
        found = auth.call("GET", "/settings")
        names = ("mailer_autoconfirm", "phone_autoconfirm", "disable_signup")
        return [found[name] for name in names] + [not found["external"]["email"]]

    assert published() == [False] * 4
    auth.configure(confirm_email=False, confirm_phone=False, sign_ups=False, email_provider=False)
    assert published() == [True] * 4
    assert refusal(auth.sign_up, EMAIL, PASSWORD) == (422, "signup_disabled")


def test_signing_up_with_confirm_email_on(auth):
    assert refusal(auth.sign_up, EMAIL, "short") == (422, "weak_password")
    user = auth.sign_up(EMAIL, PASSWORD)
    assert (times(user), identities(user)) == ({"confirmation_sent"}, {"email": False})
    assert refusal(auth.sign_in, EMAIL, PASSWORD) == (400, "email_not_confirmed")
    assert methods(auth.open_link(link := auth.mail.pop(EMAIL).link)) == {"otp"}
    assert refusal(auth.open_link, link) == (None, "otp_expired")
    user = auth.user(user)
    assert times(user) == {"confirmation_sent", "email_confirmed", "last_sign_in"}
    assert identities(user) == {"email": True}
    assert auth.sign_up(EMAIL, NEW_PASSWORD)["id"] != user["id"]
    assert (len(auth.list_users()), auth.mail) == (1, {})

    change(auth, auth.sign_in(EMAIL, PASSWORD), password=NEW_PASSWORD)
    assert "confirmation_sent" not in times(auth.user(user))


def test_the_first_to_sign_up_under_an_address_keeps_the_password(auth):
    assert auth.sign_up(EMAIL, PASSWORD)["id"] == auth.sign_up(EMAIL, NEW_PASSWORD)["id"]
    auth.open_link(auth.mail[EMAIL].link)
    assert refusal(auth.sign_in, EMAIL, NEW_PASSWORD) == (400, "invalid_credentials")
    assert identities(auth.sign_in(EMAIL, PASSWORD)["user"]) == {"email": True}


def test_signing_up_with_confirm_email_off_looks_like_being_created_by_an_admin(auth):
    auth.configure(confirm_email=False)
    session = auth.sign_up(EMAIL, PASSWORD, data={"email_verified": True, "mine": 1})
    assert (methods(session), auth.mail) == ({"password"}, {})
    assert identities(session["user"]) == {"email": True}  # In this one answer only.
    assert refusal(auth.sign_up, EMAIL, PASSWORD) == (422, "user_already_exists")
    change(auth, session, data=dict.fromkeys(("sub", "email", "phone_verified", "mine")))
    auth.add_user(OTHER, PASSWORD)
    for user in (read(auth, session), auth.sign_in(OTHER, PASSWORD)["user"]):
        assert times(user) == {"email_confirmed", "last_sign_in"}
        assert identities(user) == {"email": False}
        assert user["user_metadata"] == {"email_verified": True}
    assert read(auth, session)["identities"][0]["identity_data"]["mine"] == 1
    assert refusal(change, auth, session, app_metadata={"role": "admin"}) == (403, "not_admin")


@pytest.mark.parametrize("made", ["invited", "unconfirmed"])
def test_with_confirm_email_off_a_sign_up_takes_over_an_unconfirmed_user(auth, made):
    if made == "invited":
        user = auth.call("POST", "/invite", {"email": EMAIL}, key=SECRET)
    else:
        user = auth.add_user(EMAIL, confirmed=False)
    auth.configure(confirm_email=False)
    taken = read(auth, auth.sign_up(EMAIL, PASSWORD))
    assert (taken["id"], identities(taken)) == (user["id"], {"email": False})
    assert times(taken) == times(user) | {"email_confirmed", "last_sign_in"}


def test_an_invitation(auth):
    user = auth.call("POST", "/invite", {"email": EMAIL}, key=SECRET)
    assert times(user) == {"invited", "confirmation_sent"}
    session = auth.open_link(auth.mail[EMAIL].link)
    assert (methods(session), identities(session["user"])) == ({"otp"}, {"email": True})
    assert times(session["user"]) == {"invited", "email_confirmed", "last_sign_in"}
    assert refusal(auth.call, "POST", "/invite", {"email": EMAIL}, key=SECRET)[1] == "email_exists"


@pytest.mark.parametrize(("path", "kind"), [("/otp", "magiclink"), ("/recover", "recovery")])
def test_magic_links_and_recovery_by_link_by_code_and_with_pkce(auth, user, path, kind):
    def mailed(**terms):
        auth.call("POST", f"{path}?redirect_to=http://app.example/back", {"email": EMAIL, **terms})
        return auth.mail.pop(EMAIL)

    assert auth.follow(mailed().link).startswith("http://app.example/back#access_token=")
    assert methods(auth.open_link(mailed().link)) == {"otp"}
    proof = {"type": kind, "email": EMAIL, "token": mailed().code}
    assert methods(auth.call("POST", "/verify", proof)) == {"otp"}
    assert refusal(auth.call, "POST", "/verify", proof) == (403, "otp_expired")
    verifier = pkce.new_verifier()
    mail = mailed(code_challenge=pkce.challenge_for(verifier), code_challenge_method="s256")
    session = auth.open_link(mail.link, verifier)
    assert (methods(session), session["user"]["id"]) == ({kind}, user["id"])
    assert identities(auth.user(user)) == {"email": False}


def test_with_confirm_email_off_asking_for_a_magic_link_confirms_the_address(auth):
    auth.configure(confirm_email=False)
    auth.call("POST", "/otp", {"email": EMAIL})
    assert times(auth.user(EMAIL)) == {"email_confirmed", "last_sign_in"}


def test_changing_an_address_with_confirm_email_on_needs_both_links(auth, user):
    auth.add_user("taken@example.com")
    session = auth.session(user)
    assert refusal(change, auth, session, email="taken@example.com") == (422, "email_exists")
    assert change(auth, session, email=OTHER)["new_email"] == OTHER
    assert auth.open_link(auth.mail[OTHER].link) is None
    assert auth.user(user)["email"] == EMAIL
    changed = auth.open_link(auth.mail[EMAIL].link)["user"]
    assert (changed["email"], identities(changed)) == (OTHER, {"email": True})
    assert changed["email_confirmed_at"] == user["email_confirmed_at"]


def test_with_confirm_email_off_the_link_to_the_old_address_alone_changes_it(auth, user):
    auth.configure(confirm_email=False)
    assert change(auth, auth.session(user), email=OTHER)["email"] == EMAIL
    changed = auth.open_link(auth.mail[EMAIL].link)["user"]
    assert (changed["email"], identities(changed)) == (OTHER, {"email": True})
    assert "email_change_sent" in times(changed)


def test_without_secure_email_change_only_the_new_address_is_mailed(auth, user):
    auth.configure(secure_email_change=False)
    change(auth, auth.session(user), email=OTHER)
    assert set(auth.mail) == {OTHER}
    assert auth.open_link(auth.mail[OTHER].link)["user"]["email"] == OTHER


def test_with_confirm_email_off_an_anonymous_user_gets_any_address_as_verified(auth):
    auth.configure(confirm_email=False)
    session = auth.call("POST", "/signup", {})
    assert (claims_of(session)["is_anonymous"], methods(session)) == (True, {"anonymous"})
    change(auth, session, email=EMAIL, password=PASSWORD)
    user = auth.sign_in(EMAIL, PASSWORD)["user"]
    assert (user["is_anonymous"], identities(user), auth.mail) == (False, {"email": True}, {})
    assert (times(user), user["app_metadata"]) == ({"email_confirmed", "last_sign_in"}, {})


def test_with_confirm_email_off_a_phone_user_must_still_follow_the_link(auth):
    auth.configure(confirm_email=False)
    pending = change(auth, by_text(auth), email=EMAIL)
    assert (pending["email"], "email_confirmed_at" in pending) == ("", False)
    user = auth.open_link(auth.mail[EMAIL].link)["user"]
    assert (user["email"], identities(user)["email"]) == (EMAIL, True)
    assert "email_confirmed_at" in user


def test_a_phone_sign_up_can_put_any_address_into_its_identity(auth):
    body = {"phone": PHONE, "password": PASSWORD, "data": {"email": EMAIL, "email_verified": True}}
    user = auth.user(auth.call("POST", "/signup", body))
    assert (user["email"], user["identities"][0]["email"]) == ("", EMAIL)
    assert identities(user) == {"phone": False}
    assert refusal(auth.add_user, EMAIL) == (422, "email_exists")


def test_phone_codes(auth):
    ask = {"phone": f"+{PHONE}", "channel": "sms", "create_user": False}
    assert refusal(auth.call, "POST", "/otp", ask) == (422, "otp_disabled")
    user = auth.add_user(phone=PHONE, confirmed=False)
    auth.call("POST", "/otp", ask)
    proof = {"type": "sms", "phone": f"+{PHONE}", "token": auth.texts[PHONE]}
    assert refusal(auth.call, "POST", "/verify", proof | {"token": "x"}) == (403, "otp_expired")
    session = auth.call("POST", "/verify", proof)
    assert (methods(session), session["user"]["id"]) == ({"otp"}, user["id"])
    assert "phone_confirmed_at" in session["user"]
    assert refusal(auth.call, "POST", "/verify", proof) == (403, "otp_expired")

    change(auth, session, phone=(new := "15555550199"))
    auth.call("POST", "/verify", {"type": "phone_change", "phone": new, "token": auth.texts[new]})
    assert by_text(auth, new)["user"]["id"] == user["id"]
    auth.ban(user)
    assert refusal(by_text, auth, new) == (403, "user_banned")


def test_with_the_email_provider_off(auth, user):
    auth.configure(email_provider=False)
    off = "email_provider_disabled"
    assert refusal(auth.sign_in, EMAIL, PASSWORD) == refusal(auth.sign_in, OTHER, "x") == (422, off)
    assert refusal(auth.sign_up, OTHER, PASSWORD) == (400, off)
    assert refusal(auth.call, "POST", "/recover", {"email": EMAIL}) == (400, off)
    assert refusal(auth.call, "POST", "/otp", {"email": EMAIL}) == (422, off)
    assert auth.update_user(auth.add_user(OTHER), password=NEW_PASSWORD)["email"] == OTHER


# TOTP


def test_a_factor_raises_a_session_to_aal2_and_ends_those_at_aal1(auth, user):
    app = auth.add_factor(auth.session(user))
    first, other = auth.sign_in(EMAIL, PASSWORD), auth.sign_in(EMAIL, PASSWORD)
    assert claims_of(first)["aal"] == "aal1"
    wrong = refusal(auth.verify_factor, first, app, app.wrong_code())
    assert wrong == (422, "mfa_verification_failed")
    auth.age_sessions(minutes=5)
    raised = auth.verify_factor(first, app)
    claims = claims_of(raised)
    assert (claims["aal"], claims["session_id"]) == ("aal2", claims_of(first)["session_id"])
    assert [entry["method"] for entry in claims["amr"]] == ["totp", "password"]
    refreshed = claims_of(auth.refresh(raised))
    assert (refreshed["aal"], refreshed["amr"]) == ("aal2", claims["amr"])
    assert refusal(read, auth, other) == (403, "session_not_found")


def test_a_code_works_twice_but_a_challenge_once_and_from_one_address(auth, user):
    app = auth.add_factor(session := auth.session(user))

    def post(step, body, address):
        path, headers = f"/factors/{app.factor_id}/{step}", {"Sb-Forwarded-For": address}
        return auth.call("POST", path, body, session=session, key=SECRET, headers=headers)

    code = app.code()
    for _ in range(2):
        challenge = post("challenge", {}, "192.0.2.1")
        assert challenge["expires_at"] == pytest.approx(time.time() + 300, abs=60)
        proof = {"challenge_id": challenge["id"], "code": code}
        assert refusal(post, "verify", proof, "192.0.2.2") == (422, "mfa_ip_address_mismatch")
        post("verify", proof, "192.0.2.1")
        assert refusal(post, "verify", proof, "192.0.2.1") == (422, "mfa_ip_address_mismatch")


def test_factors_are_in_every_user_object_but_the_lists_and_in_no_token(auth):
    user = auth.add_user(EMAIL, PASSWORD, phone=PHONE)
    session = auth.session(user)
    assert "factors" not in session["user"]
    auth.call("POST", "/factors", {"factor_type": "totp"}, session=session)
    assert [factor["status"] for factor in read(auth, session)["factors"]] == ["unverified"]
    app = auth.add_factor(session)
    session = auth.sign_in(EMAIL, PASSWORD)
    sessions = [session, auth.refresh(session), by_text(auth), auth.sign_in_with("keycloak", EMAIL)]
    users = [auth.user(user), read(auth, session), auth.update_user(user, app_metadata={})]
    for each in users + [each["user"] for each in sessions]:
        [factor] = each["factors"]
        assert (factor["id"], factor["status"]) == (app.factor_id, "verified")
        assert (factor["factor_type"], factor["friendly_name"]) == ("totp", "phone")
    assert {claims_of(each)["aal"] for each in sessions} == {"aal1"}
    assert "factors" not in claims_of(session) | auth.list_users()[0]


def test_with_a_factor_changes_need_aal2(auth, user):
    app = auth.add_factor(auth.session(user))
    session = auth.sign_in(EMAIL, PASSWORD)
    for changes in ({"password": NEW_PASSWORD}, {"email": OTHER}, {"phone": PHONE}):
        assert refusal(change, auth, session, **changes) == (401, "insufficient_aal")
    assert refusal(auth.add_factor, session, "second") == (403, "insufficient_aal")
    path = f"/factors/{app.factor_id}"
    assert refusal(auth.call, "DELETE", path, session=session) == (422, "insufficient_aal")
    change(auth, session := auth.verify_factor(session, app), password=NEW_PASSWORD)
    auth.call("DELETE", path, session=session)
    assert "factors" not in auth.sign_in(EMAIL, NEW_PASSWORD)["user"]


def test_an_admin_deletes_a_factor_which_lowers_its_sessions(auth, user):
    path = f"/users/{user['id']}/factors"
    assert auth.admin("GET", path) == auth.admin("GET", f"/users/{user['id']}/passkeys") == []
    app = auth.add_factor(session := auth.session(user))
    session = auth.verify_factor(session, app)
    assert [factor["id"] for factor in auth.admin("GET", path)] == [app.factor_id]
    auth.admin("DELETE", one := f"{path}/{app.factor_id}")
    assert refusal(auth.admin, "DELETE", one) == (404, "mfa_factor_not_found")
    session = auth.refresh(session)
    assert (claims_of(session)["aal"], methods(session)) == ("aal1", {"password"})


# Changing a password


def test_changing_a_password_ends_the_other_sessions(auth, user):
    auth.session(user)
    session = auth.sign_in(EMAIL, PASSWORD)
    assert refusal(change, auth, session, password=PASSWORD) == (422, "same_password")
    assert refusal(change, auth, session, password="short") == (422, "weak_password")
    change(auth, session, password=NEW_PASSWORD, current_password="not looked at")
    assert set(auth.sessions) == {claims_of(session)["session_id"]}


def test_a_project_can_require_the_current_password_except_after_a_link(auth, user):
    auth.configure(require_current_password=True)
    session, new = auth.sign_in(EMAIL, PASSWORD), {"password": NEW_PASSWORD}
    assert refusal(change, auth, session, **new) == (400, "current_password_required")
    wrong = refusal(change, auth, session, **new, current_password="wrong")
    assert wrong == (400, "current_password_invalid")
    change(auth, session, **new, current_password=PASSWORD)
    auth.call("POST", "/recover", {"email": EMAIL})
    change(auth, auth.open_link(auth.mail[EMAIL].link), password=PASSWORD)
    auth.sign_in(EMAIL, PASSWORD)


def test_a_project_can_require_reauthentication_of_a_session_over_a_day_old(auth, user):
    auth.configure(require_reauthentication=True)
    change(auth, session := auth.sign_in(EMAIL, PASSWORD), password=NEW_PASSWORD)
    auth.age_sessions(hours=25)
    assert refusal(change, auth, session, password=PASSWORD) == (400, "reauthentication_needed")
    auth.call("GET", "/reauthenticate", session=session)
    wrong = refusal(change, auth, session, password=PASSWORD, nonce="x")
    assert wrong == (422, "reauthentication_not_valid")
    change(auth, session, password=PASSWORD, nonce=auth.mail[EMAIL].code)
    auth.sign_in(EMAIL, PASSWORD)


# OAuth and SAML


def test_an_auth_code_needs_its_verifier_and_works_once(auth):
    def exchange(verifier):
        grant = {"auth_code": code, "code_verifier": verifier}
        return auth.call("POST", "/token?grant_type=pkce", grant)

    verifier = pkce.new_verifier()
    url = f"{auth.url}/auth/v1/authorize?provider=keycloak&redirect_to=http://app.example/back"
    url += f"&code_challenge={pkce.challenge_for(verifier)}&code_challenge_method=s256"
    assert auth.follow(url).startswith("http://app.example/back?error=access_denied")
    assert refusal(auth.follow, url.replace("keycloak", "github")) == (400, "validation_failed")
    auth.at_provider = {"email": EMAIL}
    code = auth.follow(url).removeprefix("http://app.example/back?code=")
    assert refusal(exchange, pkce.new_verifier()) == (400, "bad_code_verifier")
    session = exchange(verifier)
    assert (methods(session), identities(session["user"])) == ({"oauth"}, {"keycloak": True})
    assert times(session["user"]) == {"email_confirmed", "last_sign_in"}
    assert refusal(exchange, verifier) == (404, "flow_state_not_found")


def test_a_verified_oauth_address_joins_its_user(auth, user):
    joined = auth.sign_in_with("keycloak", EMAIL)["user"]
    assert (joined["id"], identities(joined)) == (user["id"], {"email": False, "keycloak": True})
    assert joined["app_metadata"] == {"provider": "email", "providers": ["email", "keycloak"]}
    auth.sign_in(EMAIL, PASSWORD)

    auth.sign_up(OTHER, PASSWORD)
    assert identities(auth.sign_in_with("keycloak", OTHER)["user"]) == {"keycloak": True}
    assert refusal(auth.sign_in, OTHER, PASSWORD) == (400, "invalid_credentials")


def test_an_unverified_oauth_address_must_be_confirmed_by_mail(auth, user):
    for email in (EMAIL, OTHER):
        refused = refusal(auth.sign_in_with, "keycloak", email, email_verified=False)
        assert refused == (None, "provider_email_needs_verification")
    assert [each["email"] for each in auth.list_users()] == [EMAIL, "", OTHER]
    assert identities(auth.open_link(auth.mail[OTHER].link)["user"]) == {"keycloak": True}
    again = auth.sign_in_with("keycloak", OTHER, email_verified=False)["user"]
    assert identities(again) == {"keycloak": False}


def test_with_confirm_email_off_an_unverified_oauth_address_is_confirmed_and_joined(auth, user):
    auth.configure(confirm_email=False)
    joined, new = (
        auth.sign_in_with("keycloak", email, email_verified=False)["user"]
        for email in (EMAIL, OTHER)
    )
    assert (joined["id"], identities(joined)["keycloak"]) == (user["id"], False)
    assert ("email_confirmed_at" in new, identities(new)) == (True, {"keycloak": False})


def test_saml_gives_an_address_a_second_user(auth, user):
    provider = auth.add_saml_provider("example.com")
    session = auth.sign_in_with("example.com", EMAIL)
    second, name = session["user"], f"sso:{provider['id']}"
    assert [each["id"] for each in auth.list_users(EMAIL)] == [user["id"], second["id"]]
    assert second["app_metadata"] == {"provider": name, "providers": [name]}
    assert (identities(second), "is_sso_user" in second) == ({name: True}, False)
    assert datetime.fromisoformat(second["email_confirmed_at"])
    [entry] = claims_of(auth.refresh(session))["amr"]
    assert (entry["method"], entry["provider"]) == ("sso/saml", provider["id"])
    assert list(auth.sessions.values()) == [second["id"]] * 2
    assert auth.sign_in_with("example.com", EMAIL)["user"]["id"] == second["id"]
    assert auth.sign_in(EMAIL, PASSWORD)["user"]["id"] == user["id"]
    assert refusal(change, auth, session, password=NEW_PASSWORD) == (422, "user_sso_managed")


def test_a_saml_user_neither_takes_an_address_nor_signs_in_by_password(auth):
    auth.add_saml_provider("example.com")
    first = auth.sign_in_with("example.com", EMAIL)["user"]
    auth.update_user(first, password=PASSWORD)
    assert refusal(auth.sign_in, EMAIL, PASSWORD) == (400, "invalid_credentials")
    assert auth.add_user(EMAIL)["id"] != first["id"]
    auth.ban(first)
    assert refusal(auth.sign_in_with, "example.com", EMAIL) == (None, "user_banned")


def test_a_saml_provider_may_assert_an_address_of_another_providers_domain(auth):
    ours, theirs = auth.add_saml_provider("example.com"), auth.add_saml_provider("other.example")
    users = [auth.sign_in_with(name, EMAIL)["user"] for name in ("example.com", "other.example")]
    assert users[0]["id"] != users[1]["id"]
    for user, provider in zip(users, (ours, theirs), strict=True):
        assert (user["email"], identities(user)) == (EMAIL, {f"sso:{provider['id']}": True})
        assert "email_confirmed_at" in user


def test_a_saml_user_keeps_their_first_address(auth):
    auth.add_saml_provider("example.com")
    first = auth.sign_in_with("example.com", EMAIL, sub="1")["user"]
    renamed = auth.sign_in_with("example.com", OTHER, sub="1")["user"]
    assert (renamed["id"], renamed["email"]) == (first["id"], EMAIL)
    assert renamed["identities"][0]["identity_data"]["email"] == OTHER
    session = auth.sign_in_with("example.com", OTHER, sub="2")
    assert (session["user"]["id"], len(session["user"]["identities"])) == (first["id"], 2)
    assert "provider" not in claims_of(session)["amr"][0]


def test_saml_providers_and_their_domains(auth):
    def listed():
        items = auth.admin("GET", "/sso/providers")["items"]
        return {each["id"]: {domain["domain"] for domain in each["domains"]} for each in items}

    assert listed() == {}
    provider = auth.add_saml_provider("example.com", "example.org")
    path = f"/sso/providers/{provider['id']}"
    assert listed() == {provider["id"]: {"example.com", "example.org"}}
    assert refusal(auth.add_saml_provider, "example.org") == (400, "sso_domain_already_exists")
    auth.admin("PUT", path, {"domains": ["example.com"]})
    assert auth.admin("GET", path)["domains"] == [{"domain": "example.com"}]
    assert refusal(auth.sign_in_with, "example.org", EMAIL) == (404, "sso_provider_not_found")

    start = {
        "domain": "example.com",
        "skip_http_redirect": True,
        "redirect_to": "http://app.example",
    }
    auth.at_provider = None
    turned_away = auth.follow(auth.call("POST", "/sso", start)["url"])
    assert turned_away.startswith("http://site.example?error=invalid_request")
    auth.admin("PUT", path, {"disabled": True})
    assert refusal(auth.call, "POST", "/sso", start) == (404, "sso_provider_disabled")
    auth.admin("DELETE", path)
    assert refusal(auth.admin, "GET", path) == (404, "sso_provider_not_found")
