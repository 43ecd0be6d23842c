import pytest

from datasets.models import Part
from tests.support import factories
from tests.support.clients import Api, run_jobs


@pytest.fixture
def part(world):
    """Approved, owned by the contributor, and with no bytes behind it."""
    return factories.approved(world.project, owner=world.contributor)


@pytest.fixture
def real_part(world):
    pushed = Api(world.contributor).push(world.project, {"bracket": factories.sample(1).step})
    run_jobs()
    return Part.objects.get(pk=pushed["bracket"]["id"])
