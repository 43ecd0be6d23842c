"""Each way of losing a draft."""

import pytest
from django.utils import timezone
from playwright.sync_api import expect

from accounts.models import Session
from accounts.rls import service_access
from annotations.models import Annotation
from tests.browser.bench import Bench, push
from tests.browser.conftest import sign_in
from tests.support.factories import sample

OFFLINE = "Offline: kept in this browser"
CHAMFER, HOLE = 0, 1


@pytest.fixture
def annotator(team):
    return team.member("annotator")


@pytest.fixture
def bench(visit, team, annotator):
    push(team, {"part": sample(1).step})
    return Bench.claim(visit(annotator))


def saved(annotator):
    with service_access():
        return Annotation.objects.get(author=annotator).labels[:2]


def another_tab(bench):
    page = bench.page.context.new_page()
    page.goto(bench.page.url)
    return Bench(page)


def test_a_dropped_connection(bench, annotator):
    bench.page.context.set_offline(True)
    bench.label(0, "chamfer")
    bench.expect_saved(OFFLINE)
    bench.page.context.set_offline(False)
    bench.expect_saved()
    assert saved(annotator) == [CHAMFER, None]


def test_a_save_whose_answer_is_lost(bench, annotator):
    bench.page.route("**/draft", lambda route: (route.fetch(), route.abort()), times=1)
    bench.label(0, "chamfer")
    bench.expect_saved(OFFLINE)
    bench.label(1, "through_hole")
    bench.expect_saved()
    assert saved(annotator) == [CHAMFER, HOLE]


def test_a_closed_tab(bench, annotator):
    bench.page.route("**/draft", lambda route: route.abort())
    bench.label(0, "chamfer")
    bench.page.close()
    again = another_tab(bench)
    again.expect_label(0, "chamfer")
    again.expect_saved()
    assert saved(annotator) == [CHAMFER, None]


def test_an_expired_session(bench, annotator):
    with service_access():
        Session.objects.filter(user=annotator).update(expires_at=timezone.now())
    bench.label(0, "chamfer")
    bench.expect_saved("Not saved")
    bench.page.get_by_role("button", name="Sign in again").click()
    sign_in(bench.page, annotator.email)
    bench.expect_saved()
    assert saved(annotator) == [CHAMFER, None]


@pytest.mark.parametrize(
    ("choice", "kept"),
    [("Keep these labels", [None, HOLE]), ("Use the other labels", [CHAMFER, None])],
)
def test_two_tabs(bench, annotator, choice, kept):
    other = another_tab(bench)
    bench.label(0, "chamfer")
    bench.expect_saved()
    other.label(1, "through_hole")
    expect(other.page.get_by_role("alert")).to_contain_text("changed in another tab")
    assert saved(annotator) == [CHAMFER, None]
    other.page.get_by_role("button", name=choice).click()
    other.expect_saved()
    assert saved(annotator) == kept
