"""The series of a PyPSA folder, as a profile."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from ..._errors import listed
from ..._network import Network
from ..text import Source
from .components import Components, Folder

_USED = "loads-p_set loads-q_set generators-p_max_pu generators-p_min_pu generators-p_set"
_RATED = ("lines", "transformers")
_INPUTS = ("_set", "_max_pu", "_min_pu", "-efficiency", "-inflow", "-status", "-phase_shift")
"""The endings of the series that could bear on a result."""


def series(path: Path, encoding: str | None, net: Network) -> tuple[pd.DataFrame, list[str]]:
    """The profile of a network that was read from a folder, and warnings on what it lacks."""
    files = Folder(Source(path, encoding))
    snapshots, columns = files.table("snapshots"), dict[str, np.ndarray]()
    count = len(snapshots)

    def of(table: Components, key: str) -> pd.DataFrame:
        found = table.whole_series(key)
        if len(found.columns) and len(found) != count:
            raise files.source.error(
                f"{table.kind}-{key}.csv has {len(found):,} rows for {count:,} snapshots. "
                "Export the network again."
            )
        return found

    loads, buses = Components(files, "loads"), pd.Series(net.buses.index, net.buses["name"])
    at = pd.Series(loads.text("bus"), loads.names).map(buses)
    sign = pd.Series(-loads.number("sign", -1), loads.names)
    for key, ours in (("p_set", "pd_mw"), ("q_set", "qd_mvar")):
        given, first = of(loads, key), pd.Series(loads.number(key, 0), loads.names)
        added = ((given - first.loc[given.columns]) * sign.loc[given.columns]).fillna(0)
        for bus, own in added.T.groupby(at).sum().iterrows():
            columns[f"bus_{int(bus)}_{ours}"] = net.buses[ours][bus] + own.to_numpy()

    units = Components(files, "generators")
    numbers = _numbers(net.generators, "generators")
    size = pd.Series(units.capacity("p_nom") * units.number("sign", 1), units.names)
    available, unused = of(units, "p_max_pu"), []
    for given, ours in ((available, "pmax_mw"), (of(units, "p_min_pu"), "pmin_mw")):
        for name, own in given.items():
            if size[name] >= 0:
                columns[f"generator_{numbers[name]}_{ours}"] = size[name] * own.to_numpy()
            else:
                unused.append(f"the limits of {name}")
    is_slack = pd.Series(units.word("control") == "slack", units.names)
    for name, own in of(units, "p_set").items():
        if is_slack[name] or any(
            f"generator_{numbers[name]}_p{end}_mw" in columns for end in ("min", "max")
        ):
            unused.append(f"p_set of {name}")
        else:
            columns[f"generator_{numbers[name]}_pg_mw"] = (
                np.copysign(1, size[name]) * own.to_numpy()
            )

    for kind in _RATED:
        branches, numbers = Components(files, kind), _numbers(net.branches, kind)
        size = pd.Series(branches.capacity("s_nom"), branches.names)
        shares = of(branches, "s_max_pu")
        for name, own in shares.loc[:, size.loc[shares.columns] > 0].items():
            rate = size[name] * own.to_numpy()
            columns[f"branch_{numbers[name]}_rate_mva"] = np.where(rate > 0, rate, np.nan)
            if (rate <= 0).any():
                columns[f"branch_{numbers[name]}_in_service"] = 1.0 * ~(rate <= 0)

    used = {*_USED.split(), *(f"{kind}-s_max_pu" for kind in _RATED)}
    names = sorted(file.stem for file in path.glob("*-*.csv"))
    unused += [name for name in names if name.endswith(_INPUTS) and name not in used]
    warnings = (
        [f"These series stay at their first snapshot: {listed(unused, 5)}."] if unused else []
    )
    return pd.DataFrame(_times(snapshots) | columns), warnings


def _numbers(table: pd.DataFrame, kind: str) -> pd.Series:
    own = table[table["source_table"] == kind]
    return pd.Series(own.index, own["name"])


def _times(snapshots: pd.DataFrame) -> dict[str, np.ndarray]:
    """The column of dates, whose name depends on PyPSA's version. Without one, rows are hours."""
    for _, column in snapshots.items():
        if len(column) and column.str.match(r"[0-9]{4}-[0-9]{2}-[0-9]{2}").all():
            return {"timestamp": column.to_numpy()}
    return {}
