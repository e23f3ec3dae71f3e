"""Where elements are connected."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .arrays import cells
from .network import Network


def bus_rows(net: Network, table: pd.DataFrame, column: str = "bus") -> np.ndarray:
    return net.buses.index.get_indexer(cells(table, column))
