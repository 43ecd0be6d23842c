"""Downloads parts into a folder. It skips files whose hash matches, so a pull can resume."""

import json
import os
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Any

from mds import bucket, layout, leftovers, locking, runs
from mds.client import PAGE, Client, project_path
from mds.errors import ApiError, MdsError, UnknownParts, listing
from mds.files import PARTIAL_SUFFIX, replacing, sha256_of
from mds.formats import CLASS_LIST, SPLIT_FILE, Format, writing
from mds.layout import Entry
from mds.leftovers import Leftovers
from mds.progress import Bar, bar
from mds.transfers import Transfers, with_fresh_url

# Every signed URL is audited, so request URLs only for the files about to be fetched.
BATCH = 250
# A name on disk never comes straight from the server.
_SUFFIXES = {"igs": "igs", "brep": "brep"}


@dataclass(frozen=True)
class Selection:
    snapshot: str | None = None
    filters: Mapping[str, Any] = field(default_factory=dict)
    part_ids: Sequence[str] | None = None
    limit: int | None = None
    format: Format | None = None
    prune: bool = False
    # Kinds of `layout.ARRAY_FOLDERS`.
    arrays: Sequence[str] = ()
    warn: Callable[[str], None] = warnings.warn
    pmi: bool = False


@dataclass
class Pulled:
    snapshot: str | None
    downloaded: int = 0
    skipped: int = 0
    unlabelled: int = 0
    strangers: int = 0
    renamed: list[str] = field(default_factory=list)
    leftovers: Leftovers = field(default_factory=Leftovers)
    # For each part that lacks arrays that were asked for, the cause.
    unconverted: dict[str, str] = field(default_factory=dict)


def pull(client: Client, project: Mapping[str, Any], selection: Selection, folder: Path) -> Pulled:
    if selection.format == Format.MFCAD:
        raise MdsError(
            "mfcad can only be pushed. Pull mfcad++, which has the same classes and more."
        )
    if "pmi" in selection.arrays:
        selection = replace(selection, arrays=[a for a in selection.arrays if a != "pmi"], pmi=True)
    if unknown := sorted(set(selection.arrays) - set(layout.ARRAY_FOLDERS)):
        raise MdsError(f"There are no arrays {unknown[0]!r}. Use graph, mesh or pmi.")
    source = _Source(client, project, selection)
    source.require_every_id()
    if selection.arrays:
        runs.await_arrays(source.count_arrays, selection.warn)
    folder.mkdir(parents=True, exist_ok=True)
    with locking.holding(folder / layout.LOCK):
        return _fill(folder, source, client, selection)


def _fill(folder: Path, source: "_Source", client: Client, selection: Selection) -> Pulled:
    (originals := writing.originals(folder, selection.format)).mkdir(exist_ok=True)
    for place in filter(Path.is_dir, [folder, *(folder / name for name in leftovers.SUBFOLDERS)]):
        for name in _names_in(place):
            if name.startswith(".") and name.endswith(PARTIAL_SUFFIX):
                (place / name).unlink(missing_ok=True)

    earlier = leftovers.written_so_far(folder)
    # A format's JSON file for a part must not overwrite the folder's other JSON files.
    writes_json = selection.format and writing.SUFFIXES.get(selection.format) == ".json"
    own = [layout.MANIFEST, CLASS_LIST, SPLIT_FILE, leftovers.LEDGER] if writes_json else []
    pulled, file_names = Pulled(source.snapshot_name), layout.FileNames(Path(n).stem for n in own)
    entries = islice(source.entries(), selection.limit)
    with (
        Transfers(client.config.ca_file) as transfers,
        bar("Pulling") as progress,
        layout.index_writer(folder, source.head, source.class_names) as add_to_index,
    ):
        while batch := list(islice(entries, BATCH)):
            for entry in batch:
                stem = file_names.stem(entry["part_id"])
                entry["file"] = f"{stem}.{_SUFFIXES.get(entry.get('suffix', ''), 'step')}"
                for kind, path in layout.array_files(entry).items():
                    entry[kind]["file"] = path
                for kind in selection.arrays:
                    if "error" in entry[kind]:
                        pulled.unconverted[entry["part_id"]] = entry[kind]["error"]
                add_to_index(entry)
                pulled.unlabelled += entry["labels"] is None
                if stem != entry["part_id"]:
                    pulled.renamed.append(entry["file"])
            fetched = _fetch(source, batch, originals, transfers, progress)
            for kind in selection.arrays:
                made = [entry for entry in batch if "sha256" in entry[kind]]
                _fetch(source, made, folder, transfers, progress, kind)
            pulled.downloaded += fetched
            pulled.skipped += len(batch) - fetched
    try:
        if selection.format:
            _write_format(folder, pulled.unconverted)
    except BaseException:
        # The old manifest is gone, so record its files for the next pull.
        leftovers.prune_or_record(folder, earlier, prune=False)
        raise
    pulled.leftovers = leftovers.prune_or_record(folder, earlier, prune=selection.prune)
    present = sum(name.endswith((".step", ".igs", ".brep")) for name in _names_in(originals))
    pulled.strangers = present - pulled.downloaded - pulled.skipped
    return pulled


