import pytest

from accounts.models import Tenant, User
from accounts.supabase import sync


@pytest.fixture
def default(db):
    return Tenant.objects.get(slug="default")


@pytest.fixture
def only_these(db, monkeypatch):
    """Other tests' committed users would otherwise be synced too."""
    everyone, others = sync.users_with_metadata, list(User.objects.values_list("pk", flat=True))
    monkeypatch.setattr(sync, "users_with_metadata", lambda: everyone().exclude(pk__in=others))
