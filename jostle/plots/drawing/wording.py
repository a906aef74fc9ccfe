"""How figures and quantities are written for a reader."""

import math

_ROUNDING = 1e-7  # a smaller share is written as 0%
_TITLES = {
    "density": "the total density",
    "flux": "the flux",
    "distribution": "the distribution f(x, W)",
    "evacuation_time": "the evacuation time",
    "inside": "the number inside",
    "mean_density": "the mean density in view",
    "mean_map": "the map of the mean density",
    "mean_speed": "the mean speed in view",
    "density.": "the density of '{}'",
    "flux.": "the flux of '{}'",
    "flow.": "the flow across '{}'",
    "clearing_time.": "the time to clear '{}'",
    "count.": "the count across '{}'",
}


def percent(share: float) -> str:
    if math.isnan(share):
        return "–"
    if _ROUNDING < share < 0.0995:
        return f"{100 * share:#.2g}%"
    return f"{share:.1%}" if _ROUNDING < share < 0.2 else f"{share:.0%}"


def title_of(quantity: str) -> str:
    kind, dot, name = quantity.partition(".")
    return _TITLES[kind + dot].format(name)


def listed(quantities: list[str], most: int = 3) -> str:
    titles = [*map(title_of, quantities)]
    *first, last = titles if len(titles) <= most else [*titles[: most - 1], f"{len(titles) - most + 1} more"]
    return f"{', '.join(first)} and {last}" if first else last
