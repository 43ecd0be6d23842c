"""Finds the STEP files among the paths of a push, and says which part each one is."""

import os
import re
import tempfile
from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from mds import archives, layout
from mds.errors import MdsError, listing
from mds.files import as_reached

_STEP_SUFFIXES = {".step", ".stp", ".p21", ".stpz"}
SUFFIXES = {*_STEP_SUFFIXES, ".igs", ".iges", ".brep"}
KINDS = ".step, .stp, .p21, .stpZ, .igs, .iges or .brep"
# A part's id can't hold a slash, so this stands between the folders in it.
FOLDER_JOINER = "__"

OTHER_CAD = """
    3dm 3dxml 3mf asm catpart catproduct dwg dxf f3d fcstd iam ifc ipt jt obj par ply
    prt psm sab sat sldasm sldprt stl stpx stpxz x_b x_t
""".split()
# Also a copy such as `a.step.gz` or `a.stp.bak`, and Creo's numbered versions, such as `a.prt.3`.
LOOKS_LIKE_A_PART = re.compile(
    rf"\.({'|'.join(OTHER_CAD)}|step|stp|p21|stpz|iges|igs|brep)"
    r"(\.(\d+|gz|bz2|xz|zst|bak|old|orig|txt)|~| +)?\Z",
    re.IGNORECASE,
)
OTHER_ARCHIVES = re.compile(r"\.(7z|rar|tar|tgz|tar\.\w+|zip)\Z", re.IGNORECASE)
# Files that data sets hold in thousands, which are not opened to see whether they are STEP.
LABEL_SUFFIXES = {".json", ".seg", ".face_truth", ".csv", ".png", ".jpg"}
NEVER_SEARCHED = {".git", "__MACOSX", layout.ORIGINALS}


@dataclass
class Found:
    """`files` maps each part id to its file, in name order."""

    files: dict[str, Path] = field(default_factory=dict)
    # For each reason, what looks like a part and was left out for it.
    left_out: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    # The project of each file that a pull wrote, unless another of its files is equal to it.
    pulled_from: dict[str, str] = field(default_factory=dict)

    def notes(self) -> list[str]:
        return [
            f"Left out, {why}: {listing(sorted(names), 50)}."
            for why, names in self.left_out.items()
        ]


def find_step_files(paths: Sequence[Path], scratch: Path) -> dict[str, Path]:
    """Maps each part id to its file, in name order. Archives are unpacked into `scratch`."""
    return find(paths, scratch).files


def find(paths: Sequence[Path], scratch: Path, *, names_from_paths: bool = False) -> Found:
    search, pulls = _Search(scratch), cache(_Pull)
    found, files = search.found, list(search.step_files(list(dict.fromkeys(paths))))
    if not files:
        nothing = f"There is no {KINDS} file in {', '.join(map(str, paths))}."
        raise MdsError("\n  ".join([nothing, *found.notes()]))
    root = _common_folder(paths) if names_from_paths else None
    # For each part id, its files by their real paths: one that is reached twice counts once.
    named: dict[str, dict[Path, tuple[Path, Path]]] = defaultdict(dict)
    for file, shown in files:
        pull = pulls(file.parent)
        entry = pull.entry_for(file)
        part_id = FOLDER_JOINER.join([*_folders(shown, root), entry[0] if entry else file.stem])
        try:
            part_id.encode()
        except UnicodeEncodeError as error:
            raise MdsError(f"The name of {str(shown)!r} is not UTF-8. Rename it.") from error
        named[part_id].setdefault(file.resolve(), (file, shown))
        if entry and pull.hashes[entry[1]] == 1:
            found.pulled_from[part_id] = pull.project
    for each in named.values():
        # Exporters often write one part in several formats.
        others = [
            real for real, (file, _) in each.items() if file.suffix.lower() not in _STEP_SUFFIXES
        ]
        for real in others if len(others) < len(each) else []:
            found.left_out["as a STEP file has the same name"].append(str(each.pop(real)[1]))
    if clashes := [each.values() for each in named.values() if len(each) > 1]:
        advice = "" if names_from_paths else ", or pass --names-from-paths"
        lines = [" and ".join(sorted(str(shown) for _, shown in each)) for each in clashes]
        heading = f"These files would be the same part. Rename one of each{advice}:"
        raise MdsError("\n  ".join([heading, *lines]))
    found.files = {name: next(iter(each.values()))[0] for name, each in sorted(named.items())}
    return found


def _common_folder(paths: Sequence[Path]) -> Path:
    places = [as_reached(path) for path in paths]
    try:
        return Path(os.path.commonpath(p.parent if _is_step(p) else p for p in places))
    except ValueError as error:
        raise MdsError("--names-from-paths needs all of the paths on one drive.") from error