def pull_listed(
    client: Client,
    project: Mapping[str, Any],
    selection: Selection,
    folder: Path,
    lists: list[list[str]],
) -> Pulled:
    """Pulls the first of `lists` whose parts all exist. Each list is one decoding of an id file."""
    failures = []
    for part_ids in lists:
        try:
            return pull(client, project, replace(selection, part_ids=part_ids), folder)
        except UnknownParts as error:
            failures.append(error)
    raise failures[0]


def _names_in(folder: Path) -> Iterator[str]:
    """Yields the folder's file names one at a time. `glob` would hold them all in memory."""
    with os.scandir(folder) as entries:
        yield from (entry.name for entry in entries)


def _write_format(folder: Path, left_out: dict[str, str]) -> None:
    manifest = json.loads((folder / layout.MANIFEST).read_bytes())
    for name, content in writing.files(folder, manifest, left_out):
        if content is None:
            (folder / name).unlink(missing_ok=True)
        else:
            (folder / name).parent.mkdir(exist_ok=True)
            with replacing(folder / name) as file:
                file.write(content)


def _fetch(
    source: "_Source",
    batch: list[Entry],
    folder: Path,
    transfers: Transfers,
    progress: Bar,
    arrays: str = "",
) -> int:
    """Downloads the STEP files, or the `arrays` of that kind, that the folder lacks."""

    def wanted(entry: Entry) -> tuple[Path, str]:
        if arrays:
            return folder / entry[arrays]["file"], entry[arrays]["sha256"]
        return folder / entry["file"], entry["blob_hash"]

    def is_missing(entry: Entry) -> bool:
        path, sha256 = wanted(entry)
        is_there = path.is_file() and (arrays or path.stat().st_size == entry["size"])
        return not (is_there and sha256_of(path) == sha256)

    def download(entry: Entry) -> None:
        try:
            with_fresh_url(
                lambda url: transfers.download(url, *wanted(entry)),
                urls[entry["part_id"]],
                renew=lambda: source.sign([entry], arrays)[entry["part_id"]],
            )
        except MdsError as error:
            raise MdsError(f"{entry['part_id']}: {error} Run the pull again to resume.") from error
        progress.advance()

    if arrays and batch:
        (folder / layout.ARRAY_FOLDERS[arrays]).mkdir(exist_ok=True)
    progress.expect(len(batch))
    checks = transfers.each(is_missing, batch)
    missing = [entry for entry, lacks in zip(batch, checks, strict=True) if lacks]
    progress.advance(len(batch) - len(missing))
    urls = source.sign(missing, arrays) if missing else {}
    return len(list(transfers.each(download, missing)))


