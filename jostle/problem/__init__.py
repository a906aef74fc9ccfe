"""A scenario resolved once into what solvers need: laws, cells, routes and crowds."""

__all__: list[str] = []
