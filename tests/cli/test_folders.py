"""Which files a push finds and what it calls them, and which files a pull may remove."""

import json
import re
import shutil
import unicodedata
import zipfile

import pytest

import mds as library
from mds import label_files, layout, leftovers, pushing, sources
from mds.errors import MdsError
from mds.files import sha256_of, sha256_with_other_line_ends
from tests.cli.test_formats import project_of
from tests.support.factories import sample


@pytest.fixture
def project(server, team, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    return project_of(server, team)


def write(root, files):
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content)
    return root


def touch(root, *names):
    return write(root, dict.fromkeys(names, b""))


def files_in(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def left_out(found, root):
    names = (name for names in found.left_out.values() for name in names)
    return {name.removeprefix(f"{root}/") for name in names}


def test_links_are_followed_once(tmp_path):
    parts = touch(tmp_path, "parts/z/a.step", "vault/b.step", "c.step", "secret.step") / "parts"
    links = {"again": "z", "one": "../vault", "two": "../vault", "z/loop": "..", "up": ".."}
    links |= {"c.step": "../c.step", "a.step": "z/a.step", "gone.step": "x", "self": "self"}
    for name, target in links.items():
        (parts / name).symlink_to(target)
    found = sources.find([parts], tmp_path)
    assert list(found.files) == ["a", "b", "c"]
    assert left_out(found, parts) == {"up", "gone.step", "self"}
    by_path = sources.find([parts], tmp_path, names_from_paths=True)
    assert list(by_path.files) == ["a", "c", "one__b", "z__a"]


def test_whatever_looks_like_a_part_and_is_left_out_is_named(tmp_path):
    named = {"b.SAT", "sub/c.sldprt", "d.prt.3", "e.step.gz", "more.7z"}
    quiet = {"._a.step", "__MACOSX/x.step", ".git/y.step", "notes.txt", "~$c.sldprt", ".cache/z"}
    parts = touch(tmp_path / "parts", "a.step", ".old/f.step", *named, *quiet)
    (parts / "export").write_bytes(sample(0).step)
    for archive, members in {"x.zip": ["g.jt"], "y.zip": ["h.stp", "i.x_t", ".j/k.stp"]}.items():
        with zipfile.ZipFile(parts / archive, "w") as packed:
            for member in members:
                packed.writestr(member, "")
    found = sources.find([parts, parts / "._a.step"], tmp_path)
    assert list(found.files) == ["a", "h"]
    inside = {"x.zip/g.jt", "y.zip/i.x_t", "y.zip/.j/k.stp"}
    assert left_out(found, parts) == {*named, *inside, "export", ".old/*"}
    with pytest.raises(MdsError, match=r"There is no .*\n  Left out, .*c.sldprt"):
        sources.find([parts / "sub"], tmp_path)


def test_names_from_paths_start_below_the_folder_that_the_paths_share(tmp_path):
    parts = touch(tmp_path / "parts", "pump/cover.step", "valve/cover.step")
    shutil.make_archive(tmp_path / "parts", "zip", parts)
    for paths in ([parts], [*parts.iterdir()], [*parts.glob("*/*")], [tmp_path / "parts.zip"]):
        found = sources.find(paths, tmp_path, names_from_paths=True).files
        assert list(found) == ["pump__cover", "valve__cover"]
    with pytest.raises(MdsError, match="or pass --names-from-paths"):
        sources.find([parts], tmp_path)
    write(tmp_path, {"l.csv": b"part,face_index,class_name\npump/cover,0,a\nvalve__cover,0,a"})
    assert label_files.read(tmp_path / "l.csv", found, ["a"]).by_part.keys() == found.keys()


def test_line_ends_are_converted_across_the_chunks_of_a_file(tmp_path):
    text = b"x" * (2**20 - 1) + b"\ny\n"
    write(tmp_path, {"lf": text, "crlf": text.replace(b"\n", b"\r\n")})
    both = {sha256_of(path) for path in tmp_path.iterdir()}
    assert [sha256_with_other_line_ends(path) for path in tmp_path.iterdir()] == [both, both]


def test_a_pulled_or_copied_folder_makes_no_part(project, tmp_path, monkeypatch):
    monkeypatch.setattr(pushing, "BATCH_FILES", 2)
    out = tmp_path / "out"
    names = {"Lid": 0, "lid": 1, "Träger": 2, "a:b": 3, "Twin": 4, "twin": 4}
    source = write(tmp_path / "in", {f"{n}.step": sample(s).step for n, s in names.items()})
    assert {result.outcome for result in project.push(source, wait=True)} == {"created"}
    with monkeypatch.context() as windows:
        windows.setattr(layout, "UNSAFE", re.compile(":"))
        assert len(project.pull(out).renamed) == 3

    def pushed(folder, **options):
        results = project.push(folder, **options)
        return {result.known_as or result.part_id: result.outcome for result in results}

    def elsewhere(name):
        return unicodedata.normalize("NFD", name).upper()

    copied = {elsewhere(p.name): p.read_bytes().replace(b"\n", b"\r\n") for p in out.glob("*.step")}
    copy = write(tmp_path / "copy", {**copied, "._LID.STEP": b"\0\5\26\7"})
    unchanged = dict.fromkeys(names, "unchanged")
    assert pushed(out) == pushed(copy, replace=True) == unchanged
    manifest = (out / "manifest.json").read_bytes().replace(b"\n", b"\r\n")
    assert pushed(write(copy, {"manifest.json": manifest})) == unchanged

    [renamed] = out.glob("lid~*")
    renamed.write_bytes(sample(5).step)
    assert pushed(renamed, replace=True) == {"lid": "replaced"}
    assert {part["part_id"] for part in project.parts()} == names.keys()


def test_prune_removes_only_what_earlier_pulls_wrote(project, folder, tmp_path):
    project.push(folder, labels=tmp_path / "labels.csv", approved=True, wait=True)
    theirs = {"mine.step", "notes/a.seg", "d.seg"}
    out = touch(tmp_path / "out", *theirs)
    project.pull(out, format="fusion360")
    project.pull(out, format="mfcad++", part_ids=["b", "c"])
    assert "a.seg" in project.pull(out, part_ids=["c"]).leftovers.kept
    assert {"a.step", ".originals/b.step", *theirs} < set(library.verify(out).extra)

    (out / "b.seg").write_text("corrected")
    assert project.pull(out, part_ids=["c"], prune=True).leftovers.edited == ["b.seg"]
    assert files_in(out) == {"c.step", "labels.csv", "manifest.json", "b.seg", *theirs}
    assert not (out / ".originals").exists()
    verdict = library.verify(out)
    assert (verdict.problems, verdict.extra) == ([], sorted({"b.seg", *theirs}))


def test_prune_stays_in_its_folder_and_spares_another_spelling_of_a_file(tmp_path):
    out = touch(tmp_path, "outside.step", "out/Lid.step", "out/old.step") / "out"
    # Two names for one file, as on a disk that ignores case.
    (out / "lid.step").hardlink_to(out / "Lid.step")
    (out / "link.step").symlink_to("../outside.step")
    empty = sha256_of(out / "Lid.step")
    names = ["../outside.step", str(tmp_path / "outside.step"), "lid.step", "link.step", "old.step"]
    (out / leftovers.LEDGER).write_text(json.dumps(dict.fromkeys(names, empty)))
    parts = [{"file": "Lid.step", "part_id": "Lid", "blob_hash": empty}]
    (out / "manifest.json").write_text(json.dumps({"format": 1, "parts": parts}, indent=2))
    settled = leftovers.prune_or_record(out, leftovers.written_so_far(out), prune=True)
    assert settled.removed == ["old.step"]


def test_the_commands_say_what_they_left_out_removed_and_found_extra(mds, folder):
    write(folder, {"old/a.step": sample(3).step, "d.x_t": b""})
    done = mds("push", "parts", "--names-from-paths")
    assert ("4 created" in done.stdout, "read: parts/d.x_t." in done.stderr) == (True, True)
    mds("pull", "-o", "out")
    said = mds("pull", "-o", "out", "--limit", 3, "--prune").stdout
    assert "Removed 1 file of earlier pulls: old__a.step." in said
    touch(folder.parent, "out/mine.txt")
    assert "mine.txt" in mds("verify", "out").stderr
    assert "mine.txt" in mds.fails("verify", "out", "--strict")
