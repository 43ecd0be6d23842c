"""Unpacks the zip archives of a push, so that each can be read as a folder."""

import shutil
import zipfile
import zlib
from collections.abc import Collection
from pathlib import Path, PurePosixPath

from mds.errors import MdsError

LARGEST_MEMBER, LARGEST_TOTAL, MOST_MEMBERS = 2**30, 50 * 2**30, 1_000_000
IS_UTF8 = 0x800


def holds_any(path: Path, suffixes: Collection[str]) -> bool:
    """Whether the archive has a file with one of these suffixes.

    A damaged archive counts as having one, so that `unpack` runs and reports the damage.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            return any(Path(name).suffix.lower() in suffixes for name in archive.namelist())
    except (zipfile.BadZipFile, UnicodeError):
        return True


def names_in(path: Path) -> list[str]:
    with zipfile.ZipFile(path) as archive:
        names = [name.replace("\\", "/").lstrip("/") for name in archive.namelist()]
    return [name for name in names if PurePosixPath(name).parts and not name.endswith("/")]


def is_litter(path: Path | PurePosixPath) -> bool:
    """Whether the path is a macOS metadata file, or lies in a hidden or `__MACOSX` folder."""
    *folders, name = path.parts
    return name.startswith("._") or any(f.startswith(".") or f == "__MACOSX" for f in folders)


def unpack(path: Path, folder: Path) -> None:
    folder.mkdir(parents=True)
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            _require_room(path, members, folder)
            for member in members:
                name = _name(member)
                if name.endswith("/") or not (inside := PurePosixPath(name.lstrip("/"))).parts:
                    continue
                if ".." in inside.parts or not (folder / inside).is_relative_to(folder):
                    raise MdsError(f"{path} names a file outside itself: {name}.")
                if not is_litter(inside):
                    (folder / inside).parent.mkdir(parents=True, exist_ok=True)
                    with archive.open(member) as packed, (folder / inside).open("xb") as file:
                        shutil.copyfileobj(packed, file)
    except FileExistsError as error:
        raise MdsError(f"{path} holds {Path(error.filename).name} twice.") from error
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeError) as error:
        raise MdsError(f"{path} can't be unpacked: {error}.") from error


def _require_room(path: Path, members: list[zipfile.ZipInfo], folder: Path) -> None:
    """Refuses an archive that exceeds the limits or the free disk space.

    The sizes that the archive declares can be trusted, as `zipfile` reads no more than that.
    """
    sizes = [member.file_size for member in members]
    room = min(LARGEST_TOTAL, shutil.disk_usage(folder).free)
    if len(sizes) > MOST_MEMBERS or max(sizes, default=0) > LARGEST_MEMBER or sum(sizes) > room:
        raise MdsError(
            f"{path} unpacks to {len(sizes):,} files and {sum(sizes) // 2**20:,} MB. The limits "
            f"are {MOST_MEMBERS:,} files, {LARGEST_MEMBER // 2**20:,} MB each, and "
            f"{room // 2**20:,} MB in all."
        )


def _name(member: zipfile.ZipInfo) -> str:
    name = member.filename
    if not member.flag_bits & IS_UTF8 and not name.isascii():
        try:
            # macOS writes UTF-8 names without setting the zip's UTF-8 flag.
            name = name.encode("cp437").decode()
        except UnicodeError as error:
            raise UnicodeError(
                f"the name {name} is in an unknown code page. Unpack the archive yourself"
            ) from error
    return name.replace("\\", "/")
