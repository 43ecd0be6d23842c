class MdsError(Exception):
    """An error that the user can fix. The command prints its message without a traceback."""


class ApiError(MdsError):
    """The API answered with an error."""

    def __init__(self, status: int, message: str, error: str = "") -> None:
        super().__init__(message)
        self.status, self.error = status, error


class UnknownParts(MdsError):
    """Some of the parts that were asked for by name do not exist."""


def listing(names: list[str], most: int = 10) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")


def report(heading: str, problems: list[str], most: int = 20) -> MdsError:
    more = [f"And {len(problems) - most} more."] if problems[most:] else []
    return MdsError("\n  ".join([heading, *problems[:most], *more]))
