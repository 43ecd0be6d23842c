import pytest

from tests.access.test_routes import without_policies, without_python  # noqa: F401
from tests.support import factories as make
from tests.support.clients import Api, by_face, ok, refused

RIGHT, WRONG = by_face(["stock", "hole", "slot"]), by_face(["slot", "stock", "slot"])
CLAIM = "/functions/v1/claim-next-part"


@pytest.fixture
def project(world):
    """The only project with parts in the workspace `main`."""
    return make.Project(workspace=world.workspace)


@pytest.fixture
def reviewer(world):
    return make.member("reviewer", world.tenant)


@pytest.fixture
def configure(world, project):
    return lambda **changes: ok(Api(world.admin).patch(f"/api/projects/{project.slug}", changes))


def label_next(api, labels=RIGHT):
    part = api.claim()["id"]
    ok(api.post(f"/api/parts/{part}/submit", {"labels": labels}))
    return part


def hand_back_next(api):
    part = api.claim()["id"]
    ok(api.post(f"/api/parts/{part}/release", {"reason": "Too hard."}), 204)
    return part


def why_not(api, status):
    return refused(api.post(CLAIM), status)


def told(user):
    return [each["text"] for each in Api(user).results("/api/me/notifications")]
