"""The thresholds below which a place counts as empty. None of them ever drops mass."""

# A density. Less than this is not moved, since its products would underflow.
TRACE = 1e-60
# A share of capacity. A phase is not computed where it has less: what it would do is far below rounding.
IDLE = 1e-24
# A share of capacity. If no more than this reaches the edge of what is computed, no sum of masses can tell.
ROUNDED_AWAY = 1e-18
# A share of capacity, or of a crowd's mass. Less is rounding error, so ratios such as w = q/ρ mean nothing.
VACUUM = 1e-12
# A share of capacity, or of those who have left. Less has no effect on any result: it pushes no particle,
# and is not worth a time step.
NEGLIGIBLE = 1e-9
# A share of the peak density. Less is the tail of a smoothing, where nobody is there to have a velocity.
SMOOTHED_TAIL = 1e-6
# A share of the peak density. Less is too thin a crowd to colour a map of its velocity or its phases.
SPARSE = 0.01
