"""`make installed`: the server and `mds`, each in a clean environment, do the main job."""

import os
import re
import sys

import pytest

from tests.support.clients import by_face
from tests.support.factories import sample
from tests.support.installation import Installation, Mds, run
from tests.support.shared import ROOT
from tests.support.world import PASSWORD

CLEAN = {
    name: value
    for name, value in os.environ.items()
    if name not in {"PYTHONPATH", "DJANGO_SETTINGS_MODULE"}
}


def pip(python, *arguments):
    run(
        [python, "-m", "pip", "--quiet", "--disable-pip-version-check", *arguments],
        CLEAN,
        cwd="/",
        seconds=1800,
    )


def install(source, project, folder):
    """Returns the environment's `bin`. A git URL gives what is committed."""
    run([sys.executable, "-m", "venv", folder], CLEAN)
    target = f"git+{ROOT.as_uri()}" + (f"#subdirectory={project}" if project else "")
    if source == "wheel":
        pip(sys.executable, "wheel", "--no-deps", "--wheel-dir", folder, ROOT / project)
        [target] = folder.glob("*.whl")
    pip(folder / "bin/python", "install", "--constraint", ROOT / "requirements.txt", target)
    return folder / "bin"


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_installed_packages_do_the_main_job(source, tmp_path):
    server, client = (
        install(source, "", tmp_path / "server"),
        install(source, "cli", tmp_path / "client"),
    )
    for module in ("django", "OCP", "torch", "datasets"):
        assert (
            run(
                [
                    client / "python",
                    "-c",
                    f"import importlib.util as u; print(u.find_spec('{module}'))",
                ],
                CLEAN,
                cwd="/",
            ).stdout
            == "None\n"
        )
    site = Installation(tmp_path / "home", program=[server / "partkeep"])
    email = "admin@example.com"
    site.manage(
        "onboard", email, "--role=workspace_admin", "--password-stdin", stdin=PASSWORD, cwd=tmp_path
    )

    with site.serving():
        admin, mds = site.sign_in(email, PASSWORD), Mds(tmp_path / "user", program=[client / "mds"])
        mds("init", "--url", site.url)
        mds("login", "--email", email, "--password-stdin", stdin=PASSWORD)
        mds("project", "create", "blocks", "--label-set", "mfcad++")
        for seed in range(5):
            (mds.home / f"{seed}.step").write_bytes(sample(seed).step)
        mds("push", ".", "--wait")
        annotator = site.invite(admin, "annotator@example.com", "annotator")
        while (claim := annotator.post("/functions/v1/claim-next-part").json())["id"]:
            labels = {"labels": by_face(sample(int(claim["part_id"])).labels)}
            annotator.post(f"/api/parts/{claim['id']}/submit", json=labels).raise_for_status()
            admin.post(
                f"/api/parts/{claim['id']}/review", json={"decision": "approve"}
            ).raise_for_status()
        mds("snapshot", "create", "v1")
        mds("pull", "--snapshot", "v1", "--output", "out")
        mds("verify", "out")
        assert [(mds.home / f"out/{n}.step").read_bytes() for n in range(5)] == [
            sample(n).step for n in range(5)
        ]
        train = ("train", "--snapshot", "v1", "--set", "generated_parts=2", "--wait")
        assert "Trained model-1" in mds(*train).stdout
        assert "mcp extra" in mds.fails("mcp")

        linked = re.findall(
            r'"(/static/[^"]+)"', admin.get("/login").text + admin.get("/api/docs").text
        )
        for path in [
            *linked,
            "/static/vendor/three.js",
            "/static/js/workbench.js",
            "/static/admin/css/base.css",
        ]:
            assert admin.get(path).status_code == 200, path
        site.manage("check_rls", cwd=tmp_path)
        assert "Traceback" not in site.log.read_text()
