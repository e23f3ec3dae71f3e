"""The public names."""

from ._errors import InputError, NoSolutionError, PydpfaError, SetupError
from ._network import Network

__all__ = [
    "InputError",
    "Network",
    "NoSolutionError",
    "PydpfaError",
    "SetupError",
]
