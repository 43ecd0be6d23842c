import hashlib
import hmac
import json

import jwt
import pytest
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from jwt.utils import base64url_encode

from accounts.models import Authenticator, Setting, User
from accounts.supabase import signing_keys
from tests.support.clients import Api, ok, refused
from tests.support.supabase.config import JWT_SECRET, LEGACY


@pytest.fixture
def account(auth, world):
    return auth.add_user(world.engineer.email)


def me(token):
    return Api(secret=token).get("/api/me")


def fetches(auth):
    return len(auth.asked("GET", "jwks.json"))


@pytest.mark.parametrize("algorithm", ["ES256", "RS256"])
def test_a_token_is_verified_locally_and_linked_by_sub(auth, world, account, algorithm):
    auth.add_key(algorithm)
    assert ok(me(auth.token(account)))["id"] == str(world.engineer.pk)
    claims = auth.claims(account)
    ok(me(auth.config.sign(claims)))
    auth.requests.clear()
    assert ok(me(auth.config.sign(claims | {"email": world.admin.email})))["role"] == "ml_engineer"
    assert auth.requests == []


def test_hs256_needs_the_secret_to_be_set(auth, account, settings):
    auth.configure(keys={})
    token = auth.token(account)
    refused(me(token), 401)
    settings.SUPABASE_JWT_SECRET = JWT_SECRET
    ok(me(token))


@pytest.mark.parametrize(
    "change",
    [
        *({name: None} for name in ("iss", "aud", "sub", "exp")),
        {"iss": "https://another.example/auth/v1"},
        {"iss": "partkeep"},
        {"aud": "another"},
        {"sub": "not-an-id"},
        {"exp": 1_000_000_000},
        {"is_anonymous": True},
        {"role": "service_role"},
        {"client_id": "another-application"},
    ],
    ids=str,
)
def test_a_token_with_a_missing_or_wrong_claim_is_refused(auth, account, change):
    refused(me(auth.token(account, **change)), 401)


@pytest.mark.parametrize("secret", ["", JWT_SECRET])
def test_unsigned_and_confused_tokens_and_project_keys_are_refused(auth, account, settings, secret):
    settings.SUPABASE_JWT_SECRET, claims = secret, auth.claims(account)
    public = (
        auth.keys[auth.kid][0]
        .public_key()
        .public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo)
    )

    def forged(key, **header):
        signed = b".".join(base64url_encode(json.dumps(part).encode()) for part in (header, claims))
        return (signed + b"." + base64url_encode(hmac.digest(key, signed, hashlib.sha256))).decode()

    for token in (
        jwt.encode(claims, None, "none", {"kid": auth.kid}),
        forged(public, alg="HS256", kid=auth.kid),
        forged(b"", alg="HS256"),
        forged(public, alg="RS256", kid=auth.kid),
        forged(public, alg=["ES256"], kid=[1]),
        *LEGACY.values(),
        settings.SUPABASE_SERVICE_KEY,
        settings.SUPABASE_ANON_KEY,
    ):
        refused(me(token), 401)


def test_a_new_key_is_fetched_at_once_and_made_up_ones_at_a_bounded_rate(auth, account):
    ok(me(auth.token(account)))
    auth.add_key()
    ok(me(auth.token(account)))
    for number in range(20):
        made_up = jwt.encode(
            auth.claims(account), auth.keys[auth.kid][0], "ES256", {"kid": str(number)}
        )
        refused(me(made_up), 401)
    assert fetches(auth) == 2


def test_known_keys_outlast_an_outage_and_a_restart_but_not_their_withdrawal(
    auth, account, monkeypatch
):
    monkeypatch.setattr(signing_keys, "FRESH_SECONDS", 0)
    token = auth.token(account)
    ok(me(token))
    auth.faults = lambda request: 503
    ok(me(token))
    signing_keys.of_project.cache_clear()
    ok(me(token)), ok(me(token))
    assert fetches(auth) == 3
    auth.faults = []
    auth.configure(keys={})
    signing_keys.of_project.cache_clear()
    refused(me(token), 401)


def test_an_unknown_user_is_a_guest_whatever_their_metadata_says(auth, world):
    claimed = {"role": "platform_admin", "memberships": {"acme": {"role": "workspace_admin"}}}
    account = auth.add_user("new@example.com", app_metadata=claimed, user_metadata=claimed)
    found = ok(me(auth.token(account)))
    assert (found["id"], found["email"]) == (account["id"], "new@example.com")
    assert (found["role"], found["tenants"]) == ("guest", ["default"])


def test_a_setting_refuses_unknown_users(auth, account):
    Setting.objects.create(key="supabase.unknown_users", value="refuse")
    refused(me(auth.token(auth.add_user("new@example.com"))), 401)
    assert not User.objects.filter(email="new@example.com").exists()
    ok(me(auth.token(account)))


def test_an_unconfirmed_address_links_to_nobody_now_or_later(auth, world, manage):
    vouched = {"confirmed": False, "user_metadata": {"email_verified": True}}
    refused(me(auth.token(auth.add_user(world.admin.email, **vouched))), 401)
    early = auth.token(auth.add_user("hire@example.com", **vouched))
    assert ok(me(early))["email"].endswith("@supabase.invalid")
    manage("onboard", "hire@example.com", "--role=engineer")
    assert ok(me(early))["role"] == "guest"


@pytest.mark.parametrize("where", [[], ["--tenant=default"]])
def test_someone_offboarded_does_not_come_back_as_a_guest(auth, manage, where):
    token = auth.token(account := auth.add_user("gone@example.com"))
    ok(me(token))
    manage("offboard", "gone@example.com", *where)
    refused(me(token), 401)
    auth.delete_user(account)
    refused(me(auth.token(auth.add_user("gone@example.com"))), 401)


def test_a_supabase_token_is_no_way_round_an_authenticator(auth, world, account):
    Authenticator.objects.create(user=world.engineer, last_step=0)
    assert "authenticator" in refused(me(auth.token(account, aal="aal2")), 401)


def test_without_supabase_its_tokens_mean_nothing(auth, account, settings):
    settings.SUPABASE_URL = ""
    refused(me(auth.token(account)), 401)


def test_a_custom_domains_tokens_name_the_projects_own_address(auth, account, settings):
    auth.configure(issuer="https://abcdefgh.supabase.co/auth/v1")
    ok(me(auth.token(account)))
    neighbour = auth.token(account, iss="https://another.supabase.co/auth/v1")
    assert "SUPABASE_JWT_ISSUER" in refused(me(neighbour), 401)
    settings.SUPABASE_JWT_ISSUER = "https://another.supabase.co"
    ok(me(neighbour)), refused(me(auth.token(account)), 401)


def test_a_custom_domains_tokens_outlast_a_restart_during_an_outage(auth, account):
    ok(me(auth.token(account)))
    auth.configure(issuer="https://abcdefgh.supabase.co/auth/v1")
    auth.faults = lambda request: 503
    ok(me(auth.token(account)))
    refused(me(auth.token(account, iss="https://another.example/auth/v1")), 401)
