"""Reading and writing, one module a format."""

from .bus_settings import read_bus_settings
from .reading import read
from .stored import load
from .writing import check_writable, write

__all__ = ["check_writable", "load", "read", "read_bus_settings", "write"]
