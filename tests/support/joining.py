"""The steps by which people come in, through the doors that they use."""

from urllib.parse import urlsplit

from tests.support.clients import Api, Visitor, ok
from tests.support.world import PASSWORD


def invite(api, email, role, **more):
    return ok(api.post("/api/auth/invite", {"email": email, "role": role, **more}))


def follow(link, password=PASSWORD, client=None):
    """Fills in the form of an invitation or reset link. Says whether that went through."""
    form = {"password": password, "again": password}
    return (client or Visitor()).post(urlsplit(link).path, form).status_code == 302


def sign_in(email, password=PASSWORD, tenant=None):
    """A client with a new token, or None."""
    grant = {"grant_type": "password", "email": email, "password": password}
    answer = Api(tenant=tenant).post("/api/auth/token", grant)
    if answer.status_code == 401:
        return None
    api = Api(secret=ok(answer)["access_token"])
    api.refresh_token = answer.json()["refresh_token"]
    return api


def reset_by_mail(email, mailbox, password=PASSWORD):
    mailbox.collect()
    Visitor().post("/reset", {"email": email})
    assert follow(mailbox.link(), password)


def reads(api, part):
    return api.get(f"/api/parts/{part.pk}").status_code == 200
