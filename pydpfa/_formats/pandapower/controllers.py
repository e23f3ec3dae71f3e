"""pandapower's tap and shunt controllers. They are locked, as runpp does not run them unasked."""

from __future__ import annotations

import json
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._errors import listed
from ..._network.parts import tap_table_text
from ..assembly import Assembly
from ..controls import transformer_control
from ..devices import Columns
from .units import column

_TAPS, _SHUNT = ("DiscreteTapControl", "ContinuousTapControl"), "DiscreteShuntController"


class Controller(NamedTuple):
    """A controller that is in service: the name of its class, and its attributes."""

    kind: str
    settings: dict[str, Any]


def controllers_of(net: Any) -> list[Controller]:
    table = net.get("controller", pd.DataFrame())
    running = table["object"][column(table, "in_service", 1) != 0] if len(table) else ()
    return [Controller(type(own).__name__, getattr(own, "__dict__", {})) for own in running]


def controllers_in_json(saved: Any) -> list[Controller]:
    """Read a saved table of controllers as plain data, so that none of their classes is run."""
    table = _plain(saved) or {"columns": [], "data": []}
    rows = (dict(zip(table["columns"], row, strict=True)) for row in table["data"])
    return [
        Controller(
            row["object"]["_class"], {k: _plain(v) for k, v in _plain(row["object"]).items()}
        )
        for row in rows
        if row["in_service"]
    ]


def with_controls(
    grid: Assembly, net: Any, branches: Columns, bus_of: pd.Series, controllers: list[Controller]
) -> Columns:
    """Give the shunts their targets, and return the branches with theirs."""
    count, shunts, left_out = len(branches["tap_pu"]), [], []
    band, regulated, tables = (
        np.full((2, count), np.nan),
        np.zeros(count),
        np.full(count, "", object),
    )
    for kind, settings in controllers:
        if kind == _SHUNT:
            target, tolerance = settings["vm_set_pu"], settings["tol"]
            own = net.shunt.at[settings["shunt_index"], "bus"], settings["controlled_bus"]
            shunts.append((*bus_of[list(own)], target - tolerance, target + tolerance))
            continue
        element = settings.get("element")
        if kind not in _TAPS or element not in ("trafo", "trafo3w"):
            left_out.append(kind)
            continue
        for index in np.ravel(settings["element_index"]):
            changer = net[element].loc[index]
            row = np.flatnonzero(
                (branches["source_table"] == element) & (branches["source_index"] == index)
            )[0]
            if not branches["tap_positions"][row]:
                tables[row] = _lv_positions(changer, branches, row) if element == "trafo" else ""
                left_out += [] if tables[row] else [f"{kind} of {element} {index}"]
            regulated[row] = bus_of[changer[f"{settings['side']}_bus"]]
            if "vm_set_pu" in settings:
                band[:, row] = (
                    settings["vm_set_pu"] + np.array([-1, 1]) * changer["tap_step_percent"] / 200
                )
            else:
                band[:, row] = settings["vm_lower_pu"], settings["vm_upper_pu"]
    if left_out:
        grid.source.notes.append(
            f"These controllers were left out: {listed(dict.fromkeys(left_out))}."
        )
    if shunts:
        at, far, *ends = np.transpose(shunts)
        grid.control_shunts(at, far, ends, locked=True)
    control = transformer_control(band, True, regulated, False, (*np.zeros((2, count)), 0))
    return branches | control | {"tap_table": tables}


def _lv_positions(changer: pd.Series, branches: Columns, row: int) -> str:
    """The `tap_table` of a plain ratio on the lv side, where the impedance goes with its square."""
    is_plain = changer["tap_side"] == "lv" and changer["tap_changer_type"] == "Ratio"
    if not is_plain or any(
        changer.fillna(0).get(key) for key in ("tap_step_degree", "tap_dependency_table")
    ):
        return ""
    steps = np.append(np.arange(changer["tap_min"], changer["tap_max"] + 1), changer["tap_pos"])
    turns = 1 + (steps - changer["tap_neutral"]) * changer["tap_step_percent"] / 100
    turns, shift = turns[:-1] / turns[-1], branches["shift_deg"][row]
    return tap_table_text(
        np.column_stack([branches["tap_pu"][row] / turns, 0 * turns + shift, turns**2, turns**2])
    )


def _plain(value: Any) -> Any:
    """The content of a value that pandapower has wrapped with the name of its class."""
    if not (isinstance(value, dict) and "_object" in value):
        return value
    try:
        return json.loads(value["_object"])
    except (TypeError, ValueError):
        return value["_object"]
