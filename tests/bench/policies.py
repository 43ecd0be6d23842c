"""What row-level security adds to the SQL behind each request. Prints JSON.

A request is made once in this process, to learn its statements. They are then sent again, turn
about: as the caller, and as the same caller with a role that no policy applies to.
"""

import json
import re
import sys

import django

django.setup()

from django.conf import settings  # noqa: E402
from django.db import connection  # noqa: E402
from django.test.utils import CaptureQueriesContext  # noqa: E402

from accounts.access.actor import Actor  # noqa: E402
from accounts.models import User  # noqa: E402
from accounts.rls import service_access  # noqa: E402
from accounts.rls.names import USER  # noqa: E402
from accounts.rls.principal import ASSUME, Principal  # noqa: E402
from config.database import embedded  # noqa: E402
from datasets.models import Part  # noqa: E402
from tests.bench import requests  # noqa: E402
from tests.bench.site import WARM_UP, median, timing  # noqa: E402
from tests.support.clients import Api, browser  # noqa: E402

SAMPLES = 30
LISTS = [
    "List of 100",
    "Deep page",
    "Tag filter, 200 matches",
    "Tag filter, a third match",
    "File URL",
]
ASKED = {
    "engineer": LISTS,
    "annotator1": ["Claim", *LISTS, "Queue page"],
    "guest": LISTS,
    "admin": ["Admin list"],
}


def statements_of(send):
    """Those that the request sent as its caller."""
    with CaptureQueriesContext(connection) as captured:
        assert send().status_code == 200
    sent = [each["sql"] for each in captured]
    start = next(n for n, sql in enumerate(sent) if f"set_config('role', '{USER}'" in sql)
    kept = [sql for sql in sent[start + 1 :] if sql.startswith(("SELECT", "INSERT", "(SELECT"))]
    # The request has added its audit rows, so each replay needs ids of its own.
    return [re.sub(r"VALUES \('\w+'::uuid", "VALUES (gen_random_uuid()", sql) for sql in kept]


def replay(db, actor, statements, role, samples):
    with db.transaction(force_rollback=True):
        who = (str(actor.user_id), str(actor.tenant.pk), ",".join(actor.scopes))
        db.execute(ASSUME, Principal(role, *who))
        for sql, own in zip(statements, samples, strict=True):
            with timing(own):
                db.execute(sql, prepare=False)


def main(parts):
    settings.SECURE_SSL_REDIRECT, found = False, []
    with service_access():
        deep = Part.objects.get(name=requests.deep_name(parts))
        users = {name: User.objects.get(email=f"{name}@bench.example") for name in ASKED}
        actors = {name: Actor.load(user.pk) for name, user in users.items()}
    paths = {name: path for name, (_, path) in requests.paths(parts, str(deep.pk)).items()}
    connect = embedded.attach(settings.PARTKEEP_HOME).connect_as_superuser
    # A connection for each role, as a function plans its statements anew when the role changes.
    with connect("partkeep") as guarded, connect("partkeep") as bare:
        dbs = {USER: guarded, "partkeep_owner": bare}
        for who, names in ASKED.items():
            api, pages = (
                Api(users[who], SERVER_NAME="localhost"),
                browser(users[who], SERVER_NAME="localhost"),
            )
            for name in names:
                statements = statements_of(request_for(name, paths.get(name), api, pages))
                times = {role: [[] for _ in statements] for role in dbs}
                for _ in range(WARM_UP + SAMPLES):
                    for role, samples in times.items():
                        replay(dbs[role], actors[who], statements, role, samples)
                medians = [map(median, samples) for samples in times.values()]
                found.append([who.rstrip("1"), name, list(zip(*medians, strict=True))])
    print(json.dumps(found))


def request_for(name, path, api, pages):
    if name == "Claim":
        return lambda: api.post("/functions/v1/claim-next-part")
    if name == "File URL" and "queue.own.claim" in api.get("/api/me").json()["permissions"]:
        path = f"/functions/v1/dataset-url?part_id={api.claim()['part_id']}"
    return lambda: (api if path.startswith(("/api/", "/functions/")) else pages).get(path)


if __name__ == "__main__":
    main(int(sys.argv[1]))
