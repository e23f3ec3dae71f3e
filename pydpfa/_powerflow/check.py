"""Put a power flow to the independent check, as a Problem that has no freedom left."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._problem import Array, Buses, Generators, Point, Problem, State
from .._verify import violation
from .records import NO_GROWTH, Path
from .solver import Solved
from .system import System


class Dispatch(NamedTuple):
    """Each source's output."""

    p: Array
    q: Array


def dispatch(system: System, solved: Solved) -> Dispatch:
    sources = system.sources
    live = system.circuit.live[sources.bus]
    p = sources.p * sources.on
    p[system.circuit.responders.source] += solved.outputs.added
    return Dispatch(p * live, sources.reactive(solved.outputs.q) * live)


def posed(
    system: System, solved: Solved, path: Path = NO_GROWTH, returning: bool = True
) -> tuple[Problem, Point]:
    """The rules of a power flow, and the point that should meet them. Ratings do not apply.

    A bus at a reactive limit must be on the right side of its set point, if such buses are
    `returning` to voltage control.
    """
    grid, sources, circuit, flow = system.grid, system.sources, system.circuit, solved.flow
    live, count = circuit.live, len(flow.vm)
    p, q = dispatch(system, solved)

    held, set_point = circuit.regulators.bus, circuit.regulators.vm
    side, vmin, vmax = flow.side[held], np.zeros(count), np.full(count, np.inf)
    free = ~live[held] | ((side != 0) & (not returning))
    vmin[held] = np.where(free | (side > 0), 0, set_point)
    vmax[held] = np.where(free | (side < 0), np.inf, set_point)
    buses = Buses(
        pd=live * grid.buses.pd,
        qd=live * grid.buses.qd,
        gs=live * grid.buses.gs,
        bs=live * grid.buses.bs,
        vmin=vmin,
        vmax=vmax,
        reference=np.zeros(count, bool),  # Angles are known only against one another.
    )

    regulating = sources.regulates & sources.on & live[sources.bus]
    limited, side = system.limited[sources.bus], flow.side[sources.bus]
    qmin, qmax = np.where(limited, sources.qmin, -np.inf), np.where(limited, sources.qmax, np.inf)
    lowest = np.where(regulating, np.where(side > 0, qmax, qmin), q)
    highest = np.where(regulating, np.where(side < 0, qmin, qmax), q)

    unlimited = np.full(len(circuit.on), np.inf)
    branches = replace(grid.branches, on=circuit.on, angmin=-unlimited, angmax=unlimited)
    susceptance = grid.svcs.bmax * live[grid.svcs.bus]
    grid = replace(
        grid,
        buses=buses,
        generators=Generators(sources.bus, p, p, lowest, highest),
        branches=branches,
        svcs=replace(grid.svcs, bmin=susceptance, bmax=susceptance),
        growing=path.bus,
    )
    none = np.zeros(0)
    state = State(
        vm=flow.vm,
        va=flow.va,
        pg=p,
        qg=q,
        tap=branches.tap_max,
        shift=branches.shift_max,
        svc_b=susceptance,
        dc_p=none,
        dc_q_from=none,
        dc_q_to=none,
    )
    growth = flow.factor * path.growth * live[path.bus]
    point = Point((state,), growth.real, growth.imag, none, none)
    return Problem((grid,), flow_limit="none"), point


def checked(
    system: System, solved: Solved, path: Path = NO_GROWTH, returning: bool = True
) -> float:
    """The check's worst finding."""
    return violation(*posed(system, solved, path, returning))
