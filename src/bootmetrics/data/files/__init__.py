"""Tables from files as people save them."""

from .read import read_data

__all__ = ["read_data"]
