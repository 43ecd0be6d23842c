"""Follows docs/walkthrough.md on a new demo: its commands in a shell, its clicks in Chromium."""

import json
import os
import re
import shlex
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from playwright.sync_api import Locator, Page, expect

from datasets.models.parts import ALIAS_PREFIX
from tests.browser.bench import Bench
from tests.browser.conftest import sign_in
from tests.support.installation import Installation, run
from tests.support.shared import ROOT
from tests.support.world import PASSWORD

DOCUMENT = ROOT / "docs/walkthrough.md"
ANNOTATOR = "contractor@demo.example"

# Takes a picture's name and its page. Given elements, it shows only the area that they cover.
Camera = Callable[..., None]


@dataclass(frozen=True)
class Block:
    """A `sh` block, and the lines of the `text` block after it, where `…` stands for anything."""

    commands: str
    output: list[str]


def read_blocks(text: str) -> list[Block]:
    blocks: list[Block] = []
    for language, body in re.findall(r"^ *```(\w*)\n(.*?)^ *```$", text, re.MULTILINE | re.DOTALL):
        assert language in {"sh", "text", "mermaid"}, (
            f"A block marked '{language}' would go untested."
        )
        if language == "sh":
            blocks.append(Block(body, []))
        elif language == "text":
            blocks[-1].output.extend(body.splitlines())
    return blocks


class Terminal:
    """Runs the document's blocks in order, in a folder that stands in for the checkout."""

    def __init__(self, folder: Path, home: Path) -> None:
        self.folder, self.blocks = folder, read_blocks(DOCUMENT.read_text())
        (folder / "manage.py").symlink_to(ROOT / "manage.py")
        (folder / ".venv").symlink_to(sys.prefix)
        (folder / ".partkeep").symlink_to(home)
        self.site = Installation(home)
        # `mds` keeps its login under HOME. The short PATH makes the document activate `.venv`.
        self.environment = {**self.site.environment, "HOME": str(folder), "PATH": os.defpath}

    @contextmanager
    def serving(self) -> Iterator[Installation]:
        """Runs what the first block's `make` would run after installing, on a free port."""
        make = shlex.split(self.blocks.pop(0).commands)
        flags = ["--dry-run", "--no-print-directory", "--assume-old=.venv/serving"]
        recipe = run([*make, *flags], {"PATH": os.environ["PATH"]}).stdout
        python, manage, command, *options = shlex.split(recipe.rpartition("exec ")[2])
        assert command == "serve", recipe
        port = options.index("--port")
        self.documented_url = f"http://127.0.0.1:{options[port + 1]}"
        assert f"<{self.documented_url}/admin/>" in DOCUMENT.read_text()
        del options[port : port + 2]
        self.site.program = (self.folder / python, self.folder / manage)
        with self.site.serving(*options):
            yield self.site

    def password_of(self, email: str) -> str:
        """As `make run` printed it."""
        return re.findall(rf" {re.escape(email)} +(\S+)", self.site.log.read_text())[0]

    def run_all(self, document: Path) -> None:
        self.blocks = read_blocks(document.read_text())
        assert self.blocks, document
        while self.blocks:
            login = re.search(r"mds login --email (\S+)", self.blocks[0].commands)
            self.run_next_block(typing=self.password_of(login[1]) if login else "")

    def run_next_block(self, *, typing: str = "") -> None:
        block, saved = self.blocks.pop(0), self.folder / "environment.json"
        # The next block's shell starts with the environment that this one ends with.
        save = "import json, os; print(json.dumps(dict(os.environ)))"
        script = block.commands.replace(self.documented_url, self.site.url)
        script += f"{shlex.join([sys.executable, '-c', save])} > {shlex.quote(str(saved))}"
        shell = ["bash", "-e", "-o", "pipefail", "-c", script]
        printed = run(shell, self.environment, stdin=typing, cwd=self.folder).stdout
        self.environment = json.loads(saved.read_text())
        printed = printed.replace(self.site.url, self.documented_url)
        for line in block.output:
            pattern = ".*".join(map(re.escape, line.split("…")))
            assert re.search(f"^{pattern}$", printed, re.MULTILINE), f"No {line!r} in:\n{printed}"


def choose(within: Page | Locator, role: str, name: str) -> None:
    """Clicks a link or button, which the document must call by the same name."""
    assert re.search(rf"(\*\*|`){re.escape(name)}\1", DOCUMENT.read_text()), name
    within.get_by_role(role, name=name, exact=True).click()


