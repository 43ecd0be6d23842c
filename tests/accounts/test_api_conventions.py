import pytest
from drf_spectacular.drainage import GENERATOR_STATS
from drf_spectacular.validation import validate_schema

from accounts.plumbing.ids import new_id
from accounts.rls import call
from tests.support import factories
from tests.support.clients import Api, Visitor, ok, refused


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        ("{", 400, "not JSON"),
        ("[]", 400, "JSON object"),
        (b'{"name": "\xff"}', 400, "not JSON"),
        ('{"name": NaN}', 400, "NaN"),
        ('{"name": "a\\u0000b"}', 400, "NUL"),
        ('{"\\ud800": 1}', 400, "surrogate"),
        ('{"a":' * 50 + "1" + "}" * 50, 400, "nests"),
        ("[" * 100_000, 400, "nests"),
        (" " * (11 * 2**20), 413, "10 MB"),
        ('{"slug": "no spaces", "label_set": "mfcad"}', 400, "name: This field is required"),
    ],
    ids=range(10),
)
def test_a_bad_body_is_refused_with_its_cause(world, body, status, cause):
    assert cause in refused(Api(world.admin).post("/api/projects", body), status)


@pytest.mark.parametrize(
    "query",
    [{"limit": 0}, {"limit": 1001}, {"cursor": "!!é"}, {"cursor": "AAAA"}, {"split": "a\0b"}],
)
def test_a_bad_query_is_a_400(world, query):
    refused(Api(world.admin).get("/api/parts", **query), 400)


def test_the_api_answers_in_json_and_never_redirects(world):
    api = Api(world.admin)
    for path in ("/api/parts/", "/api/parts/not-an-id", f"/api/parts/{new_id()}", "/api/nothing"):
        refused(api.get(path), 404)
    refused(api.delete("/api/me"), 405)
    assert Api().get("/api/me")["WWW-Authenticate"] == "Bearer"


def test_cursors_visit_each_row_once_while_rows_come_and_go(world):
    parts = [factories.Part(project=world.project) for _ in range(5)]
    expected = [str(part.pk) for part in parts]
    api = Api(world.viewer)
    page = ok(api.get("/api/parts", limit=2))
    parts[0].delete()
    expected.append(str(factories.Part(project=world.project).pk))
    seen = [part["id"] for part in page["results"]]
    while page["next"]:
        page = ok(api.get(page["next"]))
        seen += [part["id"] for part in page["results"]]
    assert seen == expected


def test_ids_from_python_and_sql_sort_by_age(db):
    ids = [make() for _ in range(200) for make in (new_id, lambda: call("new_id"))]
    assert ids == sorted(ids)
    assert {each.version for each in ids} == {7}


def test_the_schema_is_valid_and_describes_every_route_without_guessing(db):
    GENERATOR_STATS.reset()
    schema = Visitor().get("/api/schema").json()
    validate_schema(schema)
    assert "/functions/v1/claim-next-part" in schema["paths"]
    assert not GENERATOR_STATS
    assert b"swagger-ui" in Visitor().get("/api/docs").content
