from concurrent.futures import ThreadPoolExecutor
from ipaddress import ip_network

import pytest
from django.test import RequestFactory
from django.utils import timezone

from accounts.auth import passwords
from accounts.models import RateCounter, Setting
from accounts.plumbing.visitors import Visitor as Origin
from tests.support import factories
from tests.support.clients import Api, Visitor, access_token, ok
from tests.support.world import PASSWORD

FILE_URL = "/functions/v1/dataset-url"


def sign_in(email, password="wrong", address="192.0.2.1"):
    grant = {"grant_type": "password", "email": email, "password": password}
    return Api(REMOTE_ADDR=address).post("/api/auth/token", grant)


@pytest.fixture
def person(world):
    passwords.store((user := world.member("viewer")).pk, PASSWORD)
    return user


@pytest.mark.parametrize("exists", [True, False])
def test_failures_lock_an_account_from_every_address_and_door_for_a_while(person, exists):
    email = person.email if exists else "nobody@example.com"
    assert [sign_in(email.upper(), address=f"192.0.2.{n}").status_code for n in range(10)] == [
        401
    ] * 10
    page = Visitor().post("/login", {"email": email, "password": PASSWORD})
    for answer in (sign_in(email, PASSWORD), page):
        assert (answer.status_code, 0 < int(answer["Retry-After"]) <= 300) == (429, True)
    assert email not in str(RateCounter.objects.values())
    RateCounter.objects.update(resets_at=timezone.now())
    assert sign_in(email, PASSWORD).status_code == (200 if exists else 401)


def test_failures_lock_an_address_and_successes_count_for_nothing(person):
    Setting.objects.create(key="limits.failed_sign_ins_per_address", value=3)
    assert [sign_in(person.email, PASSWORD).status_code for _ in range(4)] == [200] * 4
    assert [sign_in(f"{n}@example.com").status_code for n in range(4)] == [401, 401, 401, 429]
    ok(sign_in(person.email, PASSWORD, address="192.0.2.2"))


def test_an_annotator_gets_60_claims_and_120_file_urls_a_minute(world):
    part, annotator = factories.Part(project=world.project), Api(world.annotator)
    claims = [annotator.post("/functions/v1/claim-next-part") for _ in range(61)]
    assert [answer.status_code for answer in claims] == [200] * 60 + [429]
    assert 0 < int(claims[-1]["Retry-After"]) <= 60
    # Guesses at other parts are refused and rolled back, and count all the same.
    statuses = [
        annotator.get(FILE_URL, part_id=name).status_code for name in [part.name, "guess"] * 60
    ]
    assert statuses == [200, 403] * 60
    assert annotator.get(f"/api/parts/{part.pk}/geometry").status_code == 429
    ok(Api(world.local["annotator"]).post("/functions/v1/claim-next-part"))


def test_an_engineer_is_never_slowed(world):
    Setting.objects.create(tenant=world.tenant, key="limits.file_urls_per_minute", value=1)
    part, engineer = factories.Part(project=world.project), Api(world.engineer)
    for _ in range(3):
        ok(engineer.get(FILE_URL, part_id=part.name))
        ok(engineer.post(f"/api/projects/{world.project.slug}/downloads", {}))


def test_the_count_is_exact_across_processes(server, team):
    setting = {"tier": "tenant", "value": 5}
    server.http(access_token(team.member("admin"))).put(
        "/api/settings/limits.claims_per_minute", json=setting
    )
    token = access_token(team.member("annotator"))
    with ThreadPoolExecutor(8) as pool:
        answers = pool.map(
            lambda _: server.http(token).post("/functions/v1/claim-next-part"), range(16)
        )
    assert sorted(answer.status_code for answer in answers) == [200] * 5 + [429] * 11


@pytest.mark.parametrize(
    ("peer", "forwarded", "network"),
    [
        ("192.0.2.1", "198.51.100.1", "192.0.2.1"),
        ("127.0.0.1", "198.51.100.1", "198.51.100.1"),
        ("127.0.0.1", "203.0.113.9, 198.51.100.1, 127.0.0.2", "198.51.100.1"),
        ("127.0.0.1", "nonsense", "127.0.0.1"),
        ("::ffff:127.0.0.1", "2001:db8::1", "2001:db8::/64"),
    ],
)
def test_a_forwarded_address_counts_only_from_a_configured_proxy(
    settings, peer, forwarded, network
):
    settings.TRUSTED_PROXIES = [ip_network("127.0.0.0/8")]
    request = RequestFactory().get("/", REMOTE_ADDR=peer, HTTP_X_FORWARDED_FOR=forwarded)
    assert Origin.of(request).network == network
