from collections import Counter

import pytest

from datasets.catalogue import splits
from datasets.models import Part
from tests.support import factories as make
from tests.support.clients import Api, browser, ok, refused

RATIO = {"train": 80, "val": 10, "test": 10}


def assign(user, project, ratio=RATIO, **more):
    return Api(user).post(f"/api/projects/{project.slug}/splits", {"ratio": ratio, **more})


def test_the_draw_follows_the_ratio_and_the_seed():
    first, second = ([splits.draw(str(n), RATIO, seed) for n in range(5000)] for seed in (1, 2))
    assert {name: round(count / 50, -1) for name, count in Counter(first).items()} == RATIO
    assert first != second


def test_adding_parts_moves_none_and_equal_files_stay_together(world, monkeypatch):
    monkeypatch.setattr(splits, "BATCH", 7)
    project = world.project

    def current():
        return dict(Part.objects.filter(project=project).values_list("id", "split"))

    by_hand, drawn = (
        make.Part(project=project, split="holdout"),
        make.Part.create_batch(20, project=project),
    )
    assert sum(ok(assign(world.engineer, project))["assigned"].values()) == 20
    before = current()
    twins = {part.pk: make.Part(project=project, blob=part.blob).pk for part in [by_hand, *drawn]}
    ok(assign(world.engineer, project, seed=9))
    assert current() == before | {twins[pk]: split for pk, split in before.items()}
    ok(assign(world.engineer, project, overwrite=True))
    after = current()
    assert all(after[part.pk] == after[twins[part.pk]] == before[part.pk] for part in drawn)
    assert after[by_hand.pk] in RATIO


@pytest.mark.parametrize("ratio", [{}, {"train": 0}, {"train": -1, "test": 2}, {"a b": 1}, {"": 1}])
def test_a_bad_ratio_is_refused(world, ratio):
    refused(assign(world.engineer, world.project, ratio), 400)
    refused(assign(world.contributor, world.project), 403)


def test_a_snapshots_page_shows_its_balance_and_what_changed(world):
    route, api = f"/api/projects/{world.project.slug}/snapshots", Api(world.engineer)
    make.approved(world.project, name="kept", labels=(0, 0, 1))
    ok(api.post(route, {"name": "v1"}), 201)
    make.approved(world.project, name="newer", labels=(0, 0, 0), split="test")
    made = ok(api.post(route, {"name": "v2"}), 201)
    page = browser(world.engineer).get(f"/snapshots/{made['id']}")
    assert [bar[:2] for bar in page.context["classes"]] == [("stock", 5), ("hole", 1)]
    assert {bar.name for bar in page.context["splits"]} == {"none", "test"}
    assert [(each.part_id, each.change) for each in page.context["changes"]] == [("newer", "added")]
    assert made["digest"] in page.text
