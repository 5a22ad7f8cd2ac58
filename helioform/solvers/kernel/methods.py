"""Rosenbrock methods as tables, in the form of Hairer and Wanner (1996), section IV.7.

    (M / (gamma h) - J) k_i = f(t + alpha_i h, w + sum a_ij k_j) + M sum c_ij k_j / h + gammas_i h df/dt

Both are stiffly accurate: the last stage starts from the embedded solution, and its k is the error estimate.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Method:
    order: int
    alpha: tuple[float, ...]
    gammas: tuple[float, ...]
    a: tuple[tuple[float, ...], ...]
    c: tuple[tuple[float, ...], ...]


RODAS3 = Method(  # Sandu et al. (1997)
    order=3,
    alpha=(0, 0, 1, 1),
    gammas=(0.5, 1.5, 0, 0),
    a=((), (0,), (2, 0), (2, 0, 1)),
    c=((), (4,), (1, -1), (1, -1, -8 / 3)),
)

_FIFTH = (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950)
RODAS4 = Method(  # Hairer and Wanner (1996)
    order=4,
    alpha=(0, 0.386, 0.21, 0.63, 1, 1),
    gammas=(0.25, -0.1043, 0.1035, -0.0362, 0, 0),
    a=(
        (),
        (1.544,),
        (0.9466785280815826, 0.2557011698983284),
        (3.314825187068521, 2.896124015972201, 0.9986419139977817),
        _FIFTH,
        (*_FIFTH, 1),
    ),
    c=(
        (),
        (-5.6688,),
        (-2.430093356833875, -0.2063599157091915),
        (-0.1073529058151375, -9.594562251023355, -20.47028614809616),
        (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160),
        (8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054),
    ),
)

DEFAULT = RODAS3