class _Source:
    """A project as it is now, or one snapshot of it."""

    def __init__(self, client: Client, project: Mapping[str, Any], selection: Selection) -> None:
        self.client, self.slug, self.selection = client, project["slug"], selection
        self.sign_here = bucket.url_signer(project)
        self.snapshot_name: str | None = None
        label_set, classes, digest = project["label_set"], project["classes"], None
        erasures, fields = [], project.get("fields")
        if selection.snapshot:
            # Later requests use the snapshot's own name, in case a pin moves during the pull.
            snapshot = client.get(project_path(self.slug, "snapshots", selection.snapshot))
            self.snapshot_name, digest = snapshot["name"], snapshot["digest"]
            erasures, fields = snapshot.get("erasures", []), snapshot["label_set"].get("fields")
            label_set, classes = snapshot["label_set"]["name"], snapshot["label_set"]["classes"]
        self.class_names = {each["number"]: each["name"] for each in classes}
        is_whole = not (selection.filters or selection.limit) and selection.part_ids is None
        self.head: dict[str, Any] = {
            "project": self.slug,
            "snapshot": self.snapshot_name,
            "digest": digest if is_whole else None,
            **({"erasures": erasures} if erasures else {}),
            **({"arrays": sorted(set(selection.arrays))} if selection.arrays else {}),
            **({"fields": fields} if fields else {}),
            "layout": selection.format,
            **({"for_loaders": True} if selection.format else {}),
            "label_set": label_set,
            "classes": [{"id": n, "name": name} for n, name in sorted(self.class_names.items())],
        }
        if selection.format == Format.COLOURED_STEP:
            colours = self._post("manifest", {}, limit=1, colours=True).get("class_colours")
            if colours is None:
                raise MdsError("This server is too old to paint parts. Upgrade it.")
            for each in self.head["classes"]:
                each["colour"] = colours[str(each["id"])]

    def require_every_id(self) -> None:
        wanted = self.selection.part_ids
        if wanted is None:
            return
        found = {entry["part_id"] for entry in self._matching({})}
        if unknown := [part_id for part_id in wanted if part_id not in found]:
            place = (
                f"snapshot {self.snapshot_name}" if self.snapshot_name else f"project {self.slug}"
            )
            raise UnknownParts(f"The {place} has no part {listing(unknown)}. Nothing was pulled.")

    def entries(self) -> Iterator[Entry]:
        return self._matching(self.selection.filters)

    def count_arrays(self, start: bool) -> Counter[str]:
        """How far the arrays are. With `start`, the server first queues those that it lacks."""
        body = {"arrays": list(self.selection.arrays), "start": start}
        limit = {"limit": self.selection.limit} if self.selection.limit else {}
        counts = Counter[str]()
        for filters in self._in_chunks(self.selection.filters):
            try:
                found = self._post("arrays", filters, **body, **limit)
            except ApiError as error:
                if error.status != 404 or "nothing at this address" not in str(error):
                    raise
                raise MdsError("This server is too old to make arrays. Upgrade it.") from error
            counts.update({name: found[name] for name in ("total", "ready", "waiting", "failed")})
        return counts

    def sign(self, entries: list[Entry], arrays: str = "") -> dict[str, str]:
        if self.sign_here:
            suffix = f".{arrays}.npz" if arrays else ""
            return {each["part_id"]: self.sign_here(each["blob_hash"] + suffix) for each in entries}
        names = {"part_id": [entry["part_id"] for entry in entries]}
        answer = self._post("downloads", names, **({"arrays": arrays} if arrays else {}))
        signed = {each["part_id"]: each for each in answer["results"]}
        for entry in entries:
            if signed.get(entry["part_id"], {}).get("blob_hash") != entry["blob_hash"]:
                raise MdsError(f"{entry['part_id']} changed during the pull. Run it again.")
        return {part_id: each["url"] for part_id, each in signed.items()}

    def _matching(self, filters: Mapping[str, Any]) -> Iterator[Entry]:
        for chunk in self._in_chunks(filters):
            yield from self._pages(chunk)

    def _in_chunks(self, filters: Mapping[str, Any]) -> list[Mapping[str, Any]]:
        """The filters, once for each run of listed ids that fits in a request."""
        if self.selection.part_ids is None:
            return [filters]
        names = sorted(self.selection.part_ids)
        return [{**filters, "part_id": names[at : at + PAGE]} for at in range(0, len(names), PAGE)]

    def _pages(self, filters: Mapping[str, Any]) -> Iterator[Entry]:
        after: str | None = ""
        more: dict[str, Any] = {"entities": self.selection.format in writing.REWRITING}
        if self.selection.pmi:
            more["pmi"] = True
        if self.selection.arrays:
            more["arrays"] = list(self.selection.arrays)
        while after is not None:
            page = self._post("manifest", filters, after=after, limit=BATCH, **more)
            yield from page["results"]
            after = page["next"]

    def _post(self, step: str, filters: Mapping[str, Any], **more: Any) -> Any:
        snapshot = {"snapshot": self.snapshot_name} if self.snapshot_name else {}
        return self.client.post(
            project_path(self.slug, step), {**snapshot, "filters": filters, **more}
        )
