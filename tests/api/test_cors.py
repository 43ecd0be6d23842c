import subprocess

import pytest
from django.core.exceptions import ImproperlyConfigured

from config import origins
from tests.support import factories
from tests.support.clients import Api, Visitor, browser, ok, refused
from tests.support.installation import Installation

LISTED, UNLISTED = "https://app.example", "https://app.example.org"
ALLOW = "Access-Control-Allow-Origin"
FILE_URL = "/functions/v1/dataset-url"


@pytest.fixture(autouse=True)
def listed(settings):
    settings.CORS_ALLOWED_ORIGINS = [LISTED]


def preflight(path, origin):
    return Visitor().options(
        path, headers={"Origin": origin, "Access-Control-Request-Method": "PUT"}
    )


@pytest.mark.parametrize(
    "path", ["/api/me", FILE_URL, "/files/a/b", "/auth/verify/start", "/user/profile"]
)
def test_the_api_admits_a_listed_origin_and_no_cookies(db, path):
    answer = preflight(path, LISTED)
    assert (answer.status_code, answer[ALLOW]) == (200, LISTED)
    assert "Access-Control-Allow-Credentials" not in answer
    for origin in (UNLISTED, "http://app.example", f"{LISTED}:8443", "null"):
        assert ALLOW not in preflight(path, origin)


@pytest.mark.parametrize("path", ["/login", "/parts", "/admin/", "/account/keys", "/users"])
def test_pages_are_closed_to_every_origin(world, path):
    assert ALLOW not in preflight(path, LISTED)
    assert ALLOW not in browser(world.admin).get(path, headers={"Origin": LISTED})


def test_a_listed_origin_cannot_write_with_the_cookie(world):
    page = browser(world.admin, enforce_csrf_checks=True)
    page.cookies["csrftoken"] = token = "a" * 32
    answer = page.post("/api/auth/logout", headers={"Origin": LISTED, "X-CSRFToken": token})
    assert "Origin checking failed" in refused(answer, 403)


def test_an_orders_functions_stay_open_to_every_origin(db):
    path = "/rest/v1/rpc/get_project_status"
    for answer in (preflight(path, UNLISTED), Api(HTTP_ORIGIN=UNLISTED).post(path, {})):
        assert answer[ALLOW] == "*"
        assert answer["Access-Control-Expose-Headers"] == "Retry-After, Ignored-Fields"


def test_origins_are_spelled_as_a_browser_sends_them():
    typed = [" HTTPS://App.Example:443/ ", "", LISTED, "http://localhost:5173", "http://[0::1]:80"]
    assert origins.parse(typed) == [LISTED, "http://localhost:5173", "http://[::1]"]


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("*", "wildcard"),
        ("https://*.example.com", "wildcard"),
        ("null", "not an origin"),
        ("app.example.com", "not an origin"),
        ("htps://app.example.com", "not an origin"),
        ("https://app.example.com/parts", "with no path"),
        ("https://a.example https://b.example", "with commas"),
        ("https://me:secret@app.example.com", r"'https://\*\*\*@app.example.com' is not"),
        ("https://app.example.com:99999", "port outside"),
        ("http://[1:2]", "IPv6"),
        ("https://bücher.example", "xn--"),
    ],
)
def test_a_malformed_origin_is_refused_with_its_cause(entry, cause):
    with pytest.raises(ImproperlyConfigured, match=cause):
        origins.parse([LISTED, entry])


def test_dataset_url_takes_a_post(world):
    part = factories.Part(project=world.project)
    reader = Api(world.engineer).with_key("read")
    for path, body in [
        (FILE_URL, {"part_id": part.name}),
        (FILE_URL, {"part_id": part.name, "project": None}),
        (f"{FILE_URL}?part_id={part.name}", None),
        (f"{FILE_URL}?part_id=other", {"part_id": part.name, "project": world.project.slug}),
    ]:
        assert part.blob.key in ok(reader.post(path, body))["url"]
    assert "part_id" in refused(reader.post(FILE_URL, {}), 400)
    assert "not JSON" in refused(reader.post(FILE_URL, "part_id=a"), 400)
    refused(reader.post(FILE_URL, {"part_id": part.name, "project": "other"}), 403)
    for user in (world.outsider, world.annotator, world.guest):
        answers = [Api(user).post(FILE_URL, {"part_id": name}) for name in (part.name, "unknown")]
        assert refused(answers[0], 403) == refused(answers[1], 403)


def test_a_malformed_origin_stops_the_start(tmp_path):
    site = Installation(tmp_path, PARTKEEP_CORS_ORIGINS=f"{LISTED},app.example.com")
    done = subprocess.run([*site.program, "check"], env=site.environment, capture_output=True)
    assert done.returncode == 1
    assert b"PARTKEEP_CORS_ORIGINS: 'app.example.com' is not an origin" in done.stderr
