"""What people and the worker do in these tests."""

from contextlib import suppress
from urllib.parse import urlsplit

from accounts.errors import Refusal
from accounts.supabase import sync
from tests.support.clients import Api, take_jobs
from tests.support.world import PASSWORD

EMAIL, PHONE = "new@example.com", "15555550100"


def work():
    for _, arguments in take_jobs("sync_account"):
        with suppress(Refusal):
            sync.sync_account.func(**arguments)


def me(token):
    """Takes a Supabase session, our own tokens, or just the access token."""
    return Api(secret=token if isinstance(token, str) else token["access_token"]).get("/api/me")


def grant(email=EMAIL, password=PASSWORD, **more):
    body = {"grant_type": "password", "email": email, "password": password, **more}
    return Api().post("/api/auth/token", body)


def through_provider(auth, client, provider="keycloak", finishing=None):
    away = client.get(f"/login/with/{provider}", {"next": "/review"})["Location"]
    back = urlsplit(auth.follow(away))
    return (finishing or client).get(f"{back.path}?{back.query}")
