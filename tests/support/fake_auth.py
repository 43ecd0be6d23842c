"""A Supabase project that is always the fake. Most tests want the `auth` fixture instead."""

from tests.support.supabase.config import JWT_SECRET, LEGACY, PUBLISHABLE, SECRET
from tests.support.supabase.project import Project

__all__ = ["JWT_SECRET", "LEGACY", "PUBLISHABLE", "SECRET", "FakeAuth"]


class FakeAuth(Project):
    binary = None
