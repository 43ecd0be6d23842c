from pkgutil import resolve_name

from accounts.plumbing.extensions import POINTS, ExtensionPoint
from config import extensions
from datasets.catalogue import projects


def test_every_extension_point_is_listed_in_one_place(monkeypatch):
    listed = []
    monkeypatch.setattr(ExtensionPoint, "add", lambda point, *entries: listed.append(id(point)))
    extensions.register()
    assert sorted(listed) == sorted(map(id, POINTS))


def test_a_program_can_still_count_its_own_contents_of_a_project(world, monkeypatch):
    monkeypatch.setattr(projects, "CONTENT_COUNTERS", ExtensionPoint())
    POINTS.pop()
    resolve_name("datasets.projects:CONTENTS")["drawings"] = lambda project: 7
    assert [count(world.project) for count in projects.CONTENT_COUNTERS] == [{"drawings": 7}]
