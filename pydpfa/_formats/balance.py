"""A guard against misreading: does the power flow that a file stores balance, as we read it?"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import linalg

from .._errors import listed
from .._graph import components
from .._network import Network
from .._network.arrays import bus_rows, cells
from .._network.schema import ISOLATED, PV, REFERENCE

# Mismatch is measured against a bus's admittance, which makes it an error of voltage in p.u.
# Files round their voltages to between three and six places.
_FINEST, _COARSEST = 1e-6, 1e-3
# A bus is far off at this many times what three buses in four stay within. MVAr get more margin:
# the IEEE test systems' own taps and shunts do not quite fit their published voltages.
_FAR_MW, _FAR_MVAR = 30, 100
_JUMPER_PU, _TIE_MVA = 3e-4, 1e10


@dataclass(frozen=True)
class Mismatch:
    """What is left over at each bus when the stored voltages and outputs are put in.

    `mva` is MW + j·MVAr leaving the bus less that entering, by bus number. What a power flow
    sets freely counts as balanced: all of a reference bus, and the MVAr of a bus whose voltage
    a device can hold. Buses joined by zero impedance count as the first of them.
    """

    mva: pd.Series
    solved: bool
    """Whether it balances at most buses. If not, the stored values are only a starting point."""
    far_off: pd.Index
    """Where a `solved` file is off by far more than its rounding, worst first."""

    def worst(self, count: int = 3) -> pd.Series:
        """The largest mismatches, in MVA by bus."""
        return self.mva.abs().nlargest(count)


def stored_mismatch(net: Network) -> Mismatch | None:
    """Compute the mismatch of the stored power flow. Return None if all angles are equal."""
    buses = net.buses
    live = cells(buses, "type") != ISOLATED
    if not live.any() or np.ptp(cells(buses, "va_deg")[live]) == 0:
        return None
    with np.errstate(all="ignore"):
        grid, injection = _Admittances.of(net), _injections(net)
        voltage = grid.settled(_stored_voltages(net), injection, cells(buses, "star"))
        left = grid.merged(voltage * np.conj(grid.admittance @ voltage) - injection)
        left.imag[grid.merged(_holds_voltage(net)) > 0] = 0
        left[(grid.merged(cells(buses, "type") == REFERENCE) > 0) | ~live] = 0
        left = np.nan_to_num(left)
        strength = grid.merged(abs(grid.admittance.diagonal()))
    mean_load = np.hypot(cells(buses, "pd_mw"), cells(buses, "qd_mvar"))[live].mean()
    solved, far = True, np.zeros(len(buses), bool)
    for part, times in ((left.real, _FAR_MW), (left.imag, _FAR_MVAR)):
        size = abs(part)
        error = np.divide(size, strength, out=np.zeros(len(size)), where=strength > 0)
        rounding = _usual(error)
        solved &= rounding < _COARSEST and _usual(size) <= mean_load / 10
        far |= (error > times * max(rounding, _FINEST)) & (size > mean_load / 20)
    far &= solved
    worst_first = np.flatnonzero(far)[np.argsort(-abs(left[far]), kind="stable")]
    return Mismatch(pd.Series(left, buses.index), bool(solved), buses.index[worst_first])


def imbalance_note(net: Network) -> str | None:
    """Return a note if the stored power flow balances at most buses, but is far off at a few."""
    mismatch = stored_mismatch(net)
    if mismatch is None or mismatch.far_off.empty:
        return None
    worst = mismatch.mva[mismatch.far_off]
    amounts = (f"{bus} ({abs(left):,.2f} MVA)" for bus, left in worst.items())
    return (
        f"The stored power flow balances almost everywhere, but not at bus {listed(amounts, 4)}. "
        "Either the case was changed there after it was solved, or something there is read "
        "differently from its source or left out: check what is connected there."
    )


def with_settled_voltages(net: Network, buses: np.ndarray) -> Network:
    """The network with the voltages that its neighbours give each of the buses in a mask.

    It is for buses that reading added, such as star points, for which a file stores none.
    """
    with np.errstate(all="ignore"):
        voltage = _Admittances.of(net).settled(_stored_voltages(net), _injections(net), buses)
    stored = {
        "vm_pu": np.where(buses, abs(voltage), net.buses["vm_pu"]),
        "va_deg": np.where(buses, np.angle(voltage, deg=True), net.buses["va_deg"]),
    }
    return net.replace(buses=net.buses.assign(**stored))


@dataclass(frozen=True)
class _Admittances:
    """The admittance matrix in MVA at 1 p.u., without the branches of zero impedance.

    `ties` is a matrix that holds their ends together, and `first` is the first bus of the group
    that each bus is in.
    """

    admittance: sparse.csr_array
    ties: sparse.csr_array
    first: np.ndarray

    @classmethod
    def of(cls, net: Network) -> _Admittances:
        count, live = len(net.buses), cells(net.buses, "type") != ISOLATED
        start, end = (bus_rows(net, net.branches, key) for key in ("from_bus", "to_bus"))
        on = cells(net.branches, "in_service") & live[start] & live[end]
        start, end = start[on], end[on]

        def column(key: str) -> np.ndarray:
            return cells(net.branches, key)[on]

        impedance = column("r_pu") + 1j * column("x_pu")
        # PSS/E and PSLF solve a jumper as no impedance, and store one voltage for both ends.
        voltage = _stored_voltages(net)
        jumper = (column("r_pu") == 0) & (abs(impedance) <= _JUMPER_PU)
        tie = (impedance == 0) | (jumper & (voltage[start] == voltage[end]))
        series = np.where(tie, 0, 1 / impedance)
        tap = column("tap_pu") * np.exp(1j * np.radians(column("shift_deg")))
        at_start = series + column("g_from_pu") + 1j * (column("b_from_pu") + column("b_pu") / 2)
        at_end = series + column("g_to_pu") + 1j * (column("b_to_pu") + column("b_pu") / 2)
        entries = np.r_[at_start / abs(tap) ** 2, at_end, -series / tap.conj(), -series / tap]
        places = np.r_[start, end, start, end], np.r_[start, end, end, start]
        branches = sparse.csr_array((net.base_mva * entries, places), shape=(count, count))
        shunts = cells(net.buses, "gs_mw") + 1j * cells(net.buses, "bs_mvar")
        group = components(count, start[tie], end[tie])
        first = np.unique(group, return_index=True)[1][group]
        stiff = -1j * _TIE_MVA * np.r_[tie, tie, -1 * tie, -1 * tie]
        ties = sparse.csr_array((stiff, places), shape=(count, count))
        return cls((branches + sparse.diags_array(shunts)).tocsr(), ties, first)

    def merged(self, values: np.ndarray) -> np.ndarray:
        """Values by bus, with those of each tied group summed at its first bus."""
        summed = np.zeros(len(values), np.result_type(values, float))
        np.add.at(summed, self.first, values)
        return summed

    def settled(self, voltage: np.ndarray, power: np.ndarray, unknown: np.ndarray) -> np.ndarray:
        """The voltages, with those `unknown` set so that their buses balance."""
        at = np.flatnonzero(unknown)
        if not len(at):
            return voltage
        rows = (self.admittance + self.ties)[at]
        # A faint pull towards 1 p.u. settles a bus that has no live neighbour.
        pull = 1e-9 + 1e-14 * abs(rows[:, at].diagonal())
        matrix = (rows[:, at] + sparse.diags_array(pull)).tocsc()
        if not np.isfinite(matrix.data).all():
            return voltage
        factors, known = linalg.splu(matrix), pull - rows @ np.where(unknown, 0, voltage)
        found = factors.solve(known)
        for _ in range(20 if power[at].any() else 0):
            found = factors.solve(known + np.conj(power[at] / found))
        voltage = voltage.copy()
        voltage[at] = np.where(np.isfinite(found), found, 1.0)
        return voltage


def _injections(net: Network) -> np.ndarray:
    """MW + j·MVAr into each bus from its loads, generators, DC lines and SVCs."""
    total = -(cells(net.buses, "pd_mw") + 1j * cells(net.buses, "qd_mvar"))

    def add(table: pd.DataFrame, end: str, mw: np.ndarray | float, mvar: np.ndarray) -> None:
        np.add.at(total, bus_rows(net, table, end), (mw + 1j * mvar) * cells(table, "in_service"))

    units, lines, svcs = net.generators, net.dclines, net.svcs
    add(units, "bus", cells(units, "pg_mw"), cells(units, "qg_mvar"))
    if len(lines):
        sent = cells(lines, "p_from_mw")
        received = sent * (1 - cells(lines, "loss_factor")) - cells(lines, "loss_mw")
        add(lines, "from_bus", -sent, cells(lines, "q_from_mvar"))
        add(lines, "to_bus", received, cells(lines, "q_to_mvar"))
    if len(svcs):
        vm = cells(net.buses, "vm_pu")[bus_rows(net, svcs)]
        add(svcs, "bus", 0.0, cells(svcs, "b_mvar") * vm**2)
    return total


def _usual(sizes: np.ndarray) -> float:
    """Return the 75th percentile, without the zeros of buses that are exempt or not energised."""
    telling = sizes[sizes > 0]
    return float(np.quantile(telling, 0.75, method="lower")) if len(telling) else 0.0


def _stored_voltages(net: Network) -> np.ndarray:
    return cells(net.buses, "vm_pu") * np.exp(1j * np.radians(cells(net.buses, "va_deg")))


def _holds_voltage(net: Network) -> np.ndarray:
    """Whether each bus has a device whose MVAr a power flow sets, and files often do not store."""
    held = np.zeros(len(net.buses), bool)
    fed = bus_rows(net, net.generators)[cells(net.generators, "in_service")]
    held[fed] = cells(net.buses, "type")[fed] == PV
    for table, end, low, high in (
        (net.generators, "bus", "qmin_mvar", "qmax_mvar"),
        (net.dclines, "from_bus", "qmin_from_mvar", "qmax_from_mvar"),
        (net.dclines, "to_bus", "qmin_to_mvar", "qmax_to_mvar"),
        (net.svcs, "bus", "bmin_mvar", "bmax_mvar"),
    ):
        free = cells(table, "in_service") & (cells(table, low) < cells(table, high))
        held[bus_rows(net, table, end)[free]] = True
    return held
