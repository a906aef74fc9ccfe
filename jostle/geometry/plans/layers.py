"""What a DXF layer stands for, by JuPedSim's names."""

import difflib
import re

WALKABLE, OBSTACLES, EXITS, DISTRIBUTIONS = ROLES = ("walkablearea", "obstacles", "exits", "distributions")

_ANY_ROLE = "|".join(ROLES)
# The layers of a referenced drawing are called file|layer, and file$0$layer once it is bound.
_NAME = re.compile(rf"(?:.*\||.*\$\d+\$)?(?:jps-({_ANY_ROLE})|({_ANY_ROLE})(?![a-z]))")


def role_of(layer: str) -> str | None:
    found = _NAME.match(layer.strip().lower())
    return found and (found[1] or found[2])


def role_meant_by(layer: str) -> str | None:
    """The role that a layer without one was probably meant to have."""
    name = layer[:200].lower()
    words = [name.removeprefix("jps"), re.sub("[^a-z]", "", name), *re.findall("[a-z]{5,}", name)]
    return next((role for word in words for role in difflib.get_close_matches(word, ROLES, 1, 0.8)), None)
