"""A case as a power flow sees it: with the stored dispatch, set points and device settings."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from .._case.case import Case
from .._errors import InputError, listed
from .._graph import components
from .._problem import Array, Branches, Capabilities, DCLines, Grid
from .records import Circuit, Layout
from .slack import Shares
from .sources import Sources


@dataclass(frozen=True)
class System:
    """`circuit` is what is solved, and `grid` with `sources` what the answer is checked against.

    The grid's taps, shifts and SVCs are fixed as stored, and its DC lines are among the sources.
    `limited` says whether each bus keeps within its reactive limits.
    """

    grid: Grid
    sources: Sources
    limited: Array
    layout: Layout
    circuit: Circuit

    @classmethod
    def of(cls, case: Case, shares: Shares, limited: Array | bool) -> System:
        grid, sources = _as_stored(case), Sources.of(case)
        branches, count = grid.branches, len(grid.buses.pd)
        island = components(count, branches.from_bus[branches.on], branches.to_bus[branches.on])
        supplied = np.isin(island, island[sources.bus[sources.on & sources.is_unit]])
        if (bare := grid.buses.reference & ~supplied).any():
            raise InputError(
                f"{case.network.name}: the island of bus {listed(case.numbers('buses')[bare])} has "
                "no unit to balance a power flow. Put one in service there."
            )
        terminals = (0, (~sources.is_unit).sum())
        weight = None if shares.weight is None else np.pad(shares.weight, terminals)
        sources = replace(sources, responds=np.pad(shares.responds, terminals), weight=weight)
        limited, live = np.full(count, limited), np.ones(count, bool)
        own, mutual = _admittances(branches)
        svcs = np.bincount(grid.svcs.bus, grid.svcs.bmax, count)
        circuit = Circuit(
            own=own,
            mutual=mutual,
            on=np.array(branches.on),
            live=live,
            demand=_demand(grid, sources),
            shunt=grid.buses.gs - 1j * (grid.buses.bs + svcs),
            regulators=sources.regulators(limited),
            responders=sources.responders(island, live),
        )
        layout = Layout.of(branches.from_bus, branches.to_bus, island)
        return cls(grid, sources, limited, layout, circuit)

    def without(self, branches: Array, buses: Array) -> System:
        """`branches` must include all that touch the `buses`."""
        on, live = self.circuit.on.copy(), self.circuit.live.copy()
        on[branches], live[buses] = False, False
        return replace(self, circuit=self.circuit._replace(on=on, live=live))

    def with_injections(self, sources: Sources, pd: Array, qd: Array) -> System:
        grid = replace(self.grid, buses=replace(self.grid.buses, pd=pd, qd=qd))
        circuit = self.circuit._replace(
            demand=_demand(grid, sources),
            regulators=sources.regulators(self.limited),
            responders=sources.responders(self.layout.island, self.circuit.live),
        )
        return replace(self, grid=grid, sources=sources, circuit=circuit)

    def notes(self, case: Case) -> tuple[str, ...]:
        sources, regulators = self.sources, self.circuit.regulators
        held = np.zeros(len(self.limited))
        held[regulators.bus] = regulators.vm
        torn = sources.on & sources.regulates & (abs(held[sources.bus] - sources.vm) > 1e-9)
        if not torn.any():
            return ()
        buses = listed(case.numbers("buses")[np.unique(sources.bus[torn])])
        return (f"Bus {buses}: its units' voltage set points differ, and the last is held.",)


def _as_stored(case: Case) -> Grid:
    grid, tap = case.grid, case.column("branches", "tap_pu")
    tap, shift = np.where(tap > 0, tap, 1), np.radians(case.column("branches", "shift_deg"))
    susceptance = case.column("svcs", "b_mvar") / case.network.base_mva
    none = np.zeros(0, int)
    return replace(
        grid,
        branches=replace(grid.branches, tap_min=tap, tap_max=tap, shift_min=shift, shift_max=shift),
        svcs=replace(grid.svcs, bmin=susceptance, bmax=susceptance),
        capabilities=Capabilities(*(none for _ in fields(Capabilities))),
        dclines=DCLines(*(none for _ in fields(DCLines))),
    )


def _demand(grid: Grid, sources: Sources) -> Array:
    return grid.buses.pd + 1j * grid.buses.qd - sources.fixed_output(len(grid.buses.pd))


def _admittances(branches: Branches) -> tuple[Array, Array]:
    """Each terminal's own and mutual admittance."""
    series = 1 / np.where(branches.on, branches.r + 1j * branches.x, 1)
    ratio = branches.tap_max * np.exp(1j * branches.shift_max)
    own_from = (series + branches.g_from + 1j * branches.b_from) / branches.tap_max**2
    own_to = series + branches.g_to + 1j * branches.b_to
    own = np.column_stack([own_from, own_to])
    mutual = np.column_stack([-series / ratio.conj(), -series / ratio])
    return own.ravel(), mutual.ravel()
