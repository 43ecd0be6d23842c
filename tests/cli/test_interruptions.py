"""Transfers against the real server, over a connection that fails."""

import httpx
import pytest

from mds import pulling, pushing, retrying
from mds.client import Client
from mds.config import Config
from mds.errors import MdsError
from tests.support.clients import access_token


@pytest.fixture
def client(server, team, monkeypatch):
    monkeypatch.setenv("MDS_TOKEN", access_token(team.member("engineer")))
    monkeypatch.setattr(retrying, "FIRST_PAUSE", 0)
    return Client(Config(server.url))


@pytest.fixture
def line(monkeypatch):
    """Records transfers to and from the store. `line.fault(request)` may answer, or raise."""

    class Line:
        requests = []
        fault = staticmethod(lambda request: None)

    send = httpx.HTTPTransport.handle_request

    def handle(transport, request):
        if not request.url.path.startswith("/files/"):
            return send(transport, request)
        assert "Authorization" not in request.headers
        Line.requests.append(request)
        return Line.fault(request) or send(transport, request)

    monkeypatch.setattr(httpx.HTTPTransport, "handle_request", handle)
    return Line


def push(client, folder):
    files = [pushing.File(path.stem, path) for path in sorted(folder.iterdir())]
    return [
        r.outcome for r in pushing.push(client, client.project()["slug"], files, pushing.Options())
    ]


def pull(client, folder):
    return pulling.pull(client, client.project(), pulling.Selection(), folder)


def drop(request):
    raise httpx.ReadError("Connection reset")


def expire(request):
    return httpx.Response(403)


@pytest.mark.parametrize("fault", [drop, lambda _: httpx.Response(503), expire])
def test_a_dropped_line_a_busy_store_and_an_expired_url_are_ridden_out(client, line, folder, fault):
    def first_time(request):
        same = [
            r for r in line.requests if (r.method, r.url.path) == (request.method, request.url.path)
        ]
        return fault(request) if len(same) == 1 else None

    line.fault = first_time
    assert push(client, folder) == ["created"] * 3
    assert pull(client, folder.parent / "out").downloaded == 3
    # A refused bundle is not signed again. Its files then go one by one.
    assert len(line.requests) == 6 + (7 if fault is expire else 2)


def test_small_files_go_in_one_request_and_a_large_one_in_its_own(client, line, folder):
    (folder / "large.step").write_bytes(b" " * 2**20)
    assert push(client, folder) == ["created"] * 4
    assert len(line.requests) == 2


def test_a_file_that_grows_during_a_push_does_not_stop_the_others(client, folder, monkeypatch):
    def describe_and_grow(file, describe=pushing._describe):
        described = describe(file)
        if file.part_id == "a":
            file.path.write_bytes(file.path.read_bytes() + b"more")
        return described

    monkeypatch.setattr(pushing, "_describe", describe_and_grow)
    assert push(client, folder) == ["refused", "created", "created"]


@pytest.mark.parametrize("parts_a_second", [1, 30, 100, 400])
def test_waiting_ends_soon_after_the_last_part_however_fast_the_workers_are(parts_a_second):
    parts, waited, polls = 2000, 0, 0
    while (done := int(waited * parts_a_second)) < parts:
        waited, polls = waited + pushing._pause(waited, done, parts - done), polls + 1
    assert waited - parts / parts_a_second < 0.2
    assert polls < 10 + waited / 2


def test_an_interrupted_push_resumes_without_sending_anything_twice(
    client, line, folder, monkeypatch
):
    def interrupt(request):
        if len(line.requests) == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(pushing, "BATCH_FILES", 1)
    line.fault = interrupt
    with pytest.raises(KeyboardInterrupt):
        push(client, folder)
    assert push(client, folder) == ["unchanged", "unchanged", "created"]
    assert len(line.requests) == 4


def test_an_interrupted_pull_leaves_only_whole_files_and_resumes(client, line, folder, monkeypatch):
    push(client, folder)
    line.requests.clear()
    monkeypatch.setattr(pulling, "BATCH", 1)
    line.fault = lambda request: drop(request) if len(line.requests) > 2 else None
    with pytest.raises(MdsError, match=r"c: Can't reach the file store.*again to resume"):
        pull(client, out := folder.parent / "out")
    assert sorted(path.name for path in out.iterdir()) == ["a.step", "b.step"]
    line.fault = lambda request: None
    resumed = pull(client, out)
    assert (resumed.skipped, resumed.downloaded) == (2, 1)
