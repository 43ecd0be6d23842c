"""Released names that Partkeep itself no longer uses. `moved_names` has their old paths."""

from sharing.models.shares import shared


def of_a_shared_part(link: str) -> str:
    """For a table that reaches its part by `link`, a condition on the part `p`."""
    return f"EXISTS (SELECT FROM datasets_part p WHERE {link} AND {shared('p.id')})"
