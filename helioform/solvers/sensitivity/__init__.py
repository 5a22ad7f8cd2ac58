"""Derivatives of a run's outputs by parameters and constant inputs."""

from helioform.solvers.sensitivity.slopes import Differentiator, Slopes, Values, has_zero, usual_size

__all__ = ["Differentiator", "Slopes", "Values", "has_zero", "usual_size"]
