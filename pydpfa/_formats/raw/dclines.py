"""A RAW file's two-terminal DC lines, at their schedules: line-commutated ones, then VSC."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..assembly import Assembly
from ..devices import Columns
from ..records import Records
from .buses import RawBuses
from .records import File

_POWER, _CURRENT = 1, 2
_HOLDS_DC_VOLTAGE, _HOLDS_MW = 1, 2
_HOLDS_AC_VOLTAGE = 1


def add_dc_lines(grid: Assembly, file: File, buses: RawBuses) -> None:
    commutated = file["twotermdc"]
    if commutated.on("mdc").any():
        file.source.notes.append(
            "A two-terminal DC line carries up to its schedule. Its share of losses, and the "
            "MVAr that its converters draw, are those at the schedule."
        )
    links = file["vscdc"].where(file["vscdc"].on("mdc"))
    links = _scheduled(links.where(links.on("type1") & links.on("type2")))
    if len(links):
        file.source.notes.append(
            "A VSC line carries up to its schedule, with that share of losses. Each converter "
            "gives the MVAr that its limits allow at the schedule."
        )
    grid.add("dclines", _commutated(commutated, buses))
    grid.add("dclines", _voltage_sourced(links, buses))


def _commutated(lines: Records, buses: RawBuses) -> Columns:
    if not len(lines):
        return {}
    rectifier, inverter = buses.rows(lines, "ipr"), buses.rows(lines, "ipi")
    on = lines.code("mdc", (0, _POWER, _CURRENT)) != 0
    flowing = on & (lines.number("setvl") != 0)
    table = {
        "name": lines.text("name"),
        "from_bus": buses.numbers[rectifier],
        "to_bus": buses.numbers[inverter],
        "in_service": on,
        "regulates_from": False,
        "regulates_to": False,
    }
    scheduled = _schedule(
        lines.where(flowing), buses.vm[rectifier[flowing]], buses.vm[inverter[flowing]]
    )
    for key, values in scheduled.items():
        table[key] = np.full(len(lines), 1.0 if key.startswith("vm") else 0.0)
        table[key][flowing] = values
    return table


def _schedule(lines: Records, vm_from: np.ndarray, vm_to: np.ndarray) -> Columns:
    ohms, demand, kv = lines.number("rdc"), lines.number("setvl"), lines.number("vschd")
    # The scheduled voltage holds at RCOMP ohms from the inverter.
    compounding = lines.number("rcomp")
    # Power is scheduled at the rectifier if positive, and otherwise at the inverter.
    beyond = np.where(demand > 0, ohms - compounding, -compounding)
    by_power = 2 * abs(demand) / (kv + np.sqrt(kv * kv + 4 * beyond * abs(demand)))
    ka = np.where(lines.whole("mdc") == _CURRENT, abs(demand) / 1000, by_power)
    kv_to = kv - compounding * ka
    kv_from = kv_to + ohms * ka
    lines.require(
        (kv > 0) & (kv_from > 0) & (kv_to > 0),
        "vschd",
        "That voltage cannot carry the schedule over this line: correct one of them",
    )
    sent = kv_from * ka
    columns = {"pmax_mw": sent, "p_from_mw": sent, "loss_factor": ohms * ka / kv_from}
    for end, letter, volts, vm in (("from", "r", kv_from, vm_from), ("to", "i", kv_to, vm_to)):
        points = list(zip(_bridges(lines, letter), volts, ka, vm, strict=True))
        stored = [-bridges.mvar(dc_kv, current, ac) for bridges, dc_kv, current, ac in points]
        # With no AC voltage to spare, the angle is at its least.
        least = [-bridges.mvar(dc_kv, current, 0.0) for bridges, dc_kv, current, _ in points]
        columns |= {f"q_{end}_mvar": stored, f"qmin_{end}_mvar": stored, f"qmax_{end}_mvar": least}
        columns[f"vm_{end}_pu"] = vm
    return columns


@dataclass(frozen=True)
class _Bridges:
    """A line-commutated converter. Its firing or margin angle is in degrees."""

    count: float
    most_angle: float
    least_angle: float
    ohms: float
    base_kv: float
    ratio: float
    tap: float

    def mvar(self, kv: float, ka: float, vm: float) -> float:
        """Compute the MVAr drawn, at the angle that follows from the stored tap and AC voltage."""
        drop = 3 / math.pi * self.count * self.ohms * ka
        no_load = (
            3 * math.sqrt(2) / math.pi * self.count * vm * self.base_kv * self.ratio / self.tap
        )
        angle = math.acos((kv + drop) / max(no_load, kv + drop))
        angle = min(angle, math.radians(min(self.most_angle, 89)))
        angle = max(angle, math.radians(self.least_angle))
        # The current passes from one valve to the next between `angle` and `end`.
        end = math.acos(math.cos(angle) * (kv - drop) / (kv + drop))
        if end - angle < 1e-6:
            return kv * ka * math.tan(angle)
        reactive = 2 * (end - angle) + math.sin(2 * angle) - math.sin(2 * end)
        return kv * ka * reactive / max(math.cos(2 * angle) - math.cos(2 * end), 1e-12)


def _bridges(lines: Records, letter: str) -> list[_Bridges]:
    fields = [name + letter for name in ("nb", "anmx", "anmn", "xc", "ebas", "tr", "tap")]
    count, _, least, ohms, _, _, tap = columns = [lines.number(field) for field in fields]
    lines.require(count >= 0, f"nb{letter}", "Give the number of bridges")
    lines.require((least >= 0) & (least < 90), f"anmn{letter}", "Give an angle from 0 to 90")
    lines.require(ohms >= 0, f"xc{letter}", "Give a reactance from 0 upwards")
    lines.require(tap > 0, f"tap{letter}", "Give a positive tap")
    return [_Bridges(*values) for values in zip(*columns, strict=True)]


def _both(links: Records, field: str) -> np.ndarray:
    """Read a field of both converters of each line, as an array with two rows."""
    return np.array([links.number(f"{field}1"), links.number(f"{field}2")])


def _scheduled(links: Records) -> Records:
    """The VSC lines whose settings give a flow. Some programs set MW at both ends."""
    for field in ("type1", "type2"):
        links.code(field, (_HOLDS_DC_VOLTAGE, _HOLDS_MW))
    setting, holding_mw = _both(links, "dcset"), (_both(links, "type") == _HOLDS_MW).sum(axis=0)
    agree = (setting.prod(axis=0) <= 0) & (setting.sum(axis=0) <= 0)
    fits = (holding_mw == 1) | ((holding_mw == 2) & agree)
    unclear = links.where(~fits)
    unclear.unsupported("the VSC line without a clear schedule,", unclear.text("name"))
    return links.where(fits)


def _fed(links: Records) -> tuple[np.ndarray, np.ndarray]:
    """The MW that each converter feeds into its bus, and the line's loss without any flow."""
    setting, holds_mw = _both(links, "dcset"), _both(links, "type") == _HOLDS_MW
    given = holds_mw.all(axis=0)
    mw, kv = (np.where(end, setting, 0).sum(axis=0) for end in (holds_mw, ~holds_mw))
    ohms, per_ka = links.number("rdc"), _both(links, "bloss")
    idle, least = _both(links, "aloss") / 1000, _both(links, "minloss") / 1000
    # The current runs towards the converter that holds MW. Its small losses depend on it.
    ka = np.zeros(len(links))
    for _ in range(20):
        losses = np.maximum(idle + per_ka * abs(ka), least)
        arriving = mw + np.where(holds_mw, losses, 0).sum(axis=0)
        ka = 2 * arriving / (kv + np.sqrt(kv * kv - 4 * ohms * arriving))
    links.require(
        given | ((kv > 0) & np.isfinite(ka)),
        "rdc",
        "The DC voltage cannot carry the schedule over this line: correct one of them",
    )
    without_flow = np.where(given, 0.0, np.maximum(idle, least).sum(axis=0))
    return np.where(holds_mw, setting, -kv * ka - losses), without_flow


