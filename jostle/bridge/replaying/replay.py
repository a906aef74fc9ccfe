"""A scenario in which people start and enter when and where they were seen, and are then simulated."""

import math
import warnings
from collections.abc import Mapping

import numpy as np
import shapely
from scipy.spatial import cKDTree

from jostle.bridge.replaying.sightings import Sightings, check_on_floor
from jostle.geometry.lines import crossings
from jostle.geometry.shapes import Shape, as_wkt, is_clear, parse_area, polygons_of
from jostle.geometry.throats import throats_of
from jostle.measuring.measurement import line_points
from jostle.results import Trajectories
from jostle.results.tracks.gaps import SPARSE_INTERVAL
from jostle.scenario import Model, Scenario
from jostle.support.arrays import Floats, Ints
from jostle.support.errors import InputError, blaming, naming

USUAL_PRESET = "juelich-corridor"
# In metres. The floor goes on so far beyond the tracks, except where people only enter: there the unseen
# crowd behind them stands as a wall.
_BEYOND, _BEHIND = 2.5, 0.2
# An exit is the discs round the places that people reach by walking on so far, or up to a wall.
_WALK_ON, _EXIT_RADIUS = 1.5, 0.5
_OFF_THE_WALL, _WIDEST_THROAT = 0.02, 10.0
_SHORTEST_WALK, _HEADING_AS_METRES = 0.5, 5.0
# Those who leave the view at under this share of the free speed are still in a queue.
_QUEUEING = 0.35
# A recording that ends with this share of everyone in view was cut short.
_CUT_SHORT = 0.1


def replay(
    tracks: Trajectories,
    *,
    model: Model | Mapping[str, object] | None = None,
    line: object = None,
    view: object = None,
) -> Scenario:
    """Make the scenario of a recording, on its floor and with its clock.

    Those in the first frame start there, and the others arrive when and where they were first seen. Each
    walks to an exit just beyond where they were last seen.

    Parameters
    ----------
    tracks : Trajectories
        The recording, with its `walkable` floor.
    model : Model or dict, optional
        A model in metres. The default is the preset "juelich-corridor".
    line : str or two (x, y) pairs, optional
        Where the flow is counted, in m. The default is the narrowest way that most people pass.
    view : str or shapely.Polygon, optional
        What the cameras saw, in m. The default is a rectangle found from the tracks.

    Returns
    -------
    Scenario
        An ordinary scenario, which either solver can run.

    Examples
    --------
    >>> room = jostle.load_scenario("bottleneck", {"group.crowd.count": 10, "time.save_every": 0.5})
    >>> jostle.export(jostle.particles.simulate(room), "tracks.sqlite")
    >>> scenario = jostle.bridge.replay(jostle.load_trajectories("tracks.sqlite"))
    >>> sum(len(group.positions) for group in scenario.groups)
    10
    """
    if not isinstance(tracks, Trajectories):
        raise InputError(f"give Trajectories from load_trajectories, not {type(tracks).__name__}")
    if tracks.walkable is None:
        raise InputError(f"{tracks.name}: the file holds no floor; give its walkable area")
    if tracks.frame.min() < 0:
        raise InputError(
            f"{tracks.name}: it begins at frame {tracks.frame.min()}, and a scenario's clock cannot run "
            "before 0; renumber the frames"
        )
    if model is not None and not (model if isinstance(model, Model) else Model(**model)).free_speed:  # type: ignore[arg-type]
        raise InputError(
            "model: it is in the paper's units, and tracks are in metres; give one with a free_speed"
        )
    whole, seen = parse_area(tracks.walkable), Sightings(tracks)
    check_on_floor(tracks, whole)
    floor, start = _floor_around(seen, whole), float(tracks.time.min())
    exits, taken = _exits(seen, floor)
    with blaming("view", view):
        in_view = floor.intersection(seen.view if view is None else parse_area(as_wkt(view)))
        if not shapely.intersects_xy(in_view, *tracks.position.T).any():
            raise ValueError("nobody walks in it; give it in metres, in the tracks' coordinates")
    if seen.unseen_time > SPARSE_INTERVAL:
        message = (
            f"{tracks.name}: its frames are {seen.unseen_time:g} s apart, so entries and exits are only rough"
        )
        warnings.warn(message, stacklevel=2)
    duration, is_cut_short = float(tracks.time.max()) - start, (~seen.leaves).mean() >= _CUT_SHORT
    with naming(tracks.name):
        scenario = Scenario(
            name=tracks.name,
            model={"preset": USUAL_PRESET} if model is None else model,
            domain={"walkable": _wkt(floor), "view": _wkt(seen.view) if view is None else as_wkt(view)},
            groups=_groups(seen, floor, taken, start),
            exits=[{"name": f"exit {k}", "region": _wkt(region)} for k, region in enumerate(exits)],
            lines=[
                {"name": "line", "points": _line(seen, floor, in_view) if line is None else line_points(line)}
            ],
            # A slower model needs time to let everyone out.
            time={
                "start": start,
                "end": start
                + (max(math.floor(duration), 1) if is_cut_short else math.ceil(1.5 * duration + 10)),
                "save_every": 1 if duration > 20 else 0.25,
            },
        )
    speeds = np.hypot(*seen.last_velocity[taken >= 0].T)
    if np.median(speeds) < _QUEUEING * (scenario.model.free_speed or 0):
        warnings.warn(
            f"{tracks.name}: people leave the view at {np.median(speeds):.2f} m/s, so their queue goes on "
            "beyond it; the replay has a free exit there, and will be too fast",
            stacklevel=2,
        )
    return scenario


