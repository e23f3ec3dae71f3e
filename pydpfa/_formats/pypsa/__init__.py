"""A folder of CSV files that PyPSA exported, at its first snapshot."""

from .components import recognises
from .elements import read

__all__ = ["read", "recognises"]
