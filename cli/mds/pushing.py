"""Pushes files in batches. Each batch is committed, so a push that is cut short resumes."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from mds.client import Client, project_path
from mds.errors import MdsError
from mds.files import sha256_of, sha256_with_other_line_ends
from mds.progress import Bar, bar
from mds.transfers import Transfers, with_fresh_url

BATCH_FILES, BATCH_BYTES, BATCH_LABELS = 200, 64 * 2**20, 60_000
STALLED_SECONDS = 60
_NAMES_IN_A_URL = 15
NOT_UPLOADED = "The file has not been uploaded."


@dataclass(frozen=True)
class Options:
    replace: bool = False
    approved: bool = False
    split: str = ""
    source: str = ""
    tags: Mapping[str, str] = field(default_factory=dict)
    keep_labels: bool = False
    labels_from_colours: bool = False
    explode: bool = False
    hold: bool = False


@dataclass(frozen=True)
class File:
    part_id: str
    path: Path
    labels: Mapping[str, str] | None = None
    instances: Sequence[Sequence[int]] = ()
    labels_by_name: bool = False
    split: str = ""
    # Under which other names a part with this content is this one: see `importing`.
    match_content: str = "similar_name"
    # `part_fields` and `instance_fields`.
    values: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Result:
    """`outcome` is created, replaced, updated, unchanged, refused or failed."""

    part_id: str
    outcome: str
    message: str = ""
    same_content_as: str | None = None
    approval_dropped: bool = False
    # The part's id in the project, where the file was recognised under another.
    known_as: str | None = None
    # The replacement waits for the server to read the file.
    is_pending: bool = False


def push(client: Client, project: str, files: list[File], options: Options) -> Iterator[Result]:
    with Transfers(client.config.ca_file) as transfers, bar("Pushing", len(files)) as progress:
        pusher = _Pusher(client, project, options, transfers, progress)
        for batch in _batches(files):
            results = {result.part_id: result for result in pusher.push(batch)}
            # The server's clean-up job can delete a stored file between the two steps of a push, so
            # push such files once more.
            if swept := [file for file in batch if results[file.part_id].message == NOT_UPLOADED]:
                results |= {result.part_id: result for result in pusher.push(swept)}
            yield from results.values()


def _batches(files: list[File]) -> Iterator[list[File]]:
    batch: list[File] = []
    size = labels = 0
    for file in files:
        batch.append(file)
        size, labels = size + file.path.stat().st_size, labels + len(file.labels or {})
        if len(batch) >= BATCH_FILES or size >= BATCH_BYTES or labels >= BATCH_LABELS:
            yield batch
            batch, size, labels = [], 0, 0
    if batch:
        yield batch


@dataclass(frozen=True)
class _Pusher:
    client: Client
    project: str
    options: Options
    transfers: Transfers
    progress: Bar

    def push(self, batch: list[File]) -> Iterator[Result]:
        files = {file.part_id: file for file in batch}
        described = {each["part_id"]: each for each in self.transfers.each(_describe, batch)}
        answer = self._send("uploads", list(described.values()))
        plans = answer["results"]
        # Files with the same content share a URL, and one upload serves them all.
        uploads = {described[plan["part_id"]]["sha256"]: plan for plan in plans if plan["url"]}
        paths = {sha256: files[plan["part_id"]].path for sha256, plan in uploads.items()}
        bundled = self._upload_bundle(answer.get("bundle"), paths)
        uploads = {sha256: plan for sha256, plan in uploads.items() if sha256 not in bundled}
        self.progress.advance(len(batch) - len(uploads))

        def upload(plan: dict[str, Any]) -> str:
            return self._upload(plan["url"], files[plan["part_id"]], described[plan["part_id"]])

        failures = dict(zip(uploads, self.transfers.each(upload, uploads.values()), strict=True))
        ready = []
        for plan in plans:
            entry = described[plan["part_id"]]
            if problem := plan["message"] or failures.get(entry["sha256"]):
                yield Result(plan["part_id"], "refused", problem)
            else:
                file = files[plan["part_id"]]
                labelled = {"labels": file.labels, "labels_by_name": file.labels_by_name}
                ready.append({**entry, **labelled, "instances": file.instances, **file.values})
        for added in self._send("parts", ready, bundled)["results"] if ready else []:
            yield Result(**{name: added[name] for name in Result.__annotations__ if name in added})

    def _upload_bundle(self, bundle: dict[str, Any] | None, paths: dict[str, Path]) -> list[str]:
        """Uploads the small files in one request, and returns their hashes.

        If that fails, it returns none, so that each file gets a try and a message of its own.
        """
        if bundle:
            with suppress(MdsError, OSError):
                self.transfers.upload(bundle["url"], *(paths[each] for each in bundle["sha256"]))
                return list(bundle["sha256"])
        return []

    def _upload(self, url: str, file: File, entry: dict[str, Any]) -> str:
        """Uploads one file. Returns the error message, or an empty string on success."""
        try:
            with_fresh_url(
                lambda url: self.transfers.upload(url, file.path),
                url,
                renew=lambda: self._send("uploads", [entry])["results"][0]["url"],
            )
        except MdsError as error:
            return str(error)
        finally:
            self.progress.advance()
        return ""

    def _send(self, step: str, files: list[dict[str, Any]], bundle: Sequence[str] = ()) -> Any:
        body = {"files": files, "bundle": bundle, **asdict(self.options)}
        # An older server warns of a field that it doesn't know.
        for name in ("labels_from_colours", "explode", "hold", "bundle"):
            if not body[name]:
                del body[name]
        return self.client.post(project_path(self.project, step), body)


def _describe(file: File) -> dict[str, Any]:
    sha256 = sha256_of(file.path)
    return {
        "part_id": file.part_id,
        "sha256": sha256,
        "size": file.path.stat().st_size,
        "other_sha256": sorted(sha256_with_other_line_ends(file.path) - {sha256}),
        "match_content": file.match_content,
    }


def wait(
    client: Client, project: str, part_ids: set[str], on_stall: Callable[[], None]
) -> list[dict[str, Any]]:
    """Waits until workers have processed these parts. Returns the parts that failed."""

    def parts(**filters: bool) -> list[dict[str, Any]]:
        found = client.rows("/api/parts", project=project, **filters)
        return [part for part in found if part["part_id"] in part_ids]

    left, moved_at = len(part_ids), time.monotonic()
    began, at_first = moved_at, 0
    with bar("Reading", left) as progress:
        while remaining := len(parts(processing=True)):
            if remaining != left:
                progress.advance(left - remaining)
                left, moved_at = remaining, time.monotonic()
            elif time.monotonic() - moved_at > STALLED_SECONDS:
                # A large file can keep a worker busy for minutes.
                moved_at = time.monotonic()
                if not _has_worker(client):
                    on_stall()
                    moved_at = float("inf")
            at_first = at_first or remaining
            time.sleep(_pause(time.monotonic() - began, at_first - remaining, remaining))
    return parts(failed=True)


def _pause(waited: float, done: int, remaining: int) -> float:
    """Each poll lists every waiting part, so wait for most of the time that they should take."""
    expected = waited * remaining / max(done, 1)
    return 0.1 + min(0.8 * expected, remaining / 100, 2 + 2 * waited, 10)


def warnings_of(client: Client, project: str, part_ids: Sequence[str]) -> dict[str, str]:
    """The warning of each of these parts that exists, which may be empty."""
    found: dict[str, str] = {}
    for at in range(0, len(part_ids), _NAMES_IN_A_URL):
        rows = client.rows(
            "/api/parts", project=project, part_id=part_ids[at : at + _NAMES_IN_A_URL]
        )
        found |= {row["part_id"]: row["warning"] or "" for row in rows}
    return found


def _has_worker(client: Client) -> bool:
    try:
        return bool(client.get("/api/workers")["running"])
    except MdsError:
        return False  # An older server has no such route.
