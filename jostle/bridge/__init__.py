"""From particles to fields, phases and distributions, and how far apart two runs are."""

from jostle.bridge.comparing.comparison import Comparison, compare
from jostle.bridge.distances import distance
from jostle.bridge.fields import reconstruct
from jostle.bridge.handover.assembly import hand_over
from jostle.bridge.kinetic import phase_space, weak_residual
from jostle.bridge.ladders import Ladder, Rate, ladder
from jostle.bridge.measured import as_particles
from jostle.bridge.phases.labelling import find_phases
from jostle.bridge.refinement import Refinement, refine
from jostle.bridge.replaying.replay import replay
from jostle.exact.nonlocal_limit import solve_nonlocal

__all__ = [
    "Comparison",
    "Ladder",
    "Rate",
    "Refinement",
    "as_particles",
    "compare",
    "distance",
    "find_phases",
    "hand_over",
    "ladder",
    "phase_space",
    "reconstruct",
    "refine",
    "replay",
    "solve_nonlocal",
    "weak_residual",
]
