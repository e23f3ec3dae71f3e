"""The compiled loops of screening. Voltages here are those of `Gauge`, which are more linear."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._powerflow.records import Circuit, Layout
from .._problem import Array
from .._sparse.compiled import compiled, inlined

_FLOW_DOUBT, _VOLTAGE_DOUBT = 0.15, 1.0
"""The likely error of an estimate, as a share of how much contingency and connection interact.
Voltages are far less linear than flows, as units reach their reactive limits."""
_FACTOR_DOUBT = 0.005
"""That of any distribution factor."""
ERRORS = 2.5
"""The likely errors by which an estimate may fall short, and its contingency still be a suspect."""
FLOW_PART = 0.5 / (1 + ERRORS * _FLOW_DOUBT)
VOLTAGE_PART = 0.5 / (1 + ERRORS * _VOLTAGE_DOUBT)
"""The share of the way to a limit that one part of a push must cover, for that to be possible."""


class Pairs(NamedTuple):
    """The quantities that each contingency moves notably. Number c's begin at `starts[c]`.

    Without a connection the `quantity` is `before`. That is `shift` away from the intact network's,
    which for a flow is the complex change at its from end.

    A port is an element that a contingency takes out; c's begin at `port_starts[c]`. What the
    connection adds to a port's P and Q must go elsewhere, and moves each quantity by two complex
    `factors`. c's begin at `factor_starts[c]`, by pair and then by port. `gain` has each
    contingency's greatest factor on a power and on a voltage. Its pairs are sorted by their
    `trigger`: the power through the ports at which they come into question.

    `of_quantity[quantity_starts[q]:quantity_starts[q + 1]]` are the pairs of quantity q. They are
    sorted by `own_trigger`: the same for a change of q itself. `contingency` is each pair's.

    A contingency's first `keys` pairs are the voltages that it moves most. More load lowers those
    `frailty` times as far as in the intact network. `voltage_gap` is the least distance from any
    voltage of its pairs to a bound.
    """

    starts: Array
    quantity: Array
    before: Array
    shift: Array
    port_starts: Array
    factor_starts: Array
    factors: Array
    gain: Array
    trigger: Array
    quantity_starts: Array
    of_quantity: Array
    own_trigger: Array
    contingency: Array
    keys: Array
    frailty: Array
    voltage_gap: Array


class Probe(NamedTuple):
    """The intact network without a connection, and what one adds: to each quantity's value, to
    what is rated at each terminal, and to the power through each port."""

    values: Array
    rated: Array
    added_values: Array
    added_rated: Array
    added_ports: Array


class Test(NamedTuple):
    """When a quantity counts: out of bounds, and pushed there by at least its `cut`.

    The cut of a voltage is fixed, and that of a power is to be multiplied by `size`. Pairs that
    are out of bounds without a connection are exempt if `mended`, and `ignored` quantities always.
    `plateau` is the `Gauge`'s.
    """

    lower: Array
    upper: Array
    cut: Array
    is_voltage: Array
    plateau: Array
    ignored: Array
    size: float
    mended: bool


class Outlook(NamedTuple):
    """By contingency. `reach` is the share of the probe's connection at which a limit would first
    count. `risk` is how far the worst quantity would be past counting, in likely errors. `strain`
    is the most that contingency and connection together move a voltage, beyond their sum."""

    reach: Array
    risk: Array
    strain: Array


@compiled
def read(
    layout: Layout,
    circuit: Circuit,
    voltage: Array,
    by_current: Array,
    active: bool,
    values: Array,
    power: Array,
) -> None:
    """Write each terminal's power, and the values of the flows and the voltages."""
    branches = len(circuit.on)
    for bus in range(len(voltage)):
        values[branches + bus] = math.sqrt(_square(voltage[bus])) if circuit.live[bus] else np.nan
    for branch in range(branches):
        greatest = 0.0
        for terminal in (2 * branch, 2 * branch + 1):
            taken = 0j
            if circuit.on[branch]:
                near, far = voltage[layout.bus[terminal]], voltage[layout.bus[terminal ^ 1]]
                current = circuit.own[terminal] * near + circuit.mutual[terminal] * far
                taken = near * current.conjugate()
                square = _square(current) if by_current[branch] else _square(taken)
                greatest = max(greatest, taken.real * taken.real if active else square)
            power[terminal] = taken
        values[branch] = math.sqrt(greatest)


@compiled
def intact_reach(probe: Probe, test: Test, least: float) -> float:
    """The least multiple of the probe's connection, above `least`, at which a limit would count."""
    found, branches = np.inf, len(probe.rated) // 2
    for q in range(len(probe.values)):
        value, added = probe.values[q], probe.added_values[q]
        gap, held = _way(test, q, value, added > 0 or q < branches)
        if test.ignored[q] or gap == np.inf or (gap < 0 and (test.mended or q < branches)):
            continue
        if q < branches:
            # The flow moves along a line in the plane of P and Q, until it leaves a circle.
            start, move = probe.rated[2 * q], probe.added_rated[2 * q]
            along = (start * move.conjugate()).real / _square(move)
            reach = math.sqrt(along * along + gap * (2 * value + gap) / _square(move)) - along
        else:
            reach = (max(gap, test.cut[q] if test.is_voltage[q] else 0.0) + held) / abs(added)
        pushed = test.is_voltage[q] or gap >= test.cut[q] * test.size * reach
        if pushed and least < reach < found:
            found = reach
    return found


