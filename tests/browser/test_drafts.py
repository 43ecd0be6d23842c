"""Each way of losing a draft."""

import pytest
from django.utils import timezone
from playwright.sync_api import expect

from accounts.api.pagination import DEFAULT_LIMIT
from accounts.models import Session
from accounts.rls import service_access
from annotations.models import Annotation
from tests.browser.bench import Bench, push
from tests.browser.conftest import sign_in
from tests.support import factories
from tests.support.clients import Api, ok
from tests.support.factories import sample

OFFLINE = "Offline: kept in this browser"
CHAMFER, HOLE = 0, 1
WARNS_BEFORE_LEAVING = "!dispatchEvent(new Event('beforeunload', { cancelable: true }))"
RECORD_DELAYS = """() => {
    const set = setTimeout;
    window.delays = [];
    window.setTimeout = (action, delay) => (delays.push(delay), set(action, delay));
}"""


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


@pytest.mark.parametrize(
    "breakage",
    [
        "Storage.prototype.setItem = () => { throw new DOMException('', 'QuotaExceededError'); }",
        "Object.defineProperty(window, 'localStorage', { get() { throw new DOMException(''); } })",
    ],
    ids=["full", "switched off"],
)
def test_a_browser_that_cannot_keep_a_copy_says_so(bench, annotator, breakage):
    bench.page.add_init_script(breakage)
    bench.reload()
    bench.page.context.set_offline(True)
    bench.label(0, "chamfer")
    bench.expect_saved("Offline and not saved: keep this tab open")
    assert bench.page.evaluate(WARNS_BEFORE_LEAVING)
    bench.page.context.set_offline(False)
    bench.expect_saved()
    assert not bench.page.evaluate(WARNS_BEFORE_LEAVING)
    assert saved(annotator) == [CHAMFER, None]


def test_the_other_draft_is_found_past_the_first_page_of_versions(bench, annotator):
    part = f"/api/parts/{bench.page.url.rsplit('/', 1)[1]}"
    ok(Api(annotator).put(f"{part}/draft", {"labels": {"0": "chamfer"}}))
    with service_access():
        draft = Annotation.objects.get(author=annotator)
        for _ in range(DEFAULT_LIMIT):
            factories.Annotation(
                part=draft.part, kind="pre-label", author=None, labels=draft.labels
            )
    assert "draft" not in {
        v["kind"] for v in ok(Api(annotator).get(f"{part}/annotations"))["results"]
    }
    bench.label(1, "through_hole")
    bench.expect_label(0, "chamfer")


def test_a_save_that_keeps_being_refused_waits_between_tries(bench, annotator):
    refusal = {"error": "Draft changed", "message": "The draft has been changed somewhere else."}
    bench.page.route("**/draft", lambda route: route.fulfill(status=409, json=refusal))
    bench.page.evaluate(RECORD_DELAYS)
    bench.label(0, "chamfer")
    bench.expect_saved("Not saved")
    assert bench.page.evaluate("delays")[:3] == [300, 0, 3000]
    bench.page.unroute("**/draft")
    bench.expect_saved()
    assert saved(annotator) == [CHAMFER, None]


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
    ("choice", "kept"), [("Keep these labels", HOLE), ("Use the other labels", CHAMFER)]
)
def test_two_tabs_are_asked_only_about_a_face_that_both_changed(bench, annotator, choice, kept):
    other = another_tab(bench)
    other.page.route("**/draft", lambda route: route.abort())
    other.label(0, "through_hole")
    other.label(1, "through_hole")
    bench.label(0, "chamfer")
    bench.label(2, "round")
    bench.expect_saved()
    other.page.unroute("**/draft")
    expect(other.page.get_by_role("alert")).to_contain_text("Face 0, marked with red bands")
    other.expect_label(2, "round")
    assert saved(annotator) == [CHAMFER, None]
    other.page.get_by_role("button", name=choice).click()
    other.expect_saved()
    assert saved(annotator) == [kept, HOLE]


def test_two_offline_tabs_each_keep_their_own_copy(bench, annotator):
    other = another_tab(bench)
    bench.page.context.route("**/draft", lambda route: route.abort())
    bench.label(0, "chamfer")
    other.label(1, "through_hole")
    other.page.close()
    bench.page.close()
    bench.page.context.unroute("**/draft")
    another_tab(bench).expect_saved()
    assert saved(annotator) == [CHAMFER, HOLE]


def test_looking_at_one_class_and_then_another_changes_no_label(bench):
    bench.label(0, "chamfer")
    bench.label(1, "round")
    bench.page.keyboard.press("Escape")
    for name, face in [("chamfer", 0), ("round", 1)]:
        bench.page.locator("#classes").get_by_text(name, exact=True).click()
        assert bench.selected() == [face]
    bench.expect_label(0, "chamfer")
