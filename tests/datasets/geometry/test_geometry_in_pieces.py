"""A large part's geometry is read and sent in pieces."""

import json

from datasets.files import downloads
from tests.support import factories as make
from tests.support.clients import Api, ok, run_jobs


def test_the_pieces_make_the_same_answer(world, monkeypatch):
    api = Api(world.engineer)
    part = api.push(world.project, {"lid": make.sample(1).step})["lid"]
    run_jobs()
    whole = ok(api.get(path := f"/api/parts/{part['id']}/geometry"))

    monkeypatch.setattr(downloads, "_PIECE", 7)
    response = api.get(path)

    assert response.streaming
    signed = dict.fromkeys(["mesh_url", "expires_at"])
    assert json.loads(response.getvalue()) | signed == whole | signed
