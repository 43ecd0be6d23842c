"""The official client must be able to read what the fake answers."""

from urllib.parse import parse_qs, urlsplit

import pytest
from supabase import ClientOptions, create_client
from supabase_auth.errors import AuthApiError

from tests.support.supabase.config import LEGACY, PUBLISHABLE, SECRET
from tests.support.world import PASSWORD


def client(auth, key=PUBLISHABLE):
    return create_client(auth.url, key, ClientOptions(auto_refresh_token=False)).auth


def code_of(call, *arguments):
    with pytest.raises(AuthApiError) as failure:
        call(*arguments)
    return failure.value.status, failure.value.code


@pytest.mark.parametrize("key", [SECRET, LEGACY["service_role"]], ids=["secret", "legacy"])
def test_the_admin_api_and_password_sign_in(auth, key):
    admin, visitor, login = (
        client(auth, key).admin,
        client(auth),
        {"email": "A@example.com", "password": PASSWORD},
    )
    made = admin.create_user(
        {**login, "email_confirm": True, "app_metadata": {"a": 1, "b": {"c": 1}}}
    ).user
    assert code_of(admin.create_user, login) == (422, "email_exists")
    assert code_of(visitor.admin.list_users) == (403, "not_admin")
    changed = admin.update_user_by_id(made.id, {"app_metadata": {"a": None, "b": {"d": 2}}}).user
    assert changed.app_metadata == {"provider": "email", "providers": ["email"], "b": {"d": 2}}
    assert [user.id for user in admin.list_users(page=1, per_page=10)] == [made.id]

    token = visitor.sign_in_with_password(login).session.access_token
    assert visitor.get_claims(token)["claims"]["sub"] == visitor.get_user(token).user.id == made.id
    assert code_of(visitor.sign_in_with_password, {**login, "password": "no"}) == (
        400,
        "invalid_credentials",
    )
    assert admin.update_user_by_id(made.id, {"ban_duration": "876000h"}).user.banned_until
    assert code_of(visitor.sign_in_with_password, login) == (400, "user_banned")
    assert admin.get_user_by_id(made.id).user.email == "a@example.com"


def test_pkce_and_phone_codes(auth):
    auth.at_provider, visitor = auth.add_user("a@example.com", phone="15555550100"), client(auth)
    auth.add_saml_provider("example.com")
    options = {"options": {"redirect_to": "http://localhost/back"}}
    for begin in (
        lambda: visitor.sign_in_with_oauth({"provider": "keycloak", **options}),
        lambda: visitor.sign_in_with_sso({"domain": "example.com", **options}),
    ):
        [code] = parse_qs(urlsplit(auth.follow(begin().url)).query)["code"]
        assert visitor.exchange_code_for_session({"auth_code": code}).user.email == "a@example.com"

    visitor.sign_in_with_otp({"phone": "+15555550100"})
    proof = {"phone": "+15555550100", "token": auth.texts["15555550100"], "type": "sms"}
    assert visitor.verify_otp(proof).user.id == auth.at_provider["id"]
    assert code_of(visitor.verify_otp, proof) == (403, "otp_expired")
