"""Every result, as plain data. Those in `RESULTS` can be saved and loaded."""

from .capacity import Capacity
from .comparison import Comparison
from .contingency import Contingency
from .crosscheck import CrossValidation
from .curve import Curve
from .flexible import Flexible
from .floors import FloorCurve
from .headroom import Headroom
from .n_minus_1 import NMinus1
from .paper import PaperTables
from .power_flow import PowerFlow
from .solved import OPFResult, Result
from .surcharge import Surcharge
from .uncertainty import Uncertainty

RESULTS = (
    Capacity,
    Comparison,
    Contingency,
    CrossValidation,
    Curve,
    Flexible,
    FloorCurve,
    Headroom,
    NMinus1,
    PaperTables,
    OPFResult,
    PowerFlow,
    Result,
    Surcharge,
    Uncertainty,
)
