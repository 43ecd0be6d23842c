"""Spreads the parts of `p0` over many projects: `python -m tests.bench.many_projects COUNT`.

Each project gets a run of parts, as if they had been pushed to one after another.
"""

import sys

import django

django.setup()

from django.conf import settings  # noqa: E402

from accounts.rls import service_access  # noqa: E402
from config.database import embedded  # noqa: E402
from datasets.models import Project  # noqa: E402
from tests.support import factories as make  # noqa: E402

SPREAD = """
    UPDATE datasets_part p SET project_id = j.id, project_slug = j.slug
    FROM (SELECT id, ntile(%(count)s) OVER (ORDER BY id) AS place FROM datasets_part) runs, datasets_project j
    WHERE p.id = runs.id AND j.id = (%(projects)s::uuid[])[runs.place]
"""  # noqa: E501


def main(count):
    with service_access():
        first = Project.objects.get(slug="p0")
        Project.objects.exclude(pk=first.pk).delete()
        # A claim that draws gold takes longer, and how often one can depends on the project's size.
        Project.objects.update(gold_percent=0, overlap_percent=0)
        same = {"workspace": first.workspace, "label_set": first.label_set}
        projects = [first, *make.Project.create_batch(count - 1, **same)]
    with embedded.attach(settings.PARTKEEP_HOME).connect_as_superuser("partkeep") as db:
        db.execute("SET search_path = partkeep")
        db.execute(SPREAD, {"count": count, "projects": [each.pk for each in projects]})
        db.execute("VACUUM ANALYZE")
        db.execute("CHECKPOINT")


if __name__ == "__main__":
    main(int(sys.argv[1]))