def _is_step(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES and not path.is_dir()


def _folders(shown: Path, root: Path | None) -> list[str]:
    """The folders between `root` and the file. An archive counts as a folder named by its stem."""
    between = as_reached(shown).parent.relative_to(root).parts if root else ()
    return [re.sub(r"(?i)\.zip\Z", "", name) for name in between]


class _Pull:
    """What a folder's manifest says of its files, if `mds pull` wrote the folder."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.project = folder, ""
        self.hashes: Counter[str] = Counter()
        self._by_name: dict[str, tuple[str, str, str]] = {}
        if manifest := layout.read_manifest(folder):
            self.project = str(manifest.get("project"))
            for part in manifest["parts"]:
                self.hashes[part["blob_hash"]] += 1
                described = part["file"], part["part_id"], part["blob_hash"]
                self._by_name[layout.folded(part["file"])] = described

    def entry_for(self, file: Path) -> tuple[str, str] | None:
        """The file's part id and hash at the pull, even if a copy has changed its name's case."""
        if not (described := self._by_name.get(layout.folded(file.name))):
            return None
        pulled = self.folder / Path(described[0]).name
        return None if pulled.exists() and not pulled.samefile(file) else described[1:]


class _Search:
    def __init__(self, scratch: Path) -> None:
        self.scratch, self.found = scratch, Found()
        self._searched: set[Path] = set()

    def step_files(self, paths: list[Path]) -> Iterator[tuple[Path, Path]]:
        """Yields each STEP file's path on disk, and the path to show for it in messages."""
        for path in paths:
            if not path.exists():
                raise MdsError(f"{path} does not exist.")
            if not (path.is_dir() or path.suffix.lower() in {*SUFFIXES, ".zip"}):
                raise MdsError(f"{path} is not a {KINDS} file, or a .zip of them.")
        for path in paths:
            for file in self._files_in(path) if path.is_dir() else [path]:
                if file.suffix.lower() == ".zip" and not _is_litter(file):
                    yield from self._in_archive(file)
                elif self._takes(file, file):
                    yield file, file

    def _in_archive(self, archive: Path) -> Iterator[tuple[Path, Path]]:
        if archive.resolve() in self._searched:
            return
        self._searched.add(archive.resolve())
        unpacks = archives.holds_any(archive, SUFFIXES)
        if unpacks:
            # Unpack two levels down, so that `formats.reading`, which looks two levels up for a
            # data set's root, never leaves `scratch`.
            archives.unpack(archive, folder := Path(tempfile.mkdtemp(dir=self.scratch), "files"))
            for member in self._files_in(folder):
                if self._takes(member, shown := archive / member.relative_to(folder)):
                    yield member, shown
        for name in map(Path, archives.names_in(archive)):
            if NEVER_SEARCHED.isdisjoint(name.parts) and not _is_litter(name):
                if archives.is_litter(name) and LOOKS_LIKE_A_PART.search(name.name):
                    self._leave_out("in a hidden folder", archive / name)
                elif not unpacks:
                    self._judge_by_name(archive / name)

    def _takes(self, file: Path, shown: Path) -> bool:
        if _is_litter(file):
            return False
        if file.suffix.lower() in SUFFIXES:
            return True
        if not self._judge_by_name(shown) and _starts_as_step(file):
            self._leave_out(f"STEP but not named {KINDS}", shown)
        return False

    def _judge_by_name(self, shown: Path) -> bool:
        """Notes a file whose name suggests a part, or more files. Returns whether it did."""
        if LOOKS_LIKE_A_PART.search(shown.name):
            self._leave_out(f"as only {KINDS} files are read", shown)
        elif OTHER_ARCHIVES.search(shown.name):
            self._leave_out("as archives to unpack first", shown)
        else:
            return False
        return True

    def _files_in(self, root: Path) -> Iterator[Path]:
        """Searches each folder once. Links go last, so a file goes by its plain path if it can."""
        waiting, real_root = deque([root]), root.resolve()
        while waiting:
            if (real := (folder := waiting.popleft()).resolve()) in self._searched:
                continue
            if real in real_root.parents:
                self._leave_out("as a link to a folder above the one being pushed", folder)
                continue
            self._searched.add(real)
            try:
                with os.scandir(folder) as listed:
                    entries = sorted(listed, key=lambda entry: entry.name)
            except OSError as error:
                self._leave_out(f"as unreadable ({error.strerror})", folder)
                continue
            for entry in entries:
                if (path := folder / entry.name).is_file():
                    yield path
                elif not path.is_dir():
                    if entry.is_symlink():
                        self._leave_out("as a broken link", path)
                elif entry.name.startswith(".") or entry.name in NEVER_SEARCHED:
                    if entry.name not in NEVER_SEARCHED and _holds_step(path):
                        self._leave_out("in a hidden folder", path / "*")
                elif entry.is_symlink():
                    waiting.append(path)
                else:
                    waiting.appendleft(path)

    def _leave_out(self, why: str, shown: Path) -> None:
        self.found.left_out[why].append(str(shown))


def _is_litter(file: Path) -> bool:
    """Whether it is the metadata that macOS keeps beside a file, or a CAD program's lock on one."""
    is_lock = file.name.startswith("~$") and file.suffix.lower() not in SUFFIXES
    return is_lock or file.name.startswith("._")


def _holds_step(folder: Path) -> bool:
    names = (name for _, _, files in os.walk(folder) for name in files)
    return any(Path(name).suffix.lower() in SUFFIXES for name in names)


def _starts_as_step(file: Path) -> bool:
    if file.suffix.lower() in LABEL_SUFFIXES:
        return False
    try:
        with file.open("rb") as opened:
            return b"ISO-10303-21;" in opened.read(32)
    except OSError:
        return False
