"""Times each bulk change of all the parts of `p0`, as its job runs it. Prints JSON."""

import json
import time

import django

django.setup()

from django.conf import settings  # noqa: E402

from accounts.access.actor import Actor  # noqa: E402
from accounts.models import User  # noqa: E402
from accounts.rls import acting_as, service_access  # noqa: E402
from config.database import embedded  # noqa: E402
from datasets.bulk import batches, changes  # noqa: E402
from datasets.bulk.requests import BulkRequest  # noqa: E402
from datasets.models import Project  # noqa: E402
from tests.support import factories as make  # noqa: E402


def seconds(actor, project, action, **arguments):
    with embedded.attach(settings.PARTKEEP_HOME).connect_as_superuser("partkeep") as db:
        db.execute("VACUUM ANALYZE")
        db.execute("CHECKPOINT")
    started = time.perf_counter()
    with acting_as(actor):
        request = BulkRequest(action, arguments, {}, all=True)
        change = changes.start(actor=actor, project=project, request=request)
    more = change.is_running
    while more:
        with acting_as(actor):
            more = batches.advance(actor=actor, change_id=change.pk)
    elapsed = time.perf_counter() - started
    with service_access():
        change.refresh_from_db()
    assert change.changed == change.count > 0, (action, change.changed, change.count)
    return elapsed


def main():
    with service_access():
        actor = Actor.load(User.objects.get(email="engineer@bench.example").pk)
        source = Project.objects.get(slug="p0")
        target = make.Project(workspace=source.workspace, label_set=source.label_set)
    steps = [
        (source, "tag", {"tags": {"batch": "7"}}),
        (source, "priority", {"priority": 3}),
        (source, "assign", {"annotator": "annotator0@bench.example"}),
        (source, "requeue", {}),
        (source, "move", {"to_project": target.slug}),
        (target, "delete", {}),
    ]
    found = {}
    # The machine drifts, so each change is paired with a split of the same parts just before it.
    for project, action, arguments in steps:
        split = seconds(actor, project, "split", split=f"before-{action}")
        found[action] = seconds(actor, project, action, **arguments), split
    print(json.dumps(found))


if __name__ == "__main__":
    main()
