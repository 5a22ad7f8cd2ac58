"""Rosenbrock methods as tables, in the form of Hairer and Wanner (1996), section IV.7.

    (M / (gamma h) - J) k_i = f(t + alpha_i h, w + sum a_ij k_j) + M sum c_ij k_j / h + gammas_i h df/dt

A method must be stiffly accurate: the last stage starts from the embedded solution, and its k is the error estimate.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Method:
    order: int
    stiff_margin: float  # the true error over its estimate, for a decay far faster than the step
    alpha: tuple[float, ...]
    gammas: tuple[float, ...]
    a: tuple[tuple[float, ...], ...]
    c: tuple[tuple[float, ...], ...]


RODAS3 = Method(  # Sandu et al. (1997)
    order=3,
    stiff_margin=4,
    alpha=(0, 0, 1, 1),
    gammas=(0.5, 1.5, 0, 0),
    a=((), (0,), (2, 0), (2, 0, 1)),
    c=((), (4,), (1, -1), (1, -1, -8 / 3)),
)

DEFAULT = RODAS3
