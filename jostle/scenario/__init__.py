"""What is simulated: the model's laws, the geometry, the groups, and reading and checking a file."""

from jostle.geometry.plans.loading import FloorPlan, load_floor_plan
from jostle.scenario.files import load_scenario
from jostle.scenario.scenario import Scenario
from jostle.scenario.tables.building import Link, Storey
from jostle.scenario.tables.domain import Domain
from jostle.scenario.tables.group import Group
from jostle.scenario.tables.model import Model
from jostle.scenario.tables.places import Area, Exit, Line
from jostle.scenario.tables.settings import ContinuumSettings, ParticleSettings, Time
from jostle.scenario.tables.term import Term
from jostle.scenario.tables.zone import Zone

__all__ = [
    "Area",
    "ContinuumSettings",
    "Domain",
    "Exit",
    "FloorPlan",
    "Group",
    "Line",
    "Link",
    "Model",
    "ParticleSettings",
    "Scenario",
    "Storey",
    "Term",
    "Time",
    "Zone",
    "load_floor_plan",
    "load_scenario",
]
