import gzip
import re

import pytest
from django.conf import settings

from config import static_files


@pytest.fixture
def script(client, db):
    return re.search(r'src="(/static/[^"]+/page\.js)"', client.get("/login").text)[1]


def test_a_page_links_files_that_are_compressed_and_kept_for_good(client, script):
    source = (settings.ASSET_DIR / "static/js/page.js").read_bytes()
    packed = client.get(script, headers={"Accept-Encoding": "gzip, br"})
    plain = client.get(script)

    assert gzip.decompress(packed.getvalue()) == plain.getvalue() == source
    assert packed["Content-Encoding"] == "gzip"
    assert "immutable" in packed["Cache-Control"]
    assert plain["Cache-Control"] == packed["Cache-Control"]


def test_a_file_under_no_digest_or_another_releases_is_served_but_not_kept(client, script):
    for path in ("/static/js/page.js", script.replace(static_files.digest(), "0" * 12)):
        response = client.get(path)
        assert response.status_code == 200
        assert "immutable" not in response.get("Cache-Control", "")


def test_only_static_files_are_served_under_the_digest(client, script):
    for name in ("missing.js", "../../manage.py"):
        assert client.get(script.replace("page.js", name)).status_code in (400, 404)


def test_the_digest_follows_the_contents(monkeypatch, tmp_path):
    monkeypatch.setattr(static_files, "_paths", lambda: {"a.js": tmp_path / "a.js"})
    digests = set()
    for text in ("one", "two", "one"):
        (tmp_path / "a.js").write_text(text)
        digests.add(static_files.digest.__wrapped__())
    assert len(digests) == 2
