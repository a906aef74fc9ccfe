"""Convolutions of many weighted points with the kernel, by cubic B-splines and the fast Fourier transform."""

import numpy as np
from scipy import fft

from jostle.geometry.floor import Floor
from jostle.laws.kernels import spectrum
from jostle.scenario import Scenario
from jostle.support.arrays import Floats
from jostle.support.compiled import compiled, inlined
from jostle.support.errors import refuse

_MESH_IN_A_RADIUS, _LARGEST_MESH = {1: 32, 2: 8}, 4_000_000


class KernelSums:
    """Σ aⱼ K(x − Xⱼ) and its gradient, at any points. Beyond a wall the mesh is empty for two radii."""

    def __init__(self, floor: Floor, scenario: Scenario, radius: float) -> None:
        dimension = floor.dimension
        margin = radius * (floor.periods == 0) * [1, dimension - 1]
        lengths = floor.lengths + 2 * margin
        counts = [
            fft.next_fast_len(int(n) + 1, True) for n in lengths / radius * _MESH_IN_A_RADIUS[dimension]
        ]
        self._shape = (counts[1] if dimension == 2 else 1, counts[0])
        if np.prod(self._shape) > _LARGEST_MESH:
            raise refuse("particles.radius", radius, "that is too small for the nonlocal solver's mesh")
        self._origin, self._spacing = floor.box[:, 0] - margin, lengths / self._shape[::-1]
        turns = np.array(np.meshgrid(fft.rfftfreq(self._shape[1]), fft.fftfreq(self._shape[0])))
        k = 2 * np.pi * (turns.T / self._spacing).T
        size, table = radius * np.hypot(*k), np.linspace(0, radius * np.hypot(*k).max(), 2048)
        kernel = np.interp(size, table, spectrum(scenario.particles.kernel, dimension, table))
        spline, slope = np.sinc(turns).prod(axis=0) ** 4, 1j * k * (np.abs(turns) < 0.5)
        self._factors = np.array([kernel, *kernel * slope]) / spline**2
        # A wave of number k decays at D k² K̂ under the paper's force, and under the symmetric one no faster.
        self.stiffness = float((size**2 * np.abs(kernel)).max()) / radius**2
        # The box's own Fourier series gives the Shepard factor Γ = ∫K over the floor.
        shares, centres = floor.lengths / lengths, (floor.box.mean(axis=1) - self._origin) / self._spacing
        box = np.ones_like(kernel, complex)
        for axis, count in enumerate(self._shape[::-1]):
            wave = np.sinc(turns[axis] * count * shares[axis]) * np.exp(
                -2j * np.pi * turns[axis] * centres[axis]
            )
            box *= count * shares[axis] * wave
        self._shepard = fft.irfft2(self._factors * spline * box, self._shape) if margin.any() else None

    def at(self, points: Floats, amounts: Floats) -> Floats:
        """Rows of the sum, and of its derivatives along x and y."""
        place = (points - self._origin) / self._spacing
        waves = fft.rfft2(_spread(place, amounts / self._spacing.prod(), *self._shape))
        return _gathered(place, fft.irfft2(self._factors * waves, self._shape))

    def shepard(self, points: Floats) -> Floats:
        if self._shepard is None:
            return np.array([[1.0], [0], [0]])
        return _gathered((points - self._origin) / self._spacing, self._shepard)


@inlined
def _stencil(place: float, count: int) -> tuple[tuple[int, ...], tuple[float, ...]]:
    """The four nodes round a place on a periodic mesh, and their weights."""
    below = np.floor(place)
    a, b, first = place - below, 1 + below - place, (int(below) - 1) % count
    second = first + 1 if first + 1 < count else 0
    third = second + 1 if second + 1 < count else 0
    nodes = first, second, third, third + 1 if third + 1 < count else 0
    return nodes, (b**3 / 6, 2 / 3 - a * a * (1 - a / 2), 2 / 3 - b * b * (1 - b / 2), a**3 / 6)


@compiled
def _spread(place: Floats, amounts: Floats, rows: int, columns: int) -> Floats:
    mesh = np.zeros((rows, columns))
    for k in range(len(place)):
        (xs, across), (ys, up) = _stencil(place[k, 0], columns), _stencil(place[k, 1], rows)
        for j in range(4 if rows > 1 else 1):
            for i in range(4):
                mesh[ys[j], xs[i]] += amounts[k] * across[i] * (up[j] if rows > 1 else 1.0)
    return mesh


@compiled
def _gathered(place: Floats, meshes: Floats) -> Floats:
    _, rows, columns = meshes.shape
    values = np.empty((3, len(place)))
    for k in range(len(place)):
        (xs, across), (ys, up) = _stencil(place[k, 0], columns), _stencil(place[k, 1], rows)
        for row in range(3):
            value = 0.0
            for j in range(4 if rows > 1 else 1):
                for i in range(4):
                    value += meshes[row, ys[j], xs[i]] * across[i] * (up[j] if rows > 1 else 1.0)
            values[row, k] = value
    return values
