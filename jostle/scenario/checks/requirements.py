"""The grid and the features that a scenario requires of the continuum, and whether its scheme has them."""

from typing import TYPE_CHECKING

import numpy as np

from jostle.geometry.floor import Floor
from jostle.geometry.grid import Grid
from jostle.laws.time_dependence import varies_in_time
from jostle.laws.units import Units
from jostle.methods.schemes import SCHEMES, Feature
from jostle.methods.terms import Terms
from jostle.scenario.tables.domain import floor_of
from jostle.scenario.tables.group import Delay, Shares
from jostle.scenario.tables.model import units_of
from jostle.scenario.tables.settings import ContinuumSettings
from jostle.scenario.tables.term import terms_by_name
from jostle.support.errors import refuse
from jostle.support.limits import MAX_CELLS

if TYPE_CHECKING:
    from jostle.scenario.scenario import Scenario


def grid_of(floor: Floor, settings: ContinuumSettings, units: Units) -> Grid:
    """By default its cells are as near to square as the box allows."""
    lengths, dimension = floor.lengths, floor.dimension
    if settings.cells is not None:
        cells = [float(n) for n in settings.cells]
        if len(cells) != dimension:
            remedy = f"give one number for each of the domain's {dimension} axes"
            raise refuse("continuum.cells", settings.cells, remedy)
    else:
        finest = (lengths.prod() / (units.cells[dimension] * floor.storey_count)) ** (1 / dimension)
        size = settings.cell_size or max(finest, units.cell_size or 0)
        cells = np.maximum(np.round(lengths / size), 1).tolist()
    if np.prod(cells) > MAX_CELLS:
        key = "cells" if settings.cells else "cell_size"
        remedy = f"that is {np.prod(cells):.3g} cells; the limit is {MAX_CELLS:,}"
        raise refuse(f"continuum.{key}", getattr(settings, key), remedy)
    return Grid(floor.box, tuple(map(int, cells)))


def features_of(scenario: "Scenario") -> frozenset[Feature]:
    groups, exits, model, settings = scenario.groups, scenario.exits, scenario.model, scenario.continuum
    own = groups[0].per_person
    has_streams = len(groups) > 1 or any(groups[0].spread or ()) or bool(own and (own.velocity or own.speed))
    # The paper's model keeps the paper's walls. Real floors need doors of the right width.
    is_real = bool(exits or model.speed_law or units_of(model).cuts_cells)
    asked = {
        Feature.PHASES: has_streams and settings.phases == "per-group",
        Feature.KINETIC: settings.phases == "kinetic",
        Feature.STREAMS: has_streams,
        Feature.INNER_CROWD: not all(group.inflow for group in groups),
        Feature.SPEED_LAW: model.speed_law,
        Feature.EXITS: exits,
        Feature.TIMING: any(group.rate or group.delay or group.arrivals for group in groups),
        Feature.ZONES: scenario.zones,
        Feature.JOURNEYS: any(group.via or group.route == "quickest" for group in groups),
        Feature.GATES: any(door.open or door.capacity for door in exits),
        Feature.BUILDING: scenario.links or floor_of(scenario.domain).storeys,
        Feature.DIFFERING: any(isinstance(g.exit, Shares) or isinstance(g.delay, Delay) for g in groups),
        Feature.VARYING_INFLOW: any(
            group.inflow and varies_in_time((group.density, group.velocity)) for group in groups
        ),
        Feature.HARD_CONGESTION: model.epsilon == 0,
        Feature.TRAFFIC: model.equations == "traffic",
        Feature.CUT_CELLS: settings.wall_rule == "cut" if settings.wall_rule else is_real,
        Feature.PAPER_OUTFLOW: settings.outflow_rule == "paper",
        Feature.ADDED_TERMS: terms_by_name(scenario.terms, model, Terms(model.without)),
        Feature.MISSING_TERMS: {"walking", "congestion"} & set(model.without),
    }
    return frozenset(feature for feature, is_asked in asked.items() if is_asked)


def check_scheme(settings: ContinuumSettings, features: frozenset[Feature], groups: int) -> None:
    lacking = features - SCHEMES[settings.scheme].solves
    able = " or ".join(f"'{name}'" for name, scheme in SCHEMES.items() if features <= scheme.solves)
    if lacking in ({Feature.PHASES}, {Feature.KINETIC}):
        remedy = f"scheme {settings.scheme} solves one fluid; use phases = 'single' or scheme {able}"
        raise refuse("continuum.phases", settings.phases, remedy)
    if lacking:
        named = ", nor ".join(feature.value for feature in Feature if feature in lacking)
        raise refuse("continuum.scheme", settings.scheme, f"it cannot solve {named}; use {able}")
    if settings.phases == "single" and groups > 1 and features & {Feature.EXITS, Feature.TIMING}:
        raise refuse("continuum.phases", "single", "groups with exits, rates or delays cannot be one fluid")
    if settings.phases == "single" and Feature.DIFFERING in features:
        raise refuse("continuum.phases", "single", f"one fluid cannot have {Feature.DIFFERING.value}")
    if Feature.PAPER_OUTFLOW in features and features & {Feature.SPEED_LAW, Feature.CUT_CELLS}:
        raise refuse("continuum.outflow_rule", "paper", "it knows no speed law or cut cell; use 'free'")
