"""Derivatives of a run's outputs by parameters and constant inputs."""

from helioform.solvers.sensitivity.slopes import (
    AUTOMATIC,
    DIFFERENCES,
    Differentiator,
    Slopes,
    Values,
    usual_size,
)

__all__ = ["AUTOMATIC", "DIFFERENCES", "Differentiator", "Slopes", "Values", "usual_size"]
