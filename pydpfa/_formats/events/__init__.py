"""Contingencies, monitored elements and subsystems, from files."""

from .reading import read_files
from .records import Flowgate, Interface, Monitored, Subsystem

__all__ = ["Flowgate", "Interface", "Monitored", "Subsystem", "read_files"]
