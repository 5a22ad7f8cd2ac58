"""The HTTP service, its page and its Python client."""

from helioform.service.client import Client, ServiceError
from helioform.service.limits import Limits
from helioform.service.server import serve

__all__ = ["Client", "Limits", "ServiceError", "serve"]
