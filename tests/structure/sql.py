"""Reads the apps' SQL files. `make architecture` runs it to redraw `docs/architecture.md`."""

import re
import tomllib
from typing import NamedTuple

from tests.support.shared import ROOT

APPS = ["accounts", "datasets", "annotations", "sharing"]
LAYERS = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["partkeep"]["sql"]
PAGE = ROOT / "docs/architecture.md"


class Function(NamedTuple):
    name: str
    # Such as `datasets/status`.
    file: str
    # Without comments.
    text: str
    is_granted: bool = False


def functions():
    found = {}
    sources = {
        f"{app}/{path.stem}": re.sub(r"--.*", "", path.read_text())
        for app in APPS
        for path in sorted((ROOT / app / "sql").glob("*.sql"))
    }
    grants = re.findall(r"^GRANT [^;]*partkeep_(?:user|anon)", "".join(sources.values()), re.M)
    granted = set(re.findall(r"\w+", " ".join(grants)))
    for file, source in sources.items():
        for name, text in re.findall(r"CREATE OR REPLACE FUNCTION (\w+)(.*?\$\$;)", source, re.S):
            found[name] = Function(name, file, text, name in granted)
    return found


def calls_upwards(known):
    """A sentence for each use of a function or a table from a layer above the user's own."""
    layer = {file: number for number, files in enumerate(LAYERS) for file in files.split()}
    for function in known.values():
        for name in sorted(set(re.findall(r"(\w+)\s*\(", function.text)) & known.keys()):
            if layer[known[name].file] > layer[function.file]:
                yield f"{function.name} calls {name}"
        for table in later_tables(function.file.partition("/")[0], function.text):
            yield f"{function.name} names {table}"


def later_tables(app, text):
    later = APPS[APPS.index(app) + 1 :]
    return sorted(set(re.findall(rf"\b(?:{'|'.join(later)})_\w+", text))) if later else []


def transitions():
    """Each allowed step, as its action, its old status and its new one."""
    rows = re.findall(
        r"\('([a-z ]+)',\s+'\{(.*?)\}'\S*\s+'\{(.*?)\}'", functions()["transitions"].text
    )
    return [
        (action, old, new)
        for action, olds, news in rows
        for old in olds.split(",")
        for new in news.split(",")
    ]


def diagram():
    arrows = {}
    for action, old, new in transitions():
        arrows.setdefault((old, new), []).append(action)
    names = {status: status.replace("-", "_") for pair in arrows for status in pair}
    lines = [f'state "{status}" as {name}' for status, name in names.items() if name != status]
    lines += ["[*] --> unannotated: pushed"]
    lines += [
        f"{names[old]} --> {names[new]}: {', '.join(each)}" for (old, new), each in arrows.items()
    ]
    return "\n    ".join(["```mermaid\nstateDiagram-v2", *lines]) + "\n```"


def function_map():
    known, rows = functions().values(), ["| Subject | Files | Functions |", "|---|---|---|"]
    for files, subject in LAYERS.items():
        own = [each for each in known if each.file in files.split()]
        names = [f"**{each.name}**" if each.is_granted else each.name for each in own]
        listed = ", ".join(f"`{file}`" for file in files.split())
        rows.append(f"| {subject} | {listed} | {', '.join(names)} |")
    return "\n".join(rows)


def redrawn(page):
    for name, drawing in {"transitions": diagram(), "functions": function_map()}.items():
        before, start, rest = page.partition(f"<!-- make architecture: {name} -->\n")
        _, end, after = rest.partition("<!-- end -->")
        assert start, name
        page = f"{before}{start}{drawing}\n{end}{after}"
    return page


if __name__ == "__main__":
    PAGE.write_text(redrawn(PAGE.read_text()))
