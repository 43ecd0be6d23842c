"""Progress bars, drawn on standard error and only for a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Bar:
    def __init__(self, update: Callable[..., None] = lambda **changes: None) -> None:
        self.update = update
        self.total = 0

    def expect(self, more: int) -> None:
        self.total += more
        self.update(total=self.total)

    def advance(self, count: int = 1) -> None:
        self.update(advance=count)


@contextmanager
def bar(description: str, total: int = 0) -> Iterator[Bar]:
    if not sys.stderr.isatty():
        yield Bar()
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as display:
        task = display.add_task(description, total=None)
        shown = Bar(lambda **changes: display.update(task, **changes))
        shown.expect(total)
        yield shown
