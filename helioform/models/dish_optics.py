"""The image of a paraboloid whose mirror spreads each ray evenly over a cone (Feizolahzadeh et al., 2015).

Each ring of the mirror lights an ellipse in the focal plane. `cone` is the cone's half-angle, and all angles
are in radians. Each function takes numbers, arrays or a model's variables.
"""

from collections.abc import Iterator

import numpy as np

from helioform.models.language import Value

_TINY = 1e-24  # keeps the slope of a square root finite at zero


def dish_diameter(focal_length: Value, rim_angle: Value) -> Value:
    """Diameter of the aperture, m."""
    return 4 * focal_length * np.tan(rim_angle / 2)


def image_diameter(focal_length: Value, rim_angle: Value, cone: Value) -> Value:
    """Diameter of the circle that holds all the light, m (equation 1)."""
    return 4 * focal_length * np.tan(cone) / ((1 + np.cos(rim_angle)) * np.cos(rim_angle))


def focal_flux(radius: Value, focal_length: Value, rim_angle: Value, cone: Value) -> Value:
    """Flux at `radius` in a dish's focal plane, as a multiple of the reflected beam.

    The mirror spreads each ray evenly over a cone of half-angle `cone` (Feizolahzadeh et al., 2015, equations
    2 to 4).
    """
    area = np.pi / 4 * dish_diameter(focal_length, rim_angle) ** 2
    flux: Value = 0.0
    # The integrand has a kink, which the intercept's has not, so it takes more rings.
    for weight, a, b in _ellipses(focal_length, rim_angle, cone, rings=200):
        outside, inside = _crossing(radius, a, b)
        lit = np.where(radius >= a, 0.0, 2 / np.pi * np.arctan2(b * outside, a * inside))
        flux = flux + weight * lit / (np.pi * a * b)
    return area * flux


def intercept_factor(radius: Value, focal_length: Value, rim_angle: Value, cone: Value) -> Value:
    """The share of the reflected light that falls within `radius` of the focus (equation 5).

    The integral over the focal plane is done in closed form: it is the overlap of a circle and an ellipse.
    """
    share: Value = 0.0
    for weight, a, b in _ellipses(focal_length, rim_angle, cone, rings=24):
        outside, inside = _crossing(radius, a, b)
        sectors = radius**2 / (a * b) * np.arctan2(b * outside, a * inside) + np.arctan2(inside, outside)
        share = share + weight * np.where(radius >= a, 1.0, 2 / np.pi * sectors)
    return share


def pointing_share(error: Value, radius: Value, focal_length: Value, rim_angle: Value, cone: Value) -> Value:
    """The share of the light within `radius` of the focus that stays there, with the dish `error` off the sun.

    An estimate: each ring's ellipse counts as a circle of the same area, which moves by its own radius when
    the error equals the cone's half-angle.
    """
    moved = np.tan(np.minimum(np.abs(error), np.pi / 2 - 1e-9)) / np.tan(cone)
    kept: Value = 0.0
    centred: Value = 0.0
    for weight, a, b in _ellipses(focal_length, rim_angle, cone, rings=3):
        ratio = radius / np.sqrt(a * b)
        kept = kept + weight * _overlap(ratio, moved)
        centred = centred + weight * np.minimum(ratio, 1.0) ** 2
    return kept / centred


def _overlap(radius: Value, distance: Value) -> Value:
    """The share of a unit circle that a circle of `radius` covers, with their centres `distance` apart."""
    distance = np.maximum(distance, 1e-12)
    lens: Value = 0.0
    for own, other in ((radius, 1.0), (1.0, radius)):
        cos = np.clip((distance**2 + (own - other) * (own + other)) / (2 * distance * own), -1.0, 1.0)
        sin = np.sqrt(np.maximum(1 - cos**2, _TINY))
        lens = lens + own**2 * (np.arctan2(sin, cos) - sin * cos)
    return lens / np.pi


def _ellipses(
    focal_length: Value, rim_angle: Value, cone: Value, rings: int
) -> Iterator[tuple[float, Value, Value]]:
    """Gauss's rule over the aperture's area: each ring's weight, and the semi-axes a > b of its ellipse."""
    nodes, weights = np.polynomial.legendre.leggauss(rings)
    rim, spread = np.tan(rim_angle / 2) ** 2, focal_length * np.tan(cone)
    for node, weight in zip(nodes.tolist(), weights.tolist(), strict=True):
        half_tangent_squared = rim * ((node + 1) / 2)
        b = spread * (1 + half_tangent_squared)
        yield weight / 2, b * (1 + half_tangent_squared) / (1 - half_tangent_squared), b


def _crossing(radius: Value, a: Value, b: Value) -> tuple[Value, Value]:
    """√(a² − r²) and √(r² − b²), which fix where a circle crosses the ellipse."""
    return np.sqrt(np.maximum(a**2 - radius**2, _TINY)), np.sqrt(np.maximum(radius**2 - b**2, _TINY))
