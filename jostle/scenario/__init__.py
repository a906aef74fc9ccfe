"""What is simulated: the model's laws, the geometry, the groups, and reading and checking a file."""

from jostle.geometry.plans.loading import FloorPlan, load_floor_plan
from jostle.scenario.domain import Domain
from jostle.scenario.files import load_scenario
from jostle.scenario.group import Group
from jostle.scenario.model import Model
from jostle.scenario.places import Area, Exit, Line
from jostle.scenario.scenario import Scenario
from jostle.scenario.settings import ContinuumSettings, ParticleSettings, Time
from jostle.scenario.zone import Zone

__all__ = [
    "Area",
    "ContinuumSettings",
    "Domain",
    "Exit",
    "FloorPlan",
    "Group",
    "Line",
    "Model",
    "ParticleSettings",
    "Scenario",
    "Time",
    "Zone",
    "load_floor_plan",
    "load_scenario",
]
