"""What `mds` does, for Python programs."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mds import changing, importing, predicting, pulling, pushing, runs
from mds.client import Client, project_path
from mds.config import Config
from mds.errors import MdsError
from mds.formats import Format


class Project:
    """A project on the server. Omitted arguments come from the environment and `~/.mds`.

    `filters` are the query parameters of `GET /api/parts`, such as `split="train"` or
    `tag=["material=steel"]`.
    """

    def __init__(self, slug: str | None = None, *, url: str = "", api_key: str = "") -> None:
        config = Config.load()
        self._client = Client(replace(config, url=url or config.url))
        self._client.fixed_secret = api_key or self._client.fixed_secret
        self.slug: str = self._client.project(slug)["slug"]

    def parts(self, *, limit: int | None = None, **filters: Any) -> Iterator[dict[str, Any]]:
        return self._client.rows("/api/parts", project=self.slug, limit=limit, **filters)

    def push(
        self,
        *paths: str | Path,
        labels: str | Path | None = None,
        format: str | None = None,
        approved: bool = False,
        replace: bool = False,
        keep_labels: bool = False,
        split: str = "",
        source: str = "",
        tags: Mapping[str, str] | None = None,
        wait: bool = False,
        names_from_paths: bool = False,
        labels_from_colours: bool = False,
        explode: bool = False,
        hold: bool = False,
    ) -> list[pushing.Result]:
        """Uploads STEP files. A refused or failed file is reported in the results, not raised."""
        if labels and format:
            raise MdsError("Give either labels or a format.")
        return importing.push_paths(
            self._client,
            self._client.project(self.slug),
            [Path(path) for path in paths],
            pushing.Options(
                replace,
                approved,
                split,
                source,
                tags or {},
                keep_labels,
                labels_from_colours,
                explode,
                hold,
            ),
            labels=Path(labels) if labels else _format(format),
            wait=wait,
            names_from_paths=names_from_paths,
            warn=warnings.warn,
        )

    def change_parts(self, action: str, *, dry_run: bool = False, **fields: Any) -> dict[str, Any]:
        """Changes many parts, waits, and returns the counts and what was left out.

        `fields` are those of `POST /api/projects/{project}/bulk-changes`, such as
        `change_parts("tag", tags={"lot": "7"}, filters={"split": "val"})`.
        """
        request = {"action": action, **fields}
        if dry_run:
            return changing.preview(self._client, self.slug, request)[1]
        started = changing.start(self._client, self.slug, request)
        ended = changing.follow(self._client, started, warnings.warn)
        if ended["state"] != "succeeded":
            raise MdsError(f"The change ended as {ended['state']}. {ended['error']}".strip())
        return ended

    def assign_splits(
        self,
        ratio: Mapping[str, float],
        *,
        seed: int = 0,
        overwrite: bool = False,
        by: str = "file",
    ) -> dict[str, int]:
        body = {"ratio": ratio, "seed": seed, "overwrite": overwrite, "by": by}
        return dict(self._client.post(project_path(self.slug, "splits"), body)["assigned"])

    def create_snapshot(
        self,
        name: str,
        *,
        description: str = "",
        part_ids: Sequence[str] | None = None,
        **filters: Any,
    ) -> dict[str, Any]:
        body: dict[str, Any] = {"name": name, "description": description, "filters": filters}
        if part_ids is not None:
            body["part_ids"] = list(part_ids)
        return dict(self._client.post(project_path(self.slug, "snapshots"), body, repeatable=False))

    def train(
        self, snapshot: str, *, name: str = "", wait: bool = False, **parameters: Any
    ) -> dict[str, Any]:
        """Starts training, and returns the model. With `wait`, returns the finished training."""
        model = runs.train(self._client, self.slug, snapshot, name, parameters)
        if wait:
            return runs.await_training(self._client, self.slug, model["name"], warnings.warn)
        return model

    def infer(self, model: str = "", *, wait: bool = False, **filters: Any) -> dict[str, Any]:
        """Starts inference, and returns the run. With `wait`, returns its final progress."""
        run = runs.infer(self._client, self.slug, model, filters)
        return runs.await_inference(self._client, run["id"], warnings.warn) if wait else run

    def push_predictions(
        self, path: str | Path, *, model: str, snapshot: str | None = None
    ) -> dict[str, Any]:
        """Stores a file of JSON lines as a model's predictions, and returns their scores."""
        return predicting.push(self._client, self.slug, Path(path), model, snapshot)

    def pull(
        self,
        output: str | Path,
        *,
        snapshot: str | None = None,
        format: str | None = None,
        part_ids: Sequence[str] | None = None,
        limit: int | None = None,
        prune: bool = False,
        arrays: Sequence[str] = (),
        **filters: Any,
    ) -> pulling.Pulled:
        """`arrays` may list `graph`, `mesh` and `pmi`, as `mds pull --with` takes them."""
        kinds = [arrays] if isinstance(arrays, str) else arrays
        selection = pulling.Selection(
            snapshot, filters, part_ids, limit, _format(format), prune, kinds
        )
        return pulling.pull(self._client, self._client.project(self.slug), selection, Path(output))


def _format(name: str | None) -> Format | None:
    if name is not None and name not in list(Format):
        raise MdsError(f"The formats are: {', '.join(Format)}.")
    return Format(name) if name else None