@compiled
def screen(pairs: Pairs, probe: Probe, test: Test, least: float, outlook: Outlook) -> None:
    """Estimate each contingency's reach and risk. A reach below `least` is passed over."""
    branches = len(probe.rated) // 2
    chosen = np.empty(2 * len(pairs.quantity), np.uint32)
    for pair in chosen[: _in_question(pairs, probe, test, chosen)]:
        c, q = pairs.contingency[pair], pairs.quantity[pair]
        if test.ignored[q]:
            continue
        shift, own = complex(pairs.shift[pair]), probe.added_values[q]
        rerouted = _rerouted(pairs, probe, c, pair)
        if q < branches:
            change = shift + rerouted
            near, far = probe.added_rated[2 * q], probe.added_rated[2 * q + 1]
            push = _flow(probe, q, near + change, far - change) - _flow(probe, q, shift, -shift)
            both = math.sqrt(_square(rerouted)) + math.sqrt(min(_square(shift), _square(near)))
        else:
            push = own + rerouted.real
            both = abs(rerouted.real) + min(2 * abs(shift.real), abs(own))
        for upwards in (True, False):
            gap, held = _way(test, q, pairs.before[pair], upwards)
            if gap == np.inf or (test.mended and gap < 0):
                continue
            towards = push if upwards else -push
            if test.is_voltage[q]:
                needed, doubt = max(gap, test.cut[q]) + held, _VOLTAGE_DOUBT * both
                reach = needed / towards
            else:
                needed, doubt = max(gap, test.cut[q] * test.size), _FLOW_DOUBT * both
                doubt += _FACTOR_DOUBT * test.size
                reach = max(gap, 0.0) / towards if towards > test.cut[q] * test.size else np.inf
            if least <= reach < outlook.reach[c]:
                outlook.reach[c] = reach
            outlook.risk[c] = max(outlook.risk[c], (towards - needed) / (doubt + 1e-12))


@compiled
def strain(pairs: Pairs, probe: Probe, plateau: Array, outlook: Outlook) -> None:
    """Estimate each contingency's strain, erring on the high side."""
    for c in range(len(outlook.strain)):
        for pair in range(pairs.starts[c], pairs.starts[c] + pairs.keys[c]):
            q, before = pairs.quantity[pair], pairs.before[pair]
            own, low, high = probe.added_values[q], plateau[q, 0], plateau[q, 1]
            push = 1.3 * (pairs.frailty[c] * own + _rerouted(pairs, probe, c, pair).real)
            intact = _beyond(probe.values[q] + own, low, high) - _beyond(probe.values[q], low, high)
            after = _beyond(before + push, low, high) - _beyond(before, low, high)
            outlook.strain[c] = max(outlook.strain[c], abs(after - intact))


@compiled
def _in_question(pairs: Pairs, probe: Probe, test: Test, chosen: Array) -> int:
    """List the pairs that might count, some of them twice, and say how many there are.

    A pair's push has two parts: the connection's own, and that of the power which it sends round
    the ports. One of them must cover half the way, and that leaves few.
    """
    branches, found = len(probe.rated) // 2, 0
    power_cut = 0.7 * FLOW_PART * test.cut[0] * test.size
    voltage_cut = VOLTAGE_PART * test.cut[branches]
    for c in range(len(pairs.keys)):
        through = 0.0
        for port in range(pairs.port_starts[c], pairs.port_starts[c + 1]):
            through += math.sqrt(_square(probe.added_ports[port]))
        if through * pairs.gain[c, 0] > power_cut or through * pairs.gain[c, 1] > voltage_cut:
            for pair in range(pairs.starts[c], pairs.starts[c + 1]):
                if pairs.trigger[pair] > through:
                    break
                chosen[found], found = pair, found + 1
    for q in range(len(probe.values)):
        added = abs(probe.added_values[q])
        if q < branches:
            added = math.sqrt(_square(probe.added_rated[2 * q]))
        if added > (voltage_cut if test.is_voltage[q] else power_cut):
            for k in range(pairs.quantity_starts[q], pairs.quantity_starts[q + 1]):
                if pairs.own_trigger[k] > added:
                    break
                chosen[found], found = pairs.of_quantity[k], found + 1
    return found


@inlined
def _rerouted(pairs: Pairs, probe: Probe, c: int, pair: int) -> complex:
    """The part of a pair's push that comes of the power which goes round the ports."""
    first, ports = pairs.port_starts[c], pairs.port_starts[c + 1] - pairs.port_starts[c]
    at, total = pairs.factor_starts[c] + (pair - pairs.starts[c]) * ports, 0j
    for port in range(ports):
        through = probe.added_ports[first + port]
        total += through.real * pairs.factors[at + port, 0]
        total += through.imag * pairs.factors[at + port, 1]
    return total


@inlined
def _way(test: Test, q: int, value: float, upwards: bool) -> tuple[float, float]:
    """How far a quantity is from a bound, and how far units will hold it before it moves."""
    low, high = test.plateau[q, 0], test.plateau[q, 1]
    real, on_plateau = _beyond(value, low, high) + test.plateau[q, 2], min(max(value, low), high)
    if upwards:
        return test.upper[q] - real, high - on_plateau
    return real - test.lower[q], on_plateau - low


@inlined
def _beyond(value: float, low: float, high: float) -> float:
    return value - min(max(value, low), high)


@inlined
def _flow(probe: Probe, branch: int, near: complex, far: complex) -> float:
    """A branch's flow, with so much added at its two ends."""
    at_from, at_to = probe.rated[2 * branch] + near, probe.rated[2 * branch + 1] + far
    return math.sqrt(max(_square(at_from), _square(at_to)))


@inlined
def _square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag
