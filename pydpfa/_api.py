"""The public names."""

from ._errors import InputError, NoSolutionError, PydpfaError, SetupError
from ._models import CLF, DLR1, DLR2, DPFA, ILF, DLR1Equal, Rates
from ._network import Network

__all__ = [
    "CLF",
    "DLR1",
    "DLR2",
    "DPFA",
    "ILF",
    "DLR1Equal",
    "InputError",
    "Network",
    "NoSolutionError",
    "PydpfaError",
    "Rates",
    "SetupError",
]
