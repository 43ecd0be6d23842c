import pytest

from tests.support import factories as make
from tests.support.clients import Api, browser, ok, refused


def start(user, part, body="Is this a slot?", **more):
    return Api(user).post(f"/api/parts/{part.pk}/threads", {"body": body, **more})


def told(user):
    return [note["kind"] for note in Api(user).results("/api/me/notifications")]


@pytest.fixture
def claimed(world):
    return make.claimed(world.project, world.annotator, owner=world.contributor)


def test_an_annotator_asks_about_faces_and_hears_the_answer(world, claimed):
    thread = ok(start(world.annotator, claimed, faces=[2, 0, 2]), 201)
    assert told(world.contributor) == ["commented"]
    ok(
        Api(world.engineer).post(f"/api/threads/{thread['id']}/comments", {"body": "<b>Yes</b>"}),
        201,
    )
    [read] = Api(world.annotator).results(f"/api/parts/{claimed.pk}/threads")
    assert (read["faces"], len(read["comments"]), told(world.annotator)) == (
        [0, 2],
        2,
        ["commented"],
    )
    assert "&lt;b&gt;Yes" in browser(world.annotator).get(f"/queue/{claimed.pk}").text


def test_a_limited_thread_is_closed_even_to_admins_and_to_those_it_mentions(world, claimed):
    body = f"Between us, @{world.admin.email}"
    thread = ok(start(world.annotator, claimed, body, participants=[world.engineer.email]), 201)
    path = f"/api/parts/{claimed.pk}/threads"
    assert (len(Api(world.engineer).results(path)), Api(world.admin).results(path)) == (1, [])
    refused(Api(world.admin).post(f"/api/threads/{thread['id']}/comments", {"body": "Hi"}), 404)
    assert (told(world.admin), told(world.contributor), told(world.engineer)) == (
        [],
        [],
        ["commented"],
    )
    assert "Between us" not in browser(world.admin).get("/admin/sharing/comment/").text


def test_a_mention_tells_only_those_who_can_read_the_part(world, claimed):
    people = [world.viewer, world.guest, world.outsider]
    ok(start(world.engineer, claimed, " ".join(f"@{user.email}." for user in people)), 201)
    assert [told(user) for user in people] == [["mentioned"], [], []]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"faces": [3]}, "no face 3"),
        ({"faces": [-1]}, "no face -1"),
        ({"body": "x" * 5001}, "5,000"),
        ({"participants": ["nobody@example.com"]}, "not someone who can read"),
    ],
)
def test_a_bad_thread_is_refused_whole(world, claimed, given, cause):
    assert cause in refused(start(world.engineer, claimed, **given), 400)
    assert Api(world.engineer).results(f"/api/parts/{claimed.pk}/threads") == []


def test_a_notification_is_on_the_page_and_mailed_only_if_wanted(world, mailbox):
    def send_back():
        part = make.submitted(world.project, world.annotator)
        verdict = {"decision": "reject", "comment": "Face 2."}
        ok(Api(world.engineer).post(f"/api/parts/{part.pk}/review", verdict))
        return part

    pages, first = browser(world.annotator), send_back()
    assert mailbox.collect() == []
    assert f"{first.name} has been sent back" in pages.get("/inbox").text
    pages.post("/inbox/tidy", {"by_mail": "yes"})
    second = send_back()
    assert mailbox.link().endswith(f"/queue/{second.pk}")
    pages.post("/inbox/tidy")
    assert all(note["read_at"] for note in Api(world.annotator).results("/api/me/notifications"))
    assert told(world.admin) == []


def test_activity_is_ones_own(world, claimed):
    ok(start(world.annotator, claimed), 201)
    [deed] = Api(world.annotator).results("/api/me/activity")
    assert (deed["action"], deed["target"]) == ("part.commented", claimed.name)
    assert Api(world.admin).results("/api/me/activity") == []
