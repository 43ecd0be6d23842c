"""Sign-ins through Supabase that overlap each other, a sync, or a proof of the address."""

import pytest

from accounts.auth import resets
from accounts.models import User
from accounts.rls import service_access
from accounts.supabase import sync
from tests.accounts.supabase.steps import grant, me
from tests.faults.test_races import either_way, overlap
from tests.support import factories as make
from tests.support.clients import Api, ok
from tests.support.joining import follow, invite
from tests.support.world import PASSWORD

STOLEN = "the admin's choice"


@pytest.fixture
def people(team):
    """Made before Supabase is switched on, so they have no accounts there."""
    with service_access():
        return Api(team.member("admin")), make.member("viewer", team.tenant)


@either_way
@pytest.mark.parametrize("other", ["the same token", "SAML", "a sync"])
def test_a_first_visit_against_another_way_of_being_linked(people, auth, order, other):
    user = people[1]
    token = auth.token(auth.add_user(user.email, PASSWORD))
    auth.add_saml_provider(domain := user.email.partition("@")[2])
    second = auth.sign_in_with(domain, user.email) if other == "SAML" else token
    link_again = (lambda: sync.sync(user.pk)) if other == "a sync" else lambda: ok(me(second))
    overlap(order, lambda: ok(me(token)), link_again)
    assert ok(me(token))["id"] == ok(me(second))["id"] == str(user.pk)


@either_way
@pytest.mark.parametrize("making", ["key", "session"])
def test_nothing_made_through_supabase_survives_a_proof(people, auth, order, making):
    email = make.User.build().email
    assert follow(invite(people[0], email, "ml_engineer")["link"], STOLEN)
    thief = Api(secret=auth.sign_in(email, STOLEN)["access_token"])
    with service_access():
        link = resets.reset_link(User.objects.get(email=email))

    def make_one():
        if making == "session":
            return grant(email, STOLEN).json().get("access_token")
        return thief.post("/api/api-keys", {"name": "k", "scopes": ["*"]}).json().get("key")

    made, was_reset = overlap(order, make_one, lambda: follow(link))

    assert was_reset
    assert order == -1 or made
    assert made is None or me(made).status_code == 401
