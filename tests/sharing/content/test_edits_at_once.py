"""An edit that began before another one was saved must not undo it."""

from accounts.rls import acting_as
from sharing.audience import saved_views
from sharing.content import guidelines
from tests.support import factories as make
from tests.support.clients import Api, ok


def test_a_view_and_a_guideline_keep_an_edit_made_since_they_were_read(world):
    view, page = make.SavedView(project=world.project), make.Guideline(workspace=world.workspace)
    api, actor = Api(world.admin), world.actor(world.admin)
    ok(api.put(f"/api/views/{view.pk}", {"name": view.name, "split": "test"}))
    ok(api.put(f"/api/guidelines/{page.pk}", {"title": page.title, "body": "Newer advice."}))

    view.name = page.title = "Renamed"
    with acting_as(actor):
        saved_views.save_view(actor=actor, view=view, changed=["name"])
        guidelines.save_guideline(actor=actor, guideline=page, changed=["title"])

    view.refresh_from_db(), page.refresh_from_db()
    assert (view.name, view.split) == ("Renamed", "test")
    assert (page.title, page.body) == ("Renamed", "Newer advice.")
