"""A page on another origin uses Partkeep through the real supabase-js."""

import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
from django.conf import settings
from PIL import Image

from accounts.rls import service_access
from tests.support import factories
from tests.support.clients import Api, access_token, browser, ok
from tests.support.installation import Installation, free_port, wait_until
from tests.support.shared import ROOT

LIBRARY = ROOT / "node_modules/@supabase/supabase-js/dist/umd/supabase.js"
PAGE = """<!doctype html><script src="supabase.js"></script><script>
function connect([url, token, tenant]) {
  const options = { accessToken: async () => token, global: { headers: { "X-Tenant": tenant } } };
  window.client = supabase.createClient(url, "any-key", options);
}
async function invoke([name, options]) {
  const { data, error, response } = await client.functions.invoke(name, options);
  if (!error) return data;
  if (!response) return { failure: error.name };
  const wait = response.headers.get("Retry-After");
  return { status: response.status, wait, ...(await response.json()) };
}
async function download([url, options]) {
  try {
    const answer = await fetch(url, options);
    return [answer.status, answer.headers.get("Content-Disposition"), await answer.text()];
  } catch (error) {
    return error.name;
  }
}
async function sendPhoto([url, token]) {
  const headers = { Authorization: `Bearer ${token}` }, body = new FormData();
  body.append("file", await (await fetch("photo.png")).blob());
  const { id } = await (await fetch(url, { method: "POST", headers, body })).json();
  const scaled = await fetch(new URL(`/api/photos/${id}?width=160`, url), { headers });
  const { width, height } = await createImageBitmap(await scaled.blob());
  return [width, height];
}
</script>"""
STEP = factories.sample(1).step


@contextmanager
def hosting(folder):
    handler = partial(SimpleHTTPRequestHandler, directory=folder)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as host:
        threading.Thread(target=host.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{host.server_port}"
        host.shutdown()


@pytest.fixture(scope="module")
def origins(tmp_path_factory):
    assert LIBRARY.exists(), "supabase-js is missing. Run: make install"
    folder = tmp_path_factory.mktemp("front-end")
    (folder / "supabase.js").symlink_to(LIBRARY)
    (folder / "index.html").write_text(PAGE)
    Image.new("RGB", (400, 300)).save(folder / "photo.png")
    with hosting(folder) as listed, hosting(folder) as unlisted:
        yield SimpleNamespace(listed=listed, unlisted=unlisted)


@pytest.fixture(scope="module")
def site(database, origins):
    """A second server on the tests' database, which lists one of the origins."""
    # With no PARTKEEP_URL, it would replace the address that `server` has noted in their home.
    url = f"http://127.0.0.1:{(port := free_port())}"
    variables = {"PARTKEEP_URL": url, "PARTKEEP_CORS_ORIGINS": origins.listed}
    installation = Installation(settings.PARTKEEP_HOME, **variables)
    with installation.serving("--web=1", "--jobs=1", port=port) as running:
        yield running


@pytest.fixture
def front_end(chromium, site, team):
    with chromium.new_context() as context:

        def open_page(origin, token):
            page = context.new_page()
            page.goto(origin)
            page.evaluate("connect", [site.url, token, team.tenant.slug])
            return page

        yield open_page


@pytest.fixture
def part(team, site):
    engineer = Api(team.member("engineer"))
    made = engineer.push(team.project, {"bracket": STEP})["bracket"]
    wait_until(lambda: not ok(engineer.get(f"/api/parts/{made['id']}"))["processing"], "the part")
    return made


def place_order(page, team):
    with service_access():
        form = factories.IntakeForm(workspace=team.workspace)
    payload = {"form": form.key, "client_name": "A", "client_email": "a@example.com", "title": "B"}
    script = """async (payload) => {
      const { data } = await client.rpc("create_intake", { payload });
      return (await client.rpc("get_project_status", { p_token: data })).data.stage;
    }"""
    return page.evaluate(script, payload)


def test_a_listed_origin_claims_a_part_and_fetches_its_file(front_end, origins, team, part):
    page = front_end(origins.listed, access_token(team.member("annotator")))
    claimed = page.evaluate("invoke", ["claim-next-part"])
    assert claimed == {"id": part["id"], "part_id": "bracket"}
    for call in (
        ["dataset-url", {"body": {"part_id": "bracket"}}],
        ["dataset-url?part_id=bracket", {"method": "GET", "region": "eu-west-1"}],
    ):
        fetched = page.evaluate("download", [page.evaluate("invoke", call)["url"]])
        assert fetched == [200, 'attachment; filename="bracket.step"', STEP.decode()]
    assert place_order(page, team) == "intake"


def test_a_listed_origin_sends_a_photo_and_gets_it_scaled(front_end, origins, site, team, part):
    page = front_end(origins.listed, token := access_token(team.member("engineer")))
    url = f"{site.url}/api/parts/{part['id']}/photos"
    assert page.evaluate("sendPhoto", [url, token]) == [160, 120]


def test_a_listed_origin_reads_why_it_was_refused(front_end, origins, site, team):
    stranger = front_end(origins.listed, "not-a-token").evaluate("invoke", ["claim-next-part"])
    assert (stranger["status"], stranger["error"]) == (401, "Unauthorized")

    limit = {"tier": "tenant", "value": 1}
    ok(Api(team.member("admin")).put("/api/settings/limits.file_urls_per_minute", limit), 204)
    page = front_end(origins.listed, access_token(team.member("annotator")))
    call = ["dataset-url", {"body": {"part_id": "unknown"}}]
    denied, *later = (page.evaluate("invoke", call) for _ in range(3))
    assert (denied["status"], denied["userRole"]) == (403, "annotator")
    slowed = next(answer for answer in later if answer["status"] == 429)
    assert f"Try again in {slowed['wait']} s" in slowed["message"]
    assert page.evaluate("download", [f"{site.url}/files/a/b?signature=wrong"])[0] == 403


def test_a_listed_origin_gets_nothing_with_the_cookie(front_end, origins, site, team):
    page = front_end(origins.listed, "")
    cookie = browser(team.member("admin")).cookies["partkeep_session"].value
    page.context.add_cookies([{"name": "partkeep_session", "value": cookie, "url": site.url}])
    me = f"{site.url}/api/me"
    assert page.evaluate("download", [me])[0] == 401
    assert page.evaluate("download", [me, {"credentials": "include"}]) == "TypeError"
    assert page.goto(me).status == 200


def test_an_unlisted_origin_can_only_place_an_order(front_end, origins, site, team, part):
    page = front_end(origins.unlisted, access_token(team.member("annotator")))
    assert page.evaluate("invoke", ["claim-next-part"]) == {"failure": "FunctionsFetchError"}
    engineer = site.http(access_token(team.member("engineer")))
    assert engineer.get(f"/api/parts/{part['id']}").json()["annotation_status"] == "pre-labeled"
    url = engineer.get("/functions/v1/dataset-url?part_id=bracket").json()["url"]
    assert page.evaluate("download", [url]) == "TypeError"
    assert place_order(page, team) == "intake"
