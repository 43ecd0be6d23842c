import pytest

from datasets.vocabulary.label_sets import BUILT_IN
from tests.support import factories
from tests.support.clients import Api


@pytest.fixture
def project(world):
    """One whose classes fit the generated samples."""
    label_set = factories.LabelSet(workspace=world.workspace, classes=BUILT_IN["mfcad++"])
    return factories.Project(workspace=world.workspace, label_set=label_set)


@pytest.fixture
def engineer(world):
    return Api(world.engineer)
