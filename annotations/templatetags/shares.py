from django import template

register = template.Library()


@register.filter
def percent(share: float | None, decimals: int = 1) -> str:
    return "\N{EN DASH}" if share is None else f"{share:.{decimals}%}"


@register.filter
def signed(change: float) -> str:
    return f"{change:+.3f}" if change else "0"
