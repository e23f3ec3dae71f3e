"""Reading and writing, one module a format."""

from .reading import read

__all__ = ["read"]