def follow(
    terminal: Terminal, visit: Callable[..., Page], camera: Camera, guides: Iterable[Path] = ()
) -> None:
    """The commands of the guides run afterwards, on the same demo."""
    with terminal.serving() as site:
        admin, annotator = visit(site=site), visit(site=site)
        admin.goto("/admin/")
        sign_in(admin, "admin@demo.example", terminal.password_of("admin@demo.example"))
        camera("overview", admin, admin.locator("#header"), admin.locator("#content"))

        link = _onboard(terminal, admin, camera)
        _label(annotator, link, camera)
        _approve(terminal, admin, camera)
        _see_who_can_read(admin, camera)
        _offboard(terminal, admin, annotator, camera)
        assert not terminal.blocks, "The document has commands that were not run."
        for name in ("dashboard", "parts"):
            assert admin.goto(f"/{name}?project=actuator").ok
            camera(name, admin)
        # The server would wait for their open connections before it stops.
        admin.context.close()
        annotator.context.close()
        for guide in guides:
            terminal.run_all(guide)


def _onboard(terminal: Terminal, admin: Page, camera: Camera) -> str:
    choose(admin, "link", "Add a person")
    admin.get_by_label("Email").fill(ANNOTATOR)
    camera("add-person", admin, admin.locator("#content h1"), admin.locator(".submit-row"))
    choose(admin, "button", "Add")
    terminal.run_next_block()
    return admin.locator("#links").inner_text().strip()


def _label(annotator: Page, link: str, camera: Camera) -> None:
    annotator.goto(link)
    annotator.get_by_label("New password").fill(PASSWORD)
    annotator.get_by_label("The same again").fill(PASSWORD)
    choose(annotator, "button", "Join")
    choose(annotator, "link", "Open the queue")
    camera("queue", annotator, annotator.locator("body > header"), annotator.locator("main"))
    choose(annotator, "button", "Next part")
    bench = Bench(annotator)
    heading = annotator.get_by_role("heading", name=ALIAS_PREFIX)
    alias = heading.inner_text()
    bench.expect_label(6, "chamfer")
    bench.row(6).click()
    annotator.keyboard.press("Backspace")
    expect(bench.row(6)).not_to_contain_text("chamfer")
    bench.row(6).click()
    annotator.keyboard.press("1")
    bench.expect_label(6, "chamfer")
    bench.expect_saved()
    camera("labelling", annotator)
    choose(annotator, "button", "Submit and next")
    expect(heading).not_to_have_text(alias)
    bench.wait()


def _approve(terminal: Terminal, admin: Page, camera: Camera) -> None:
    choose(admin, "link", "Review")
    expect(admin.get_by_role("row", name="block-021")).to_contain_text(ANNOTATOR)
    camera("review", admin, admin.locator("body > header"), admin.locator("#chosen"))
    choose(admin, "link", "block-021")
    Bench(admin).wait()
    camera("reviewing", admin)
    with admin.expect_navigation():
        choose(admin, "button", "Approve")
    terminal.run_next_block(typing=terminal.password_of("engineer@demo.example"))


def _see_who_can_read(admin: Page, camera: Camera) -> None:
    readers = admin.get_by_role("table", name="Who can read it now")
    choose(admin, "link", "Admin")
    choose(admin.get_by_role("table", name="Parts and labelling"), "link", "Parts")
    choose(admin, "link", "block-021")
    expect(readers.get_by_role("row", name=ANNOTATOR)).to_contain_text("labelled")
    expect(readers.get_by_role("row", name=ANNOTATOR)).not_to_contain_text("mesh")
    expect(readers).not_to_contain_text("annotator@demo.example")
    camera("who-can-read", admin, readers, admin.get_by_text("Everything in the audit log"))
    admin.go_back()
    choose(admin, "link", "block-022")
    expect(readers.get_by_role("row", name=ANNOTATOR)).to_contain_text(re.compile("mesh.*assigned"))
    expect(readers).not_to_contain_text("annotator@demo.example")


def _offboard(terminal: Terminal, admin: Page, annotator: Page, camera: Camera) -> None:
    choose(admin, "link", "People")
    choose(admin, "link", ANNOTATOR)
    admin.get_by_role("link", name="Offboard", exact=True).click()
    expect(admin.get_by_role("row", name="Parts that return")).to_contain_text("block-022")
    expect(admin.get_by_role("row", name="Files fetched")).to_contain_text("block-021")
    camera("offboarding", admin, admin.locator("#content h1"), admin.locator("#content table"))
    terminal.run_next_block()
    choose(admin, "button", "Offboard")
    expect(admin.get_by_role("heading", name=f"Offboarded {ANNOTATOR}")).to_be_visible()
    annotator.reload()
    expect(annotator.get_by_role("heading", name="Sign in")).to_be_visible()
    terminal.run_next_block()
    choose(admin, "link", "Audit events")
    expect(admin.locator("#result_list")).to_contain_text("user.offboarded")
