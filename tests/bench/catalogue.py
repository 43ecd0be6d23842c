"""Makes a synthetic catalogue in `PARTKEEP_HOME`: `python -m tests.bench.catalogue PARTS [FILLED]`.

Ten workspaces have a project each, with gold and overlap on. In nine, three parts in ten are
approved and the rest wait with pre-labels. In `p9` all are approved. With `FILLED`, only that many
of the projects get their tenth of the parts.
"""

import sys
from pathlib import Path

import django
import psycopg

django.setup()

from django.conf import settings  # noqa: E402
from django.core.management import call_command  # noqa: E402

from accounts.auth import passwords  # noqa: E402
from accounts.models import Setting, Tenant  # noqa: E402
from accounts.rls import service_access  # noqa: E402
from config.database import embedded  # noqa: E402
from datasets.geometry import structure  # noqa: E402
from datasets.models import Part  # noqa: E402
from datasets.vocabulary.label_sets import BUILT_IN  # noqa: E402
from tests.support import factories as make  # noqa: E402
from tests.support.world import PASSWORD, ROLES  # noqa: E402

WORKSPACES, ANNOTATORS, SHARES = 10, 8, 1000
CHECKS = {"gold_percent": 5, "overlap_percent": 5}


def person(name, role, tenant):
    user = make.member(ROLES[role], tenant, email=f"{name}@bench.example")
    passwords.store(user.pk, PASSWORD)
    return user


def main(parts, filled=WORKSPACES):
    call_command("migrate", verbosity=0)
    with service_access():
        tenant = Tenant.objects.get(slug="default")
        people = {name: person(name, name, tenant) for name in ("admin", "engineer", "guest")}
        for number in range(ANNOTATORS):
            person(f"annotator{number}", "annotator", tenant)
        past = [make.member("annotator", tenant).pk for _ in range(97)]
        for key in ("limits.claims_per_minute", "limits.file_urls_per_minute"):
            Setting.objects.create(key=key, value=10**9)
        projects = []
        for number in range(WORKSPACES):
            workspace = make.Workspace(tenant=tenant, slug=f"w{number}")
            label_set = make.LabelSet(workspace=workspace, classes=BUILT_IN["mfcad"])
            projects.append(
                make.Project(workspace=workspace, label_set=label_set, slug=f"p{number}", **CHECKS)
            )

    statements = Path(__file__).with_suffix(".sql").read_text()
    with embedded.attach(settings.PARTKEEP_HOME).connect_as_superuser("partkeep") as db:
        db.execute("SET search_path = partkeep; SET session_replication_role = replica")
        for position, project in enumerate(projects[:filled]):
            values = {
                **{
                    name: getattr(project, f"{name}_id")
                    for name in ("tenant", "workspace", "label_set")
                },
                "project": project.pk,
                "slug": project.slug,
                "salt": str(project.salt),
                "owner": people["engineer"].pk,
                "past": past,
                # Otherwise the worker would try to read every file again, during the measurements.
                "facts_version": structure.VERSION,
                "position": position,
                "count": parts // WORKSPACES,
                "approved": position == WORKSPACES - 1,
            }
            with db.transaction():
                psycopg.ClientCursor(db).execute(statements, values)
        with service_access():
            step = parts // WORKSPACES // SHARES or 1
            names = [f"p0-{number * step:07}" for number in range(SHARES)]
            for part in Part.objects.filter(name__in=names):
                make.shared(part, people["guest"])
        db.execute("VACUUM ANALYZE")
        db.execute("CHECKPOINT")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
