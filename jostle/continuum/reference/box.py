"""Equal cells in a periodic or walled box of one or two dimensions, and the operators that the steps share.

Arrays end in the axes [y, x], or [x]. A value on faces has the cells' shape, and stands on each one's upper
face.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jostle.support.arrays import Floats


class Box(NamedTuple):
    spacing: tuple[float, ...]  # along x, and y
    is_periodic: tuple[bool, ...]

    @property
    def axes(self) -> range:
        return range(len(self.spacing))

    def beside(self, values: Floats, axis: int, step: int = 1) -> Floats:
        """The next cell's values, or the previous one's. Beyond a wall they are the cell's own."""
        index = np.arange(values.shape[-1 - axis]) + step
        return np.take(values, index, -1 - axis, mode="wrap" if self.is_periodic[axis] else "clip")

    def no_flux(self, on_faces: Floats, axis: int) -> Floats:
        """With 0 on the last face if that is a wall, which then also stands for the first."""
        closed = on_faces.copy()
        np.moveaxis(closed, -1 - axis, 0)[-1] *= self.is_periodic[axis]
        return closed

    def lower(self, on_faces: Floats, axis: int) -> Floats:
        """The value on each cell's lower face."""
        return np.roll(on_faces, 1, -1 - axis)

    def gradient(self, values: Floats, axis: int) -> Floats:
        return np.asarray((self.beside(values, axis) - values) / self.spacing[axis])

    def derivative(self, flux: Floats, axis: int) -> Floats:
        return np.asarray((flux - self.lower(flux, axis)) / self.spacing[axis])

    def divergence(self, fluxes: Floats) -> Floats:
        """Of fluxes [axis, ...]."""
        return np.asarray(sum(self.derivative(fluxes[axis], axis) for axis in self.axes))

    def inflows(self, fluxes: Floats) -> Floats:
        """[2·axis + (0 from below, 1 from above), ...]: what each face of a cell adds to it in unit time."""
        sides = [(self.lower(fluxes[a], a), -fluxes[a]) for a in self.axes]
        return np.array([side / self.spacing[a] for a in self.axes for side in sides[a]])

    def neighbours(self, values: Floats) -> Floats:
        """In the same order."""
        return np.array([self.beside(values, axis, step) for axis in self.axes for step in (-1, 1)])

    def muscl(self, values: Floats, axis: int, theta: float) -> Floats:
        """From the centre to the upper face: ½ minmod(θ backward, central, θ forward difference)."""
        back, ahead = values - self.beside(values, axis, -1), self.beside(values, axis) - values
        least = np.abs([theta * back, (back + ahead) / 2, theta * ahead]).min(axis=0)
        return np.asarray(np.where(back * ahead > 0, np.sign(back) * least / 2, 0))

    def upwind(self, values: Floats, direction: Floats, axis: int, theta: float = 0) -> Floats:
        """The value on each face, reconstructed on the side that `direction` comes from."""
        increment = self.muscl(values, axis, theta)
        return np.where(direction > 0, values + increment, self.beside(values - increment, axis))


def solved(residual: Callable[[Floats], Floats], guess: Floats, capacity: float | None = None) -> Floats:
    """The array at which `residual` vanishes, by Newton's method with a dense Jacobian: for small grids only.

    With a `capacity` it is a density, and no cell goes more than halfway to 0 or to that in one iteration.
    """
    x, nudges = guess, 1e-7 * np.eye(guess.size).reshape(-1, *guess.shape)
    for _ in range(100):
        columns = [(residual(x + nudge) - residual(x - nudge)).ravel() / 2e-7 for nudge in nudges]
        jacobian = np.array(columns).T
        step = np.linalg.solve(jacobian, -residual(x).ravel()).reshape(x.shape)
        x = x + (step if capacity is None else np.clip(step, -x / 2, (capacity - x) / 2))
        if np.abs(step).max() < 1e-12:
            return x
    raise ArithmeticError("Newton's method did not solve the implicit equation")
