"""Finds the STEP files among the paths of a push."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from mds import archives
from mds.errors import MdsError

SUFFIXES = {".step", ".stp", ".p21", ".stpz"}
KINDS = ".step, .stp, .p21 or .stpZ"


def find_step_files(paths: Sequence[Path], scratch: Path) -> dict[str, Path]:
    """By part id, in name order. Archives among the paths are unpacked into `scratch`."""
    found: dict[str, dict[Path, Path]] = defaultdict(dict)
    for number, path in enumerate(dict.fromkeys(paths)):
        place = path
        if archives.is_archive(path):
            # Nested, so that a search for a data set's root never leaves `scratch`.
            archives.unpack(path, place := scratch / str(number) / "files")
        for file in _step_files(place):
            try:
                file.stem.encode()
            except UnicodeEncodeError as error:
                raise MdsError(f"The name of {str(file)!r} is not UTF-8. Rename it.") from error
            # By where it really is, with the name to show for it.
            found[file.stem][file.parent.resolve() / file.name] = path / file.relative_to(place)
    if not found:
        raise MdsError(f"There is no {KINDS} file in {', '.join(map(str, paths))}.")
    clashes = [" and ".join(map(str, files.values())) for files in found.values() if len(files) > 1]
    if clashes:
        raise MdsError("\n  ".join(["These would be the same part. Rename one of each:", *clashes]))
    return {stem: next(iter(files)) for stem, files in sorted(found.items())}


def _step_files(path: Path) -> Iterator[Path]:
    if path.is_dir():
        for file in sorted(path.rglob("*")):
            is_step = file.suffix.lower() in SUFFIXES and file.is_file()
            if is_step and not archives.is_litter(file.relative_to(path)):
                yield file
    elif not path.exists():
        raise MdsError(f"{path} does not exist.")
    elif path.suffix.lower() not in SUFFIXES:
        raise MdsError(f"{path} is not a {KINDS} file, or a .zip of them.")
    else:
        yield path
