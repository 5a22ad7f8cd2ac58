"""The image of a paraboloid whose mirror spreads each ray evenly over a cone (Feizolahzadeh et al., 2015).

Each ring of the mirror lights an ellipse in the focal plane. `cone` is the cone's half-angle, and all angles
are in radians. Each function takes numbers, arrays or a model's variables.
"""

from collections.abc import Iterator

import numpy as np

from helioform.models.language import Value

__all__ = ["dish_diameter", "focal_flux", "image_diameter", "intercept_factor", "pointing_share"]

_TINY = 1e-24  # keeps the slope of a square root finite at zero


def dish_diameter(focal_length: Value, rim_angle: Value) -> Value:
    """Diameter of the aperture, m."""
    return 4 * focal_length * np.tan(rim_angle / 2)


def image_diameter(focal_length: Value, rim_angle: Value, cone: Value) -> Value:
    """Diameter of the circle that holds all the light, m (equation 1)."""
    return 4 * focal_length * np.tan(cone) / ((1 + np.cos(rim_angle)) * np.cos(rim_angle))


def focal_flux(radius: Value, focal_length: Value, rim_angle: Value, cone: Value) -> Value:
    """Flux at `radius` in the focal plane, as a multiple of the reflected beam (equations 2 to 4)."""
    area = np.pi / 4 * dish_diameter(focal_length, rim_angle) ** 2
    flux = 0.0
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
    share = 0.0
    for weight, a, b in _ellipses(focal_length, rim_angle, cone, rings=24):
        outside, inside = _crossing(radius, a, b)
        sectors = radius**2 / (a * b) * np.arctan2(b * outside, a * inside) + np.arctan2(inside, outside)
        share = share + weight * np.where(radius >= a, 1.0, 2 / np.pi * sectors)
    return share


def pointing_share(
    error: Value, focal_length: Value, rim_angle: Value, opening: Value, image: Value
) -> Value:
    """The share of its light that an opening keeps when the dish points `error` off the sun.

    An estimate: the overlap of the opening with an evenly bright image, moved as the rays of the ring that
    halves the aperture's area are moved. `opening` and `image` are diameters.
    """
    distance = focal_length * (1 + np.tan(rim_angle / 2) ** 2 / 2)
    shift = np.maximum(distance * np.tan(np.minimum(np.abs(error), np.pi / 2 - 1e-9)), 1e-12)
    lens = 0.0
    for own, other in ((opening / 2, image / 2), (image / 2, opening / 2)):
        cos = np.clip((shift**2 + (own - other) * (own + other)) / (2 * shift * own), -1.0, 1.0)
        sin = np.sqrt(np.maximum(1 - cos**2, _TINY))
        lens = lens + own**2 * (np.arctan2(sin, cos) - sin * cos)
    return lens / (np.pi / 4 * np.minimum(opening, image) ** 2)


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
