import hashlib

import pytest

from tests.datasets.ingest.test_push import described
from tests.support.clients import ok

LF, CRLF, OTHER = b"one\ntwo\n", b"one\r\ntwo\r\n", b"three\n"


def pulled(stem, name):
    return f"{stem}~{hashlib.sha256(name.encode()).hexdigest()[:8]}"


@pytest.mark.parametrize(
    ("name", "pushed", "content", "outcome"),
    [
        ("\u00e9", "e\u0301", LF, "unchanged"),
        ("e\u0301", "\u00e9", OTHER, "replaced"),
        ("Lid", "LID", LF, "unchanged"),
        ("Lid", "lid", OTHER, "created"),
        ("Lid", "Cover", LF, "created"),
        ("a:b?", "a_b\uf025", LF, "unchanged"),
        ("a:b", pulled("a_b", "a:b"), OTHER, "replaced"),
        ("aux", pulled("_aux", "aux"), LF, "unchanged"),
        ("lid", pulled("cover", "lid"), OTHER, "created"),
        ("lid", pulled("lid", "cover"), OTHER, "created"),
    ],
)
def test_a_part_is_known_under_a_name_that_a_copy_gave_it(
    engineer, project, name, pushed, content, outcome
):
    engineer.push(project, {name: LF})
    result = engineer.push(project, {pushed: content}, replace=True)[pushed]
    assert (result["outcome"], result["known_as"]) == (
        outcome,
        None if outcome == "created" else name,
    )


def test_one_push_cannot_name_a_part_twice(engineer, project):
    engineer.push(project, {"lid": LF})
    files = {"lid": LF, pulled("lid", "lid"): OTHER, "\u00e9": LF, "e\u0301": OTHER, "LID": LF}
    outcomes = [each["outcome"] for each in engineer.push(project, files, replace=True).values()]
    assert outcomes == ["unchanged", "refused", "created", "refused", "created"]


@pytest.mark.parametrize(
    ("name", "match", "known"),
    [("lid", "never", True), ("LID", "never", False), ("old", "any_name", True)],
)
def test_other_line_endings_need_no_upload(engineer, project, name, match, known):
    engineer.push(project, {"lid": LF})
    other = {"other_sha256": [described("", LF)["sha256"]], "match_content": match}
    body = {"files": [{**described(name, CRLF), **other}]}
    outcomes = [
        ok(engineer.post(f"/api/projects/{project.slug}/{step}", body))["results"][0]["outcome"]
        for step in ("uploads", "parts")
    ]
    assert outcomes == (["stored", "unchanged"] if known else ["upload", "refused"])
