"""One set of promises for both stores, checked over real HTTP."""

import io
import secrets
import time
from urllib.parse import urljoin

import httpx
import pytest

from accounts.errors import Unavailable
from datasets import storage
from tests.support.installation import wait_until
from tests.support.s3 import S3Server

CONTENT = bytes(range(256)) * 5000


@pytest.fixture(params=["local", "s3"])
def store(request):
    if request.param == "s3":
        return request.getfixturevalue("s3").store()
    request.getfixturevalue("server")
    return storage.store()


@pytest.fixture
def fetch(request, store):
    is_local = isinstance(store, storage.LocalStore)
    base = request.getfixturevalue("server").url if is_local else ""
    with httpx.Client() as client:
        yield lambda method, url, **options: client.request(method, urljoin(base, url), **options)


@pytest.fixture
def key():
    return f"{secrets.token_hex(4)}/workspace/file"


def read(store, key):
    with store.open(key) as file:
        return file.read()


def test_a_file_is_written_listed_read_and_deleted(store, key):
    assert store.size(key) is None
    store.write(key, io.BytesIO(b"first"))
    store.write(key, io.BytesIO(CONTENT))
    assert (read(store, key), store.size(key)) == (CONTENT, len(CONTENT))
    prefix = key.partition("/")[0] + "/"
    assert [(found.key, found.size) for found in store.list(prefix)] == [(key, len(CONTENT))]
    for _ in range(2):
        store.delete(key)
    with pytest.raises(storage.MissingFile):
        read(store, key)


@pytest.mark.parametrize("content", [CONTENT, b""], ids=["bytes", "empty"])
def test_signed_urls_carry_a_file_up_and_down(store, fetch, key, content):
    assert fetch(
        "PUT", store.upload_url(key, seconds=60, size=len(content)), content=content
    ).is_success
    response = fetch("GET", store.download_url(key, seconds=60, file_name='Flansch "ö".step'))
    assert response.content == content
    expected = "attachment; filename*=utf-8''Flansch%20%22%C3%B6%22.step"
    assert response.headers["Content-Disposition"] == expected


def test_a_url_is_good_for_one_key_one_method_and_one_size(store, fetch, key):
    store.write(key, io.BytesIO(b"mine"))
    store.write(key + "2", io.BytesIO(b"not mine"))
    down, up = store.download_url(key, seconds=60), store.upload_url(key, seconds=60, size=4)
    attempts = [
        fetch("GET", down.partition("?")[0]),
        fetch("GET", down.replace("/file?", "/file2?")),
        fetch("GET", down[:-1] + ("0" if down[-1] != "0" else "1")),
        fetch("GET", up),
        fetch("PUT", down, content=b"evil"),
        fetch("PUT", up, content=b"too long"),
    ]
    assert [response.status_code for response in attempts] == [403] * 6
    assert read(store, key) == b"mine"


def test_a_url_expires(store, fetch, key):
    store.write(key, io.BytesIO(b"mine"))
    url, later = store.download_url(key, seconds=1), time.time() + 2
    wait_until(lambda: time.time() > later, "the URL to expire")
    assert fetch("GET", url).status_code == 403


def test_a_url_for_a_missing_file_is_a_404(store, fetch, key):
    assert fetch("GET", store.download_url(key, seconds=60)).status_code == 404


def test_a_bucket_that_refuses_or_is_down_says_so(s3, key, tmp_path):
    with pytest.raises(Unavailable, match="AccessDenied"):
        s3.store("reader").write(key, io.BytesIO(b"x"))
    never_started = S3Server(tmp_path)
    with pytest.raises(Unavailable, match="can't be reached"):
        never_started.store().size(key)
