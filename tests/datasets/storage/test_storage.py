"""One set of promises for both stores, checked over real HTTP."""

import base64
import hashlib
import io
import secrets
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urljoin

import httpx
import pytest
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage

from accounts.errors import Unavailable
from datasets import storage
from tests.support.installation import Installation, wait_until
from tests.support.s3 import Proxy, S3Server, s3_error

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


@pytest.fixture
def proxy(s3):
    with Proxy(s3) as running:
        yield running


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
    urls, later = [store.download_url(key, seconds=1), store.url(key, expire=1)], time.time() + 2
    wait_until(lambda: time.time() > later, "the URL to expire")
    assert [fetch("GET", url).status_code for url in urls] == [403, 403]


def test_a_url_for_a_missing_file_is_a_404(store, fetch, key):
    assert fetch("GET", store.download_url(key, seconds=60)).status_code == 404


def test_a_bucket_that_refuses_or_is_down_says_so(s3, key, tmp_path):
    with pytest.raises(Unavailable, match="AccessDenied"):
        s3.store("reader").write(key, io.BytesIO(b"x"))
    never_started = S3Server(tmp_path)
    with pytest.raises(Unavailable, match="can't be reached"):
        never_started.store().size(key)


def test_djangos_own_methods_work(store, fetch, key):
    top = key.partition("/")[0]
    assert (store.exists(key), store.listdir(top)) == (False, ([], []))
    for content in (io.BytesIO(CONTENT), ContentFile("zwölf\nlines\n")):
        assert store.save(key, content) == key
    assert (store.exists(key), store.size(key)) == (True, 13)
    assert top in store.listdir("")[0]
    assert store.listdir(top) == (["workspace"], [])
    assert store.listdir(f"{top}/workspace/") == ([], ["file"])
    with store.open(key, "r") as text:
        assert text.read() == "zwölf\nlines\n"
    assert fetch("GET", url := store.url(key)).content == "zwölf\nlines\n".encode()
    assert fetch("GET", url.partition("?")[0]).status_code == 403
    with store.open(key, "wb") as file:
        file.write(b"rewritten")
    assert read(store, key) == b"rewritten"
    store.delete(key)
    with pytest.raises(FileNotFoundError):
        store.open(key)


def test_an_open_file_is_a_whole_django_file(store, key):
    store.write(key, io.BytesIO(CONTENT))
    with store.open(key) as file:
        assert (file.size, file.read(3), file.tell()) == (len(CONTENT), CONTENT[:3], 3)
        file.seek(-5, io.SEEK_END)
        assert (file.read(9), file.read()) == (CONTENT[-5:], b"")
        file.seek(len(CONTENT) + 1)
        assert file.read() == b""
        assert b"".join(file.chunks()) == b"".join(file) == CONTENT
        store.save(key + "2", file)
    with file.open("rb"):
        assert file.read() == read(store, key + "2") == CONTENT


def test_a_file_may_be_named_as_key(store, key):
    store.write(key=key, content=io.BytesIO(b"mine"))
    with store.open(key=key) as file:
        assert (file.read(), store.size(key=key)) == (b"mine", 4)
    store.delete(key=key)
    assert not store.exists(key)


def test_a_save_that_breaks_off_leaves_the_old_file(store, key):
    class Breaking(io.BytesIO):
        def read(self, size=-1):
            if self.tell():
                raise RuntimeError("The source has gone.")
            return super().read(10)

    store.write(key, io.BytesIO(b"old"))
    with pytest.raises((RuntimeError, Unavailable)):
        store.save(key, Breaking(CONTENT))
    assert (read(store, key), store.listdir(key.rpartition("/")[0])[1]) == (b"old", ["file"])


def test_a_folder_lists_no_file_that_is_still_being_written(tmp_path):
    folder = storage.LocalStore(root=tmp_path)
    (tmp_path / ".draft").touch()
    assert (folder.listdir(""), list(folder.list())) == (([], []), [])
    for name in (".draft", "../outside", "/absolute", "a//b"):
        with pytest.raises(ValueError, match="Not a key"):
            folder.path(name)


@pytest.mark.parametrize("base", ["FileSystemStorage", "S3Storage"])
def test_the_variables_choose_the_default_storage(base, s3, key, tmp_path):
    # A token in the environment belongs to some other key, and must not be sent with ours.
    bucket = {**s3.environment, "AWS_SESSION_TOKEN": "other", "AWS_S3_SESSION_PROFILE": "other"}
    script = f"""
import io, sys
from django.core.files.storage import default_storage, storages
from datasets.storage import store
assert store() is storages["default"]
assert "Token" not in default_storage.url(default_storage.save("{key}", io.BytesIO(b"mine")))
print("boto3" in sys.modules, *(each.__name__ for each in type(store()).__mro__))
"""
    site = Installation(tmp_path, **(bucket if base == "S3Storage" else {}))
    has_boto3, *bases = site.manage("shell", "--no-imports", "-c", script).stdout.split()
    assert (base in bases, has_boto3) == (True, str(base == "S3Storage"))
    kept_in = s3.store() if base == "S3Storage" else storage.LocalStore(tmp_path / "files")
    assert read(kept_in, key) == b"mine"


def test_the_store_follows_the_storages_setting(settings, tmp_path):
    storage.store()
    default = {**settings.STORAGES["default"], "OPTIONS": {"location": tmp_path}}
    settings.STORAGES = {**settings.STORAGES, "default": default}
    storage.store().write("a", io.BytesIO(b"mine"))
    assert read(default_storage, "a") == (tmp_path / "a").read_bytes() == b"mine"


def test_a_buckets_location_holds_for_the_added_methods_too(s3, key):
    inner = s3.store(location=(top := secrets.token_hex(4)))
    inner.write(key, io.BytesIO(b"mine"))
    assert read(inner, key) == read(s3.store(), f"{top}/{key}") == b"mine"
    assert [found.key for found in inner.list()] == [key]
    inner.delete_all([key])
    assert not inner.exists(key)


def test_reading_writing_and_deleting_many_take_one_request_each(s3, proxy, key):
    bucket = s3.store(endpoint=proxy.endpoint)
    bucket.write(key, io.BytesIO(CONTENT))
    assert read(bucket, key) == CONTENT
    bucket.delete_all([key, key + "2"])
    assert [sent.method for sent in proxy.requests] == ["PUT", "GET", "POST"]
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(lambda: bucket.connection.meta.client).result() is bucket.client
    assert not bucket.exists(key)


def test_no_call_sends_a_checksum_that_r2_lacks(s3, proxy, key):
    s3.store().client.create_bucket(Bucket="checksums")
    bucket = s3.store(bucket="checksums", endpoint=proxy.endpoint)
    bucket.allow_origin("https://one.example")
    bucket.write(key, io.BytesIO(b"small"))
    bucket.save(key, io.BytesIO(bytes(9 * 2**20)))
    bucket.delete_all([key])
    names = {name.lower() for sent in proxy.requests for name in sent.headers}
    assert [name for name in names if "checksum" in name or "trailer" in name] == []
    summed = [sent for sent in proxy.requests if "Content-MD5" in sent.headers]
    assert [sent.path for sent in summed] == ["/checksums?cors", "/checksums?delete"]
    for sent in summed:
        assert base64.b64decode(sent.headers["Content-MD5"]) == hashlib.md5(sent.body).digest()


def test_files_are_deleted_singly_where_batches_are_refused(s3, proxy, key):
    proxy.intercept = lambda sent: sent.method == "POST" and s3_error(501, "NotImplemented")
    (bucket := s3.store(endpoint=proxy.endpoint)).write(key, io.BytesIO(b"mine"))
    bucket.delete_all([key])
    assert not bucket.exists(key)


def test_a_download_that_breaks_off_is_never_taken_for_the_file(s3, proxy, key):
    proxy.intercept = lambda sent: (200, b"half", {"Content-Length": 8})
    bucket = s3.store(endpoint=proxy.endpoint)
    for consume in (lambda file: file.read(), lambda file: list(file.chunks())):
        with bucket.open(key) as file, pytest.raises(Unavailable, match="can't be reached"):
            consume(file)


def test_a_seek_never_mixes_two_versions_of_a_file(s3, key):
    (bucket := s3.store()).write(key, io.BytesIO(b"first"))
    with bucket.open(key) as file:
        bucket.write(key, io.BytesIO(b"other"))
        file.seek(2)
        with pytest.raises(Unavailable, match="PreconditionFailed"):
            file.read()


def test_keys_that_begin_with_the_buckets_name_are_still_found(s3, key):
    plain = s3.store()
    doubled = f"{plain.bucket_name}/{key}"
    assert s3.store(may_repeat_bucket=True).key_root == ""
    plain.write(doubled, io.BytesIO(b"stored earlier"))
    try:
        store = s3.store(may_repeat_bucket=True)
        assert read(store, key) == b"stored earlier"
        assert [each.key for each in store.list(key)] == [key]
        store.delete_all([key])
        assert plain.size(doubled) is None
    finally:
        plain.delete(doubled)


def test_only_a_large_file_waits_for_the_bucket_to_ask_for_it(s3, proxy, key):
    store = s3.store(endpoint=proxy.endpoint)
    for content in (b"small", CONTENT):
        store.write(key, io.BytesIO(content))
    assert [each.headers["Expect"] for each in proxy.requests] == [None, "100-continue"]
