"""The places at which a solver asks the way."""

import functools
from typing import Protocol

import numpy as np

from jostle.geometry.cells import Cells
from jostle.routing.descent import steepest_descent
from jostle.routing.routes import Routes, Site
from jostle.support.arrays import Floats, Mask


class Places(Protocol):
    @property
    def cells(self) -> Cells:
        """On which the quickest way is solved for."""

    @property
    def points(self) -> Floats: ...

    def fixed(self, routes: Routes, *, short: bool) -> Floats:
        """[place, 2]"""

    def descending(self, drop: Floats) -> Floats:
        """[place, 2], from the drops of a distance on `cells`."""

    def touching(self, is_chosen: Mask) -> Mask:
        """The places that touch some of `cells`."""

    def confined(self, direction: Floats, is_chosen: Mask) -> Floats:
        """Directions [place, 2], without what would lead anywhere but into some of `cells`."""


class CellPlaces:
    """The routes' own cells, between which the way at any point is interpolated."""

    def __init__(self, site: Site) -> None:
        self._site = site

    @functools.cached_property
    def cells(self) -> Cells:
        return self._site.cells

    @property
    def points(self) -> Floats:
        return self.cells.points

    def fixed(self, routes: Routes, *, short: bool) -> Floats:
        return routes.short if short else routes.wide

    def descending(self, drop: Floats) -> Floats:
        return steepest_descent(self.cells, drop)

    def touching(self, is_chosen: Mask) -> Mask:
        return is_chosen

    def confined(self, direction: Floats, is_chosen: Mask) -> Floats:
        beside = self.cells.beside_or_self
        return np.asarray(direction * is_chosen[np.where(direction > 0, beside[:, 1::2], beside[:, 0::2])])
