"""The rules for reviewers cost a look-up for each row, which nobody else should pay."""

import pytest
from django.conf import settings
from django.db import connection

from accounts.access.actor import Actor
from accounts.rls import acting_as, select
from config.database import embedded
from tests.support import factories as make

TABLES = ["datasets_part", "datasets_partevent", "annotations_annotation", "annotations_review"]
CALLS = """
    SELECT coalesce(sum(calls), 0) FROM pg_stat_xact_user_functions
    WHERE funcname IN ('is_for_review', 'was_decided_by_caller')
"""


@pytest.fixture
def calls_made_by(db):
    with embedded.attach(settings.PARTKEEP_HOME).connect_as_superuser() as superuser:
        superuser.execute("GRANT SET ON PARAMETER track_functions TO partkeep_service")
        with connection.cursor() as cursor:
            cursor.execute("SET LOCAL track_functions = 'pl'")
        superuser.execute("REVOKE SET ON PARAMETER track_functions FROM partkeep_service")

    def count(user):
        before = select(CALLS)[0][0]
        with acting_as(Actor.load(user.pk)):
            for table in TABLES:
                select(f"SELECT count(id) FROM {table}")
        return select(CALLS)[0][0] - before

    return count


def test_only_a_reviewers_queries_ask_what_waits_for_review(
    world, project, reviewer, calls_made_by
):
    make.submitted(project, make.member("annotator", world.tenant))
    assert calls_made_by(make.member("annotator", world.tenant)) == 0
    assert calls_made_by(reviewer) > 0
