"""Finds changes to the API that could break a client: `python -m tests.api.compatibility`.

It compares `docs/openapi.json` with every earlier version of it in git.
"""

import json
import subprocess
import sys
from pathlib import Path

import jsonschema

ROOT, FILE = Path(__file__).parents[2], "docs/openapi.json"
UPPER, LOWER = ("maximum", "maxLength", "maxItems"), ("minimum", "minLength", "minItems")


def breaks(old, new):
    """One sentence for each."""
    for path, methods in old["paths"].items():
        for method, was in methods.items():
            where, now = f"{method.upper()} {path}", new["paths"].get(path, {}).get(method)
            if now is None:
                yield f"{where} is gone."
                continue
            yield from _narrower(_inputs(was, old), _inputs(now, new), where)
            for status, answer in was["responses"].items():
                if status not in now["responses"]:
                    yield f"{where} no longer answers {status}."
                else:
                    bodies = _body(answer, old), _body(now["responses"][status], new)
                    yield from _less_certain(*bodies, f"{where} {status}")


def _inputs(operation, document):
    """Its parameters and body, as the properties of one object."""
    given = {each["name"]: each for each in operation.get("parameters", [])}
    properties = {name: _whole(each["schema"], document) for name, each in given.items()}
    # No body counts as an object without fields, so an operation may gain optional ones.
    properties["body"] = _body(operation.get("requestBody", {}), document) or {"type": "object"}
    return {"properties": properties, "required": [n for n in given if given[n].get("required")]}


def _body(message, document):
    schemas = [each.get("schema", {}) for each in message.get("content", {}).values()]
    return _whole(schemas[0], document) if schemas else {}


def _whole(schema, document):
    """With references followed, and a choice among enumerations made into one."""
    if not isinstance(schema, dict):
        return schema
    if "$ref" in schema:
        return _whole(
            document["components"]["schemas"][schema["$ref"].rpartition("/")[2]], document
        )
    found = {key: _whole(value, document) for key, value in schema.items()}
    for each in (
        _whole(each, document) for key in ("allOf", "oneOf") for each in found.pop(key, [])
    ):
        values = [*found.get("enum", []), *each.get("enum", [])]
        found |= each | ({"enum": values} if values else {})
    return found


def _narrower(old, new, where):
    """What was accepted must still be."""
    if new.get("type") not in {None, old.get("type")} or (
        old.get("nullable") and not new.get("nullable")
    ):
        yield f"{where} takes another type."
    if "enum" in new and not set(old.get("enum", [object()])) <= set(new["enum"]):
        yield f"{where} takes fewer values."
    is_lower = any(new.get(key, float("inf")) < old.get(key, float("inf")) for key in UPPER)
    is_higher = any(new.get(key, float("-inf")) > old.get(key, float("-inf")) for key in LOWER)
    is_tighter = is_lower or is_higher or new.get("pattern") not in {None, old.get("pattern")}
    if is_tighter and not _takes_all(new, old.get("enum")):
        yield f"{where} has a tighter limit."
    for name in set(new.get("required", [])) - set(old.get("required", [])):
        yield f"{where} now requires {name}."
    yield from _inner(_narrower, old, new, where)


def _takes_all(schema, values):
    """Whether every value of an enumeration that the schema replaces still fits."""
    return bool(values) and all(map(jsonschema.Draft4Validator(schema).is_valid, values))


def _less_certain(old, new, where):
    """What was promised must still be. A new value of an enumeration counts as an addition."""
    if old.get("type") not in {None, new.get("type")} or (
        new.get("nullable") and not old.get("nullable")
    ):
        yield f"{where} has another type."
    for name in set(old.get("required", [])) - set(new.get("required", [])):
        yield f"{where} may lack {name}."
    yield from _inner(_less_certain, old, new, where)


def _inner(compare, old, new, where):
    for name, was in old.get("properties", {}).items():
        if name in new.get("properties", {}):
            yield from compare(was, new["properties"][name], f"{where} {name}")
        else:
            yield f"{where} has lost {name}."
    for key in ("items", "additionalProperties"):
        if isinstance(old.get(key), dict) and isinstance(new.get(key), dict):
            yield from compare(old[key], new[key], f"{where}[]")


def main():
    def git(*arguments):
        return subprocess.run(
            ["git", *arguments], cwd=ROOT, capture_output=True, text=True, check=True
        ).stdout

    current, commits = (
        json.loads((ROOT / FILE).read_text()),
        git("log", "--format=%h", "--", FILE).split(),
    )
    found = {
        sentence: commit
        for commit in commits
        for sentence in breaks(json.loads(git("show", f"{commit}:{FILE}")), current)
    }
    for sentence, commit in found.items():
        print(f"Since {commit}: {sentence}")
    print(
        f"Compared the API with {len(commits)} committed versions: {len(found)} breaking changes."
    )
    return bool(found)


if __name__ == "__main__":
    sys.exit(main())
