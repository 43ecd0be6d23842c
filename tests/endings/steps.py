from django.db import connection
from procrastinate.contrib.django import app

from accounts.rls.principal import NOBODY, assume
from tests.support.clients import Api, ok, take_jobs


def work(prefix):
    for name, arguments in take_jobs(prefix):
        with assume(NOBODY):
            app.tasks[name].func(**arguments)


def erase(admin, **choice):
    """Erases parts through the API, and returns each receipt."""
    api = Api(admin)
    started = ok(api.post("/api/erasures", choice), 201)
    work("run_erasure")
    return [ok(api.get(f"/api/erasures/{each['id']}")) for each in started["erasures"]]


def offboard(admin, user):
    """The report, as each title with its lines."""
    report = ok(Api(admin).put(f"/api/users/{user.pk}/offboarding"))
    return {each["title"]: each["lines"] for each in report["tenants"]["acme"] if each["lines"]}


def reinstate(admin, user):
    ok(Api(admin).delete(f"/api/users/{user.pk}/offboarding"), 204)


def tables_with(text):
    """Every table that holds this text in any column, in any case."""
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT tablename FROM pg_tables WHERE schemaname = 'partkeep' "
            "AND has_table_privilege(schemaname || '.' || tablename, 'SELECT')"
        )
        found = set()
        for (table,) in cursor.fetchall():
            cursor.execute(
                f"SELECT FROM {table} t WHERE strpos(lower(t::text), lower(%s)) > 0", [text]
            )
            found |= {table} if cursor.rowcount else set()
    return found