def _wkt(shape: Shape) -> str:
    return str(shapely.to_wkt(shapely.set_precision(shape, 1e-3), rounding_precision=3))


def _pieces_with(area: Shape, points: Floats) -> Shape:
    return shapely.union_all([p for p in polygons_of(area) if shapely.intersects_xy(p, *points.T).any()])


def _floor_around(seen: Sightings, whole: Shape) -> Shape:
    reaches = [e.reach + (_BEHIND if e.has_entries and not e.has_leavers else _BEYOND) for e in seen.edges]
    return _pieces_with(whole.intersection(seen.rectangle(reaches)), seen.tracks.position)


def _on(floor: Shape, points: Floats) -> Floats:
    ways = shapely.shortest_line(floor.buffer(-_OFF_THE_WALL), shapely.points(points))
    return np.asarray(shapely.get_coordinates(ways)[::2])


def _exits(seen: Sightings, floor: Shape) -> tuple[list[Shape], Ints]:
    """Their regions, and by track the one that it ends at, or −1."""
    tracks, velocity = seen.tracks, seen.last_velocity
    has_walked = np.hypot(*(tracks.position[seen.last] - tracks.position[seen.first]).T) > _SHORTEST_WALK
    leavers = np.flatnonzero(seen.leaves & has_walked & (seen.successors < 0))
    reached = last = _on(floor, tracks.position[seen.last[leavers]])
    heading = velocity[leavers] / np.maximum(np.hypot(*velocity[leavers].T), 1e-9)[:, None]
    for distance in np.linspace(0, _WALK_ON + seen.unseen_time, 16)[1:] if len(leavers) else ():
        ahead = last + distance * heading
        reached = np.where(is_clear(floor, last, ahead)[:, None], ahead, reached)
    # Those who turned as they were last seen would draw the exit into the view.
    is_out = ~shapely.contains_xy(seen.view, *reached.T)
    discs = shapely.multipoints(reached[is_out] if is_out.sum() > 0.8 * len(is_out) else reached).buffer(
        2 * _EXIT_RADIUS, 4
    )
    regions, taken = list[Shape](), np.full(len(seen.first), -1)
    for patch in polygons_of(discs):
        own = shapely.intersects_xy(patch, *reached.T)
        if own.sum() >= seen.fewest:
            taken[leavers[own]] = len(regions)
            region = patch.buffer(-_EXIT_RADIUS, 4).simplify(0.05).intersection(floor)
            regions.append(_pieces_with(region, reached[own]))
    if not regions:
        raise InputError(
            f"{tracks.name}: too few people leave the view at any one place to show an exit; a replay needs "
            "a longer recording, or else write the scenario yourself"
        )
    return regions, taken


