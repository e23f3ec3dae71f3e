"""The profiles that SimBench adds to a pandapower network, as one of our profiles.

Each is a factor on the stored power of the elements that name it in their column `profile`.
"""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from ..._errors import InputError, listed
from ..._network import Network
from .units import column

TABLES = ("load", "sgen", "gen", "storage")


def series(
    profiles: Mapping[str, pd.DataFrame],
    tables: Mapping[str, pd.DataFrame],
    bus_of: pd.Series,
    net: Network,
) -> tuple[pd.DataFrame, list[str]]:
    """A plant's profile is its available output, and that of a storage unit is fixed."""
    times = next(own["time"] for own in profiles.values() if len(own))
    columns = {"timestamp": times.astype(str).to_numpy()}

    def factors(kind: str, names: pd.Series) -> pd.DataFrame:
        sources = [kind] if kind in ("load", "storage") else ["renewables", "powerplants"]
        given = (profiles[own] for own in sources if own in profiles)
        known = pd.concat([pd.DataFrame(index=times.index), *given], axis=1)
        known = known.loc[:, ~known.columns.duplicated()]
        if len(absent := names[~names.isin(known.columns)].unique()):
            raise InputError(
                f"{net.name} has no {kind} profile {listed(absent)}. Add it to net.profiles."
            )
        return known[names.unique()].astype(float)

    def following(kind: str) -> pd.DataFrame:
        table = tables[kind]
        return table[
            table.reindex(columns=["profile"])["profile"].notna()
            & (column(table, "in_service", 1) != 0)
        ]

    loads = following("load")
    for key, ending, ours in (
        (("p_mw", "_pload", "pd_mw"), ("q_mvar", "_qload", "qd_mvar")) if len(loads) else ()
    ):
        names, size = loads["profile"] + ending, column(loads, key, 0) * column(loads, "scaling", 1)
        weights = pd.crosstab(
            names.to_numpy(), bus_of[loads["bus"]].to_numpy(), size, aggfunc="sum"
        ).fillna(0)
        added = (factors("load", names)[weights.index].to_numpy() - 1) @ weights.to_numpy()
        for bus, own in zip(weights.columns, added.T, strict=True):
            columns[f"bus_{bus}_{ours}"] = net.buses[ours][bus] + own
    for kind in TABLES[1:]:
        if len(units := following(kind)):
            own = net.generators[net.generators["source_table"] == kind]
            numbers, known = (
                pd.Series(own.index, own["source_index"]),
                factors(kind, units["profile"]),
            )
            sizes = column(units, "p_mw", 0) * column(units, "scaling", 1)
            for index, name, size in zip(units.index, units["profile"], sizes, strict=True):
                mw = size * known[name].to_numpy()
                if kind == "storage":
                    columns[f"generator_{numbers[index]}_pg_mw"] = -mw
                else:
                    columns[f"generator_{numbers[index]}_pmax_mw"] = mw.clip(0)
    return pd.DataFrame(columns), []
