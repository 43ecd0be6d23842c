import pytest

from tests.support import factories
from tests.support.clients import Api, browser


def test_priority_is_set_by_patch_and_on_the_page(world):
    part = factories.Part(project=world.project)
    engineer, path = Api(world.engineer), f"/api/parts/{part.pk}"
    assert engineer.get(path).json()["priority"] == 0
    assert engineer.patch(path, {"priority": -3}).json()["priority"] == -3
    browser(world.engineer).post(f"/parts/{part.pk}/edit", {"priority": "7"})
    assert engineer.get(path).json()["priority"] == 7
    assert Api(world.viewer).patch(path, {"priority": 9}).status_code == 403


def test_a_project_is_paused_and_given_a_priority(world):
    admin, path = Api(world.admin), f"/api/projects/{world.project.slug}"
    assert admin.patch(path, {"priority": 5, "paused": True}).status_code == 200
    stored = admin.get(path).json()
    assert (stored["priority"], stored["paused"]) == (5, True)
    assert Api(world.viewer).patch(path, {"paused": False}).status_code == 403


@pytest.mark.parametrize("priority", [1.5, "high", 2**31, None])
def test_a_priority_is_a_whole_number(world, priority):
    part = factories.Part(project=world.project)
    answer = Api(world.engineer).patch(f"/api/parts/{part.pk}", {"priority": priority})
    assert answer.status_code == 400
    assert answer.json()["message"].startswith("priority:")