def _with_guesses(seen: Sightings, taken: Ints) -> Ints:
    """Whoever was not seen to leave takes the exit of someone who walked the same way at the same place."""
    tracks, lengths = seen.tracks, seen.last - seen.first + 1
    walks = tracks.position[seen.last] - tracks.position[seen.first]
    headings = _HEADING_AS_METRES * walks / np.maximum(np.hypot(*walks.T), _SHORTEST_WALK)[:, None]
    track = np.repeat(np.arange(len(taken)), lengths)
    rows = np.flatnonzero(taken[track] >= 0)[:: 1 + len(track) // 50_000]
    tree = cKDTree(np.hstack([tracks.position[rows], headings[track[rows]]]))
    nearest = tree.query(np.hstack([tracks.position[seen.last], headings]))[1]
    return np.where(taken >= 0, taken, taken[track[rows[nearest]]])


def _groups(seen: Sightings, floor: Shape, taken: Ints, start: float) -> list[dict[str, object]]:
    """For each exit, those who are there at the start and those who arrive."""
    tracks, final = seen.tracks, np.arange(len(taken))
    while (seen.successors[final] >= 0).any():
        final = np.where(seen.successors[final] >= 0, seen.successors[final], final)
    is_new = ~np.isin(np.arange(len(taken)), seen.successors)
    walked = np.hypot(*(tracks.position[seen.last[final]] - tracks.position[seen.first]).T)
    is_glimpse = seen.enters & seen.leaves[final] & (walked <= _SHORTEST_WALK)
    is_lost = is_new & ~is_glimpse & seen.leaves[final] & (taken[final] < 0)
    remarks = {
        "are joined to tracks that broke off just before": (~is_new).sum(),
        "hardly move, and are left out": (is_new & is_glimpse).sum(),
        "end far from any exit, so those people go where others went from there": is_lost.sum(),
    }
    if said := [f"{count} {remark}" for remark, count in remarks.items() if count]:
        warnings.warn(f"{tracks.name}: of its {len(taken)} tracks, {'; '.join(said)}", stacklevel=3)
    rows = np.column_stack([tracks.time[seen.first], _on(floor, tracks.position[seen.first])]).round(3)
    goals, groups = (
        _with_guesses(seen, taken)[final] if taken.max() > 0 else np.full(len(taken), -1),
        list[dict[str, object]](),
    )
    for goal in np.unique(goals):
        own = rows[is_new & ~is_glimpse & (goals == goal)]
        to, keys = (f" to exit {goal}", {"exit": f"exit {goal}"}) if goal >= 0 else ("", {})
        if len(there := own[own[:, 0] <= start + 1e-3]):
            groups.append({"name": f"there{to}", "positions": there[:, 1:].tolist(), **keys})
        if len(later := own[own[:, 0] > start + 1e-3]):
            groups.append({"name": f"arriving{to}", "arrivals": sorted(later.tolist()), **keys})
    return groups


def _line(seen: Sightings, floor: Shape, view: Shape) -> list[list[float]]:
    """The first of the narrowest throats that most people pass, or else one across the view's middle."""
    tracks = seen.tracks
    is_step, candidates = np.diff(tracks.person) == 0, []
    for throat in throats_of(floor, _WIDEST_THROAT):
        signs = crossings(throat, tracks.position[:-1], tracks.position[1:]) * is_step
        is_seen = view.contains(shapely.Point(throat.mean(axis=0)))
        if is_seen and len(np.unique(tracks.person[1:][signs != 0])) > len(seen.first) / 2:
            width = round(float(np.hypot(*(throat[1] - throat[0]))), 2)
            candidates.append((width, tracks.time[1:][signs != 0].mean(), throat.round(3).tolist()))
    if candidates:
        return list(min(candidates)[2])
    walks = tracks.position[seen.last] - tracks.position[seen.first]
    across = np.linalg.eigh(walks.T @ walks)[1][:, 0] * view.length
    middle = _on(view, np.median(tracks.position, axis=0)[None])[0]
    pieces = shapely.get_parts(shapely.LineString([middle - across, middle + across]).intersection(floor))
    nearest = pieces[shapely.distance(pieces, shapely.Point(middle)).argmin()]
    return list(shapely.get_coordinates(nearest)[[0, -1]].round(3).tolist())
