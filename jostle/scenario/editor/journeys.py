"""The routes that the people of an editor's start area take, in its newer form or its older one."""

from collections.abc import Iterator

from jostle.scenario.editor.settings import Settings
from jostle.support.errors import InputError
from jostle.support.limits import MAX_TABLES, MAX_WAYPOINTS

Route = tuple[str, ...]  # the names of its checkpoints, and last of any exit


def routes_from(name: str, area: Settings, settings: Settings) -> dict[Route, float]:
    """Each with its share. None is given if the area has no journey."""
    journeys = {str(each.get("id")): each for each in settings.tables("journeys_v2").values()}
    weighted = list[tuple[Route, float]]()
    for choice in area.tables("journey_weights").values():
        if (journey := journeys.get(str(choice.get("journey_id")))) is None:
            raise choice.fault("journey_id", "there is no such journey in journeys_v2")
        weighted.append((_names(journey, "sequence"), choice.number("weight", default=0)))
    if not weighted:
        for journey in settings.tables("journeys").values():
            if name in _names(journey, "stages"):
                weighted += _branches((name,), _choices(journey, settings))
    routes = dict[Route, float]()
    for route, weight in weighted:
        if weight:
            stages = tuple(stage for stage in route if stage not in settings.tables("distributions"))
            routes[stages] = routes.get(stages, 0) + weight / sum(each for _, each in weighted)
    return routes


def _names(table: Settings, key: str) -> Route:
    if not isinstance(names := table.get(key, default=[]), list):
        raise table.fault(key, "it should be a list of names")
    return tuple(map(str, names))


def _choices(journey: Settings, settings: Settings) -> dict[str, dict[str, float]]:
    """Of the older form: where people go on from each stage, with the weights."""
    own, stages = str(journey.get("id")), _names(journey, "stages")
    choices = dict[str, dict[str, float]]()
    for holder in (journey, settings):
        for step in holder.tables("transitions").values():
            if str(step.get("journey_id", default=own)) == own:
                choices.setdefault(str(step.get("from")), {})[str(step.get("to"))] = 1.0
    if not choices:
        stops = [stage for stage in stages if stage not in settings.tables("distributions")]
        onward = dict.fromkeys(stages, stops[0]) | dict(zip(stops, stops[1:], strict=False)) if stops else {}  # noqa: RUF007
        choices = {stage: {following: 1.0} for stage, following in onward.items() if stage != stops[-1]}
    for stage, by_journey in settings.tables("waypoint_routing").items():
        if targets := by_journey.table(own).tables("destinations").values():
            choices[stage] = {
                str(each.get("target")): each.number("percentage", default=0) for each in targets
            }
    return choices


def _branches(start: Route, choices: dict[str, dict[str, float]]) -> Iterator[tuple[Route, float]]:
    waiting, count = [(start, 1.0)], 0
    while waiting:
        route, share = waiting.pop(0)
        onward = {stage: weight for stage, weight in choices.get(route[-1], {}).items() if weight}
        count += len(onward)
        if set(onward) & set(route) or len(route) > MAX_WAYPOINTS + 2 or count > MAX_TABLES * MAX_WAYPOINTS:
            raise InputError(
                f"journeys: that from {start[0]} loops or branches without end at {route[-1]}; unroll it"
            )
        waiting += [
            ((*route, stage), share * weight / sum(onward.values())) for stage, weight in onward.items()
        ]
        if not onward:
            yield route, share
