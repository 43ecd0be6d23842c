"""Invitations, proofs and role changes that overlap."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connection

from accounts.access.actor import Actor
from accounts.auth import resets
from accounts.models import Membership, User
from accounts.people import bulk_onboarding
from accounts.people.rosters import Row
from accounts.rls import service_access
from tests.faults.test_races import either_way, overlap
from tests.support import factories as make
from tests.support.clients import Api, ok
from tests.support.joining import follow, invite, reads, sign_in
from tests.support.world import Team

STOLEN = "the admin's choice"


@pytest.fixture
def admin(team):
    return Api(team.member("admin"))


@pytest.fixture
def email():
    return make.User.build().email


def test_one_tenants_bulk_onboarding_does_not_hold_up_anothers(team, admin, email):
    viewer, other = team.member("viewer"), Team()

    def change_roles():
        try:
            with connection.cursor() as cursor:
                cursor.execute("SET lock_timeout = '2s'")
            assert follow(invite(admin, email, "viewer")["link"])
            ok(admin.put(f"/api/users/{viewer.pk}/role", {"role": "guest"}))
            ok(admin.put(f"/api/users/{viewer.pk}/offboarding"))
        finally:
            connection.close()

    with service_access(), ThreadPoolExecutor(1) as pool:
        rows = [Row(1, email=make.User.build().email)]
        system = Actor.system(other.tenant, "test")
        bulk_onboarding.onboard_all(actor=system, rows=rows, role="viewer", apply=True)
        pool.submit(change_roles).result()


@either_way
@pytest.mark.parametrize("making", ["key", "session"])
def test_nothing_that_is_made_while_an_address_is_proved_survives(admin, email, order, making):
    assert follow(invite(admin, email, "ml_engineer")["link"], STOLEN)
    thief = sign_in(email, STOLEN)
    ok(thief.get("/api/me"))
    with service_access():
        link = resets.reset_link(User.objects.get(email=email))

    def make_key():
        answer = thief.post("/api/api-keys", {"name": "k", "scopes": ["*"]})
        return Api(secret=answer.json()["key"]) if answer.status_code == 201 else None

    make_one = make_key if making == "key" else lambda: sign_in(email, STOLEN)
    made, was_reset = overlap(order, make_one, lambda: follow(link))

    assert was_reset
    assert made is None or made.get("/api/me").status_code == 401


@either_way
def test_accepting_against_being_offboarded(admin, email, order):
    made = invite(admin, email, "viewer")
    path = f"/api/users/{made['userId']}/offboarding"
    overlap(order, lambda: follow(made["link"]), lambda: ok(admin.put(path)))
    with service_access():
        assert not Membership.objects.filter(user__email=email, ended_at=None).exists()


@either_way
def test_accepting_against_a_lower_role(admin, email, order):
    made = invite(admin, email, "ml_engineer")
    path = f"/api/users/{made['userId']}/role"
    overlap(order, lambda: follow(made["link"]), lambda: ok(admin.put(path, {"role": "guest"})))
    assert ok(sign_in(email).get("/api/me"))["role"] == "guest"


@either_way
def test_a_share_that_is_made_while_they_accept_is_not_left_waiting(team, admin, email, order):
    link = invite(admin, email, "guest")["link"]
    with service_access():
        part = make.approved(team.project)
    body = {"email": email, "level": "viewer"}
    overlap(
        order, lambda: follow(link), lambda: ok(admin.post(f"/api/parts/{part.pk}/shares", body))
    )
    assert reads(sign_in(email), part)


def test_a_link_is_used_once_even_twice_at_once(admin, email):
    link = invite(admin, email, "viewer")["link"]
    assert overlap(1, lambda: follow(link), lambda: follow(link, STOLEN)) == (True, False)
    assert sign_in(email, STOLEN) is None
