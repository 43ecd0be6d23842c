"""What row-level security adds to each whole request. Prints JSON.

Each request runs in this process, turn about: as usual, and with a database role that has the same
privileges but to which no policy applies. HTTP is left out, which makes the policies' share larger.
"""

import json
import sys
from collections import defaultdict
from contextlib import contextmanager
from unittest import mock

import django

django.setup()

from django.conf import settings  # noqa: E402
from django.core.wsgi import get_wsgi_application  # noqa: E402
from django.db import connections  # noqa: E402
from django.test import RequestFactory  # noqa: E402

from accounts.models import User  # noqa: E402
from accounts.rls import service_access  # noqa: E402
from accounts.rls.names import USER  # noqa: E402
from config.database import embedded  # noqa: E402
from datasets.models import Part  # noqa: E402
from tests.bench import requests  # noqa: E402
from tests.bench.site import WARM_UP, Person, median, timing  # noqa: E402
from tests.support.clients import access_token, browser  # noqa: E402

SAMPLES, UNGUARDED = 40, "partkeep_bench_unguarded"
LISTS = [
    "List of 100",
    "Deep page",
    "Tag filter, 200 matches",
    "Tag filter, a third match",
    "File URL",
]
ASKED = {
    "engineer": [*LISTS, "Parts page"],
    "annotator1": [*LISTS, "Queue page"],
    "guest": LISTS,
    "admin": [*LISTS, "Parts page", "Admin list"],
}
application = get_wsgi_application()


class PersonInProcess(Person):
    def __init__(self, user):
        self.token = access_token(user)
        self.cookie = f"partkeep_session={browser(user).cookies['partkeep_session'].value}"

    def send(self, method, path, body, headers):
        request = RequestFactory(SERVER_NAME="localhost").generic(
            method, path, body or "", "application/json", secure=True, headers=headers
        )
        response = application(request.environ, lambda status, headers: None)
        response.close()
        return response.status_code, response.content


@contextmanager
def unguarded_connection():
    """It is a second connection, as a function plans its statements anew when the role changes."""
    with embedded.attach(settings.PARTKEEP_HOME).connect_as_superuser() as db:
        db.execute(f"DROP ROLE IF EXISTS {UNGUARDED}")
        db.execute(f"CREATE ROLE {UNGUARDED} BYPASSRLS IN ROLE {USER}")
        connection = connections["default"].copy()
        connection.settings_dict["USER"] = "postgres"
        try:
            yield connection
        finally:
            connection.close()
            db.execute(f"DROP ROLE {UNGUARDED}")


def turns(both):
    """Switches the connection, and yields its position."""
    for _ in range(WARM_UP + SAMPLES):
        for side, connection in enumerate(both):
            connections["default"] = connection
            with mock.patch("accounts.rls.principal.USER", (USER, UNGUARDED)[side]):
                yield side
    connections["default"] = both[0]


def measure(user, names, paths, both):
    person, found = PersonInProcess(user), defaultdict(lambda: ([], []))
    if user.email.startswith("annotator"):
        for side in turns(both):
            with timing(found["Claim"][side]):
                part = person.claim()
            with timing(found["Submit"][side]):
                person.submit(part)
        held = json.loads(person.call("POST", "/functions/v1/claim-next-part"))
        paths = {**paths, "File URL": f"/functions/v1/dataset-url?part_id={held['part_id']}"}
        for side in turns(both):
            with timing(found["Labelling page"][side]):
                person.call("GET", f"/queue/{held['id']}")
    for name in names:
        for side in turns(both):
            with timing(found[name][side]):
                person.call("GET", paths[name])
    return {name: [median(samples) for samples in sides] for name, sides in found.items()}


def main(parts):
    with service_access():
        deep = Part.objects.get(name=requests.deep_name(parts))
        users = {name: User.objects.get(email=f"{name}@bench.example") for name in ASKED}
    paths = {name: path for name, (_, path) in requests.paths(parts, str(deep.pk)).items()}
    with unguarded_connection() as unguarded:
        both = connections["default"], unguarded
        found = {who.rstrip("1"): measure(users[who], ASKED[who], paths, both) for who in ASKED}
    print(json.dumps(found))


if __name__ == "__main__":
    main(int(sys.argv[1]))
