import pytest

from tests.support.clients import Api, browser, ok, refused


def test_a_person_edits_their_own_profile_and_nothing_else(world):
    api = Api(person := world.member("guest"))
    wanted = {"name": "<b>Ada</b>", "pronouns": "she/her"}
    others = {"id": world.admin.pk, "email": "other@example.com", "is_platform_admin": True}
    expected = {"id": str(person.pk), "email": person.email, **wanted}
    assert ok(api.put("/user/profile", wanted | others)) == ok(api.get("/user/profile")) == expected
    assert ok(api.put("/user/profile", {"pronouns": None})) == expected | {"pronouns": ""}
    assert ok(Api(world.admin).get("/user/profile"))["pronouns"] == ""


@pytest.mark.parametrize("body", [[], {"name": {}}, {"name": "x" * 201}, {"pronouns": "x" * 41}])
def test_a_bad_profile_is_refused(world, body):
    refused(Api(world.viewer).put("/user/profile", body), 400)


def test_a_key_reads_the_profile_and_does_not_change_it(world):
    key = Api(world.engineer).with_key("*")
    assert ok(key.get("/user/profile"))["email"] == world.engineer.email
    refused(key.put("/user/profile", {"pronouns": "it"}), 403)


def test_the_account_page_edits_the_pronouns(world):
    pages = browser(world.member("viewer"))
    saved = pages.post("/account/name", {"name": "Ada", "pronouns": '"they"'}, follow=True)
    assert 'value="&quot;they&quot;"' in saved.text
