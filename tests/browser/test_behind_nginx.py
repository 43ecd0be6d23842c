"""A site behind nginx, which ends TLS and sends the upstream's address as `Host`."""

import re
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import httpx
import pytest
from aiosmtpd.controller import Controller
from playwright.sync_api import expect
from prometheus_client.parser import text_string_to_metric_families

from tests.browser.bench import Bench
from tests.browser.conftest import sign_in
from tests.browser.test_parts_page import DROP
from tests.support import main_job, nginx
from tests.support.factories import sample
from tests.support.installation import Installation, Mds, free_port, wait_until
from tests.support.mailbox import Mailbox
from tests.support.world import PASSWORD

ADMIN = "admin@example.com"
TOKEN = "a token for Prometheus"


@pytest.fixture(scope="module")
def smtp():
    server = Controller(Mailbox(), hostname="127.0.0.1", port=free_port(), server_hostname="test")
    server.start()
    yield server
    server.stop()


@pytest.fixture(scope="module", params=["", "/parts"], ids=["at the root", "under a path"])
def site(request, smtp, migrated_home, tmp_path_factory):
    port, upstream_port, folder = free_port(), free_port(), tmp_path_factory.mktemp("nginx")
    url = f"https://localhost:{port}{request.param}"
    with nginx.proxying(folder, port, upstream_port, request.param) as certificate:
        variables = {"PARTKEEP_TRUSTED_PROXIES": "127.0.0.1", "PARTKEEP_METRICS_TOKEN": TOKEN}
        variables["PARTKEEP_EMAIL_URL"] = f"smtp://127.0.0.1:{smtp.port}"
        site = Installation(migrated_home(), PARTKEEP_URL=url, **variables)
        site.mails = smtp.handler.received
        site.manage("onboard", ADMIN, "--role=workspace_admin", "--password-stdin", stdin=PASSWORD)
        with site.serving("--web=2", "--jobs=1", port=upstream_port):
            site.upstream, site.url, site.certificate = site.url, url, certificate
            site.admin = site.sign_in(ADMIN, PASSWORD)
            project = {"slug": "secret-blocks", "name": "Blocks", "label_set": "mfcad++"}
            site.admin.post("/api/projects", json=project).raise_for_status()
            site.mds = Mds(site.home / "user", SSL_CERT_FILE=str(certificate), MDS_URL=url)
            site.mds.environment["MDS_TOKEN"] = site.admin.headers["Authorization"][7:]
            yield site


def mailed_link(site):
    wait_until(lambda: site.mails, "the mail")
    return re.search(r"http\S+", site.mails.pop().get_content())[0]


def annotator(site, email):
    site.mails.clear()
    site.admin.post("/api/auth/invite", json={"email": email, "role": "annotator"})
    pages, link = site.http(), mailed_link(site)
    pages.get(link)
    origin = site.url.removesuffix("/parts")
    form = {"password": PASSWORD, "again": PASSWORD}
    form["csrfmiddlewaretoken"] = pages.cookies["csrftoken"]
    assert pages.post(link, data=form, headers={"Origin": origin}).status_code == 302
    return site.sign_in(email, PASSWORD)


def test_the_main_job(site, tmp_path):
    parts = main_job.generated_parts(tmp_path, 6)
    annotators = [annotator(site, f"a{n}@example.com") for n in range(2)]
    assert main_job.run(parts, site.mds, site.admin, annotators, tmp_path)[0] == 6


def test_a_browser_signs_in_uploads_labels_and_follows_a_shared_link(visit, site):
    fetched = {}

    def window(email, url=site.url):
        page = visit(None, site, ignore_https_errors=True)
        page.on("response", lambda response: fetched.update({response.url: response.status}))
        page.goto(url)
        if email:
            sign_in(page, email)
        return page

    page = window(ADMIN)
    # Above nginx's default limit of 1 MB.
    large = sample(9).step.decode().replace("HEADER;", "HEADER;" + f"/*{' ' * 1024}*/\n" * 2048)
    page.evaluate(DROP, {"dropped.step": large})
    row = page.get_by_role("row").filter(has_text="dropped")
    expect(row.locator("img")).to_have_js_property("naturalWidth", 240)
    part_id = row.get_by_role("link", name="dropped").get_attribute("href").rpartition("/")[2]
    page.get_by_role("link", name="Show as a grid").click()
    page.get_by_label("Tick dropped").check()
    page.get_by_label("Tag to set").fill("finish=raw")
    page.get_by_role("button", name="Preview").click()
    page.get_by_role("button", name="Tag 1 part with finish=raw").click()
    page.get_by_role("link", name="Show as a list").wait_for()
    page.goto(f"{site.url}/admin")
    page.get_by_role("link", name="open invitations").click()
    page.goto(f"{site.url}/api/docs")
    page.wait_for_selector(".opblock")

    annotator(site, email := "labeller@example.com")
    [user] = [u for u in site.admin.get("/api/users").json()["results"] if u["email"] == email]
    assignment = {"annotator": user["id"]}
    site.admin.put(f"/api/parts/{part_id}/assignment", json=assignment).raise_for_status()
    page = window(email)
    page.goto(f"{site.url}/inbox")
    page.get_by_role("link", name="dropped has been assigned").click()
    bench = Bench(page)
    bench.label(0, "chamfer")
    bench.expect_saved()
    shared = site.admin.post(f"/api/parts/{part_id}/links", json={}).raise_for_status().json()
    Bench(window(None, shared["url"]))

    assert any("/files/" in url and ".mesh" in url for url in fetched)
    assert [url for url in fetched if not url.startswith((site.url, "data:", "blob:"))] == []
    assert [url for url, status in fetched.items() if status >= 400] == []
    kinds = {(cookie["secure"], cookie["path"]) for cookie in page.context.cookies()}
    assert kinds == {(True, urlsplit(site.url).path or "/")}


@pytest.mark.parametrize("host", ["10.1.2.3:8000", "[fd00::1]:8000", "web"])
def test_a_balancer_checks_health_by_any_name_and_is_redirected_to_the_site(site, host):
    assert httpx.get(f"{site.upstream}/healthz", headers={"Host": host}).status_code == 200
    moved = httpx.get(f"{site.upstream}/login", headers={"Host": host})
    assert moved.headers["Location"] == f"{site.url}/login"


def test_metrics_add_up_across_processes_and_name_no_tenant(site):
    def scrape():
        answer = httpx.get(f"{site.upstream}/metrics", headers={"Authorization": f"Bearer {TOKEN}"})
        families = text_string_to_metric_families(answer.raise_for_status().text)
        assert not re.search("secret-blocks|example.com|broken", answer.text)
        return {(s.name, *sorted(s.labels.values())): s.value for f in families for s in f.samples}

    for wrong in (site.http(), site.http("wrong"), site.admin):
        assert wrong.get("/metrics").status_code == 401
    before, stranger = scrape(), site.http()
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(stranger.get, ["/api/projects/secret-blocks"] * 40))
    (site.mds.home / "broken.step").write_bytes(sample(1).step[:2000])
    site.mds.fails("push", "broken.step", "--wait")

    after = scrape()
    grown = {key: value - before.get(key, 0) for key, value in after.items()}
    assert grown["partkeep_refusals_total", "401"] == 40
    [route] = [key for key in grown if key[0].endswith("requests_total") and grown[key] == 40]
    assert route[1].startswith("/api/projects/<")
    assert len(list(site.home.glob("metrics/*/counter_*"))) == 2
    assert grown["partkeep_failed_files",] == after["partkeep_workers",] == 1
    assert all(name.startswith("partkeep_") for name, *_ in after)
