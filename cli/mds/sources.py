"""Finds the STEP files among the paths of a push."""

import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from mds import archives
from mds.errors import MdsError

SUFFIXES = {".step", ".stp", ".p21", ".stpz"}
KINDS = ".step, .stp, .p21 or .stpZ"


def find_step_files(paths: Sequence[Path], scratch: Path) -> dict[str, Path]:
    """Maps each part id to its file, in name order. Archives are unpacked into `scratch`."""
    found: dict[str, dict[Path, Path]] = defaultdict(dict)
    for path in dict.fromkeys(paths):
        for file, shown in _step_files(path, scratch):
            try:
                file.stem.encode()
            except UnicodeEncodeError as error:
                raise MdsError(f"The name of {str(shown)!r} is not UTF-8. Rename it.") from error
            found[file.stem][file.parent.resolve() / file.name] = shown
    if not found:
        raise MdsError(f"There is no {KINDS} file in {', '.join(map(str, paths))}.")
    clashes = [" and ".join(map(str, files.values())) for files in found.values() if len(files) > 1]
    if clashes:
        raise MdsError(
            "\n  ".join(["These files would be the same part. Rename one of each:", *clashes])
        )
    return {stem: next(iter(files)) for stem, files in sorted(found.items())}


def _step_files(path: Path, scratch: Path) -> Iterator[tuple[Path, Path]]:
    """Yields each STEP file's path on disk, and the path to show for it in messages."""
    if not path.exists():
        raise MdsError(f"{path} does not exist.")
    if not (path.is_dir() or path.suffix.lower() in {*SUFFIXES, ".zip"}):
        raise MdsError(f"{path} is not a {KINDS} file, or a .zip of them.")
    for file in _files_in(path) if path.is_dir() else [path]:
        if file.suffix.lower() in SUFFIXES:
            yield file, file
        elif file.suffix.lower() == ".zip" and archives.holds_any(file, SUFFIXES):
            # Unpack two levels down, so that `formats.reading`, which looks two levels up for a
            # data set's root, never leaves `scratch`.
            archives.unpack(file, folder := Path(tempfile.mkdtemp(dir=scratch), "files"))
            for member in _files_in(folder):
                if member.suffix.lower() in SUFFIXES:
                    yield member, file / member.relative_to(folder)


def _files_in(folder: Path) -> list[Path]:
    files = filter(Path.is_file, folder.rglob("*"))
    return sorted(file for file in files if not archives.is_litter(file.relative_to(folder)))