def _voltage_sourced(links: Records, buses: RawBuses) -> Columns:
    if not len(links):
        return {}
    fed, fixed_loss = _fed(links)
    rows = np.array([buses.rows(links, f"ibus{k}") for k in (1, 2)])
    remote = [buses.regulates_another(links, f"vsreg{k}", rows[k - 1]) for k in (1, 2)]
    holds_voltage, setting = _both(links, "mode") == _HOLDS_AC_VOLTAGE, _both(links, "acset")
    links.source.note_at(
        "A VSC converter under remote control holds the stored voltage of its own bus",
        buses.numbers[rows[holds_voltage & np.array(remote)]],
    )
    vm = np.where(holds_voltage & ~np.array(remote), setting, buses.vm[rows])
    # Otherwise the setting is a power factor, and Q has the sign of P if that is positive.
    tangent = np.nan_to_num(np.tan(np.arccos(setting)), posinf=0) * (setting != 0)
    rating = np.where(_both(links, "smax") > 0, _both(links, "smax"), np.inf)
    spare = np.sqrt(np.maximum(rating**2 - fed**2, 0))
    qmin, qmax = (np.clip(_both(links, field), -spare, spare) for field in ("minq", "maxq"))
    stored = np.clip(np.where(holds_voltage, 0.0, fed * tangent), qmin, qmax)

    sender, each = fed.argmin(axis=0), np.arange(len(links))
    sent, lost = -fed[sender, each], -fed.sum(axis=0)
    columns = {
        "name": links.text("name"),
        "pmax_mw": sent,
        "p_from_mw": sent,
        "loss_mw": fixed_loss,
        "loss_factor": np.where(sent > 0, (lost - fixed_loss) / sent, 0.0),
    }
    for end, at in (("from", (sender, each)), ("to", (1 - sender, each))):
        columns |= {
            f"{end}_bus": buses.numbers[rows[at]],
            f"vm_{end}_pu": vm[at],
            f"regulates_{end}": holds_voltage[at],
            f"q_{end}_mvar": stored[at],
            f"qmin_{end}_mvar": qmin[at],
            f"qmax_{end}_mvar": qmax[at],
        }
    return columns
