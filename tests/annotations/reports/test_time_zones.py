"""A tenant's days begin in its own time zone."""

import hashlib
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest
from django.utils import timezone

from accounts.models import RateCounter
from accounts.plumbing.visitors import Visitor
from annotations import tasks
from annotations.reports import summaries
from annotations.workflow.periods import Period
from datasets.models import Part
from sharing.audience import visits
from sharing.intake.attachments import MEGABYTES
from tests.annotations.reports.test_work import counts
from tests.annotations.workflow.test_quality import label_next, statistics
from tests.support import factories as make
from tests.support.clients import Api, browser, ok, refused

ZONE = "Asia/Kathmandu"


def set_zone(user, name):
    return Api(user).put("/api/settings/tenant.time_zone", {"tier": "tenant", "value": name})


@pytest.fixture
def late(world, let_pass):
    """A part was pushed and submitted at 20:00 UTC, which is 01:45 on the next day in `ZONE`."""
    part = make.Part(project=world.project)
    label_next(world.annotator)
    at = datetime.combine(timezone.now().date() - timedelta(days=3), time(20, 0, 30), UTC)
    let_pass(seconds=(timezone.now() - at).total_seconds())
    Part.objects.filter(pk=part.pk).update(created_at=at)
    ok(set_zone(world.admin, ZONE), 204)
    return part, at.date().isoformat(), (at.date() + timedelta(days=1)).isoformat()


def test_reports_and_filters_cut_days_at_the_tenants_midnight(world, late, monkeypatch):
    _, in_utc, local = late
    found = [counts(world, **{"from": day, "to": day}) for day in (in_utc, local)]
    assert found == [{}, {world.annotator.email: [1, 0, 0]}]
    api = Api(world.engineer)
    pushed = [
        api.get("/api/parts/count", pushed_from=day, pushed_to=day) for day in (in_utc, local)
    ]
    assert [ok(each)["count"] for each in pushed] == [0, 1]

    counted = statistics(world)
    monkeypatch.setattr(summaries, "LARGE_FROM", 1)
    tasks.summarise_project.func(str(world.project.pk))
    stored = statistics(world)
    assert stored["as_of"]
    for each in (counted, stored):
        assert [each["submitted_by_day"][day] for day in (in_utc, local)] == [0, 1]


def test_pages_show_local_times_and_the_api_keeps_to_utc(world, late):
    part, in_utc, local = late
    pages = browser(world.engineer)
    assert f"{local} 01:45" in pages.get(f"/parts/{part.pk}").text
    report = pages.get("/reports/work", {"from": local, "to": local}).text
    assert (world.annotator.email in report, f"Days are in {ZONE}" in report) == (True, True)
    newest = Api(world.engineer).results(f"/api/parts/{part.pk}/history")[0]
    assert newest["created_at"].startswith(f"{in_utc}T20:00")
    assert browser(world.outsider).get("/reports/work").context["period"].zone == ZoneInfo("UTC")


def test_a_day_on_which_the_clocks_change_is_whole():
    period = Period.parse("2026-03-29", "2026-03-29", ZoneInfo("Europe/Berlin"))
    assert [each.astimezone(UTC).isoformat() for each in (period.start, period.end)] == [
        "2026-03-28T23:00:00+00:00",
        "2026-03-29T22:00:00+00:00",
    ]


def test_a_daily_limit_starts_again_at_the_tenants_midnight(world):
    ok(set_zone(world.admin, ZONE), 204)
    make.Order(workspace=world.workspace, digest=hashlib.sha256(b"token").hexdigest())

    visits.spend_today(Visitor("127.0.0.1"), "token", MEGABYTES, 1)

    resets_at = RateCounter.objects.get(key__startswith=MEGABYTES.key.name).resets_at
    # The database counts from the start of the test's transaction.
    assert f"{(resets_at + timedelta(seconds=30)).astimezone(ZoneInfo(ZONE)):%H:%M}" == "00:00"


@pytest.mark.parametrize("name", ["Berlin", "europe/berlin", "../../etc/passwd", "localtime", ""])
def test_an_unknown_zone_is_refused(world, name):
    assert "such as Europe/Berlin" in refused(set_zone(world.admin, name), 400)
    refused(set_zone(world.engineer, ZONE), 403)


@pytest.mark.parametrize("typed", [ZONE, f" {ZONE} ", f'"{ZONE}"'])
def test_an_admin_types_the_zone_with_or_without_quotes(world, typed):
    admin, form = browser(world.admin), {"name": "tenant.time_zone", "level": "tenant"}
    for wrong, message in [("Mars/Olympus", "Mars/Olympus"), ('{"a": 1', "Enter a valid JSON")]:
        page = admin.post("/admin/accounts/setting/add/", {**form, "value": wrong})
        assert message in str(page.context["errors"])

    admin.post("/admin/accounts/setting/add/", {**form, "value": typed})
    make.Part(project=world.project)
    label_next(world.annotator)
    assert f"Days are in {ZONE}." in admin.get("/reports/work").text
