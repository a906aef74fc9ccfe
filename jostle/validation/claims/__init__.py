"""The studies, one claim to a module. To add one, write a module with a `STUDY`, and list it here."""

from jostle.methods.loading import load
from jostle.validation.study import Study

_MODULES = (
    "paper.laws",
    "paper.convergence",
    "paper.extremes",
    "paper.singular_limit",
    "paper.hard_congestion",
    "paper.rotating_jam",
    "paper.pressureless",
    "paper.traffic",
    "paper.projection",
    "paper.corridor",
    "paper.collision",
    "paper.waves",
    "paper.exact_answers",
    "mean_field.phases",
    "mean_field.velocity_spread",
    "mean_field.hand_over",
    "mean_field.mean_field_ring",
    "mean_field.mean_field_2d",
    "mean_field.mean_field_torus",
    "mean_field.random_start",
    "kinetic.answers",
    "kinetic.limit",
    "kinetic.instability",
    "kinetic.verdicts",
    "mean_field.coupling",
    "mean_field.added_terms",
    "real_crowds.two_way",
    "real_crowds.mean_field_floors",
    "real_crowds.presets",
    "real_crowds.ablation",
    "real_crowds.hughes",
    "real_crowds.routes",
    "real_crowds.egress",
    "real_crowds.juelich",
    "real_crowds.experiments",
    "real_crowds.learning",
    "buildings.links",
    "buildings.whole",
)
STUDIES: dict[str, Study] = {
    study.name: study for study in (load(f"{__name__}.{module}:STUDY") for module in _MODULES)
}
