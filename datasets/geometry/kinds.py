"""Tells what a file is from how it begins, whatever its name says."""

import re

STEP, IGES, BREP = "step", "igs", "brep"
# The suffix of each kind of file that can be read, by how it begins.
_READABLE = {
    STEP: re.compile(rb"(?:\s|/\*.*?\*/)*+ISO-10303-21\s*;", re.DOTALL),
    IGES: re.compile(rb"[^\r\n]{72}S[ 0]{6}1"),
    BREP: re.compile(rb"\s*(?:DBRep_DrawableShape\s+)?(?:Open )?CASCADE Topology V\d"),
}
_LFS_POINTER = b"version https://git-lfs.github.com/spec/"
_EXPORT = "Export it as STEP."
_OTHERS = {
    rb"\s*<(?:!doctype html|html|head)": "a web page. Download the part again.",
    rb"\s*<\?xml": f"an XML file. {_EXPORT}",
    rb"%PDF-": "a PDF. A drawing goes with its part: see `mds drawing`.",
    rb"\s*solid\b[^\n]*\n\s*facet": f"an STL mesh, which has no faces to label. {_EXPORT}",
    rb"\xd0\xcf\x11\xe0|V5_CFV2|#UGC:": f"a CAD program's own file. {_EXPORT}",
    rb"\*\*ABCDEFGHIJ": f"a Parasolid file. {_EXPORT}",
    rb"\x89PNG|\xff\xd8\xff": "a picture.",
    rb"7z\xbc\xaf|Rar!|BZh\d|\xfd7zXZ|\x28\xb5\x2f\xfd": "an archive. Unpack it first.",
    rb"/annex/objects/": "a git-annex pointer. Run `git annex get`, and push again.",
}


def kind_of(text: bytes) -> str | None:
    """The usual suffix of a STEP, IGES or BREP file."""
    return next((kind for kind, start in _READABLE.items() if start.match(text[:65536])), None)


def why_only_a_pointer(start: bytes) -> str:
    """Empty unless the file is one that Git left in the place of the real one."""
    if _LFS_POINTER not in start[:64]:
        return ""
    return "This is a Git LFS pointer, not the part's file. Run `git lfs pull`, and push again."


def why_not_readable(text: bytes) -> str:
    for pattern, what in _OTHERS.items():
        if re.match(pattern, text[:1024], re.IGNORECASE):
            return f"This is not a STEP file. It is {what}"
    return why_only_a_pointer(text) or (
        "This is not a STEP file: it does not begin with ISO-10303-21. Nor is it IGES or BREP."
    )
