"""A Python client of the REST API. See docs/rest.md."""

from nfvpear.api.client.client import Client
from nfvpear.api.client.connection import Unauthorized, Unavailable, Unreachable

__all__ = ["Client", "Unauthorized", "Unavailable", "Unreachable"]
