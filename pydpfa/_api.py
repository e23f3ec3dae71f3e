"""The public names."""

from ._crosscheck import CrossValidation, cross_validate
from ._errors import InputError, NoSolutionError, PydpfaError, SetupError
from ._io import load, read, read_bus_settings, write
from ._models import CLF, DLR1, DLR2, DPFA, ILF, DLR1Equal, Rates
from ._network import Network
from ._problem import Statistics
from ._results.diagnosis import Diagnosis
from ._results.solved import OPFResult, Result
from ._solve.api import opf, solve
from ._solve.compare import Comparison, compare
from ._studies.results import Contingency, Curve, FloorCurve, Headroom, Surcharge, Uncertainty

__all__ = [
    "CLF",
    "DLR1",
    "DLR2",
    "DPFA",
    "ILF",
    "Comparison",
    "Contingency",
    "CrossValidation",
    "Curve",
    "DLR1Equal",
    "Diagnosis",
    "FloorCurve",
    "Headroom",
    "InputError",
    "Network",
    "NoSolutionError",
    "OPFResult",
    "PydpfaError",
    "Rates",
    "Result",
    "SetupError",
    "Statistics",
    "Surcharge",
    "Uncertainty",
    "compare",
    "cross_validate",
    "load",
    "opf",
    "read",
    "read_bus_settings",
    "solve",
    "write",
]
