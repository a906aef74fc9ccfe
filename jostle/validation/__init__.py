"""Studies that test the solvers against the paper, exact answers and each other, and can fail."""

from jostle.validation.runner import Validation, studies, validate

__all__ = ["Validation", "studies", "validate"]
