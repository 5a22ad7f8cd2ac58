"""The HTTP service, its page and its Python client."""

from helioform.service.client import Client, ServiceError, Simulation
from helioform.service.server import serve

__all__ = ["Client", "ServiceError", "Simulation", "serve"]
