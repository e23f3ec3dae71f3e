"""The statements inside a contingency of a PSS/E .con file."""

from __future__ import annotations

import numpy as np

from ..._errors import listed
from ..._network.arrays import bus_rows
from ..._network.parts import parts
from ..._network.schema import SERIES_FACTS
from .draft import Draft
from .statements import Script, Statement, Unmatched

_SIGNS = {"INCREASE": 1, "RAISE": 1, "CHANGE": 1, "ALTER": 1, "MODIFY": 1}
_SIGNS |= {"DECREASE": -1, "REDUCE": -1}
_OFF = ("OPEN", "TRIP", "DISCONNECT", "REMOVE")
_UNIT = ("UNIT", "MACHINE")
_QUANTITIES = ("LOAD", "GENERATION", "SHUNT")
_MEASURES = ("MW", "MVAR", "PERCENT", "%")


def act(script: Script, statement: Statement, draft: Draft) -> None:
    """Add what the statement does to the draft."""
    before = _surplus(draft) if "DISPATCH" in statement.text.upper() else 0.0
    if statement.take(*_OFF):
        _switch_off(statement, draft)
    elif statement.take("CLOSE"):
        statement.expect("BRANCH", "LINE")
        draft.set("branches", "in_service", draft.elements.circuit_in(statement)[0].branches, True)
    elif statement.take("ADD"):
        statement.expect(*_UNIT)
        draft.set("generators", "in_service", _unit(statement, draft), True)
    elif statement.take("BLOCK"):
        _block(statement, draft)
    elif verb := statement.take("SET", *_SIGNS):
        _change(statement, draft, verb)
    elif statement.take("MOVE"):
        _move(statement, draft)
    elif statement.peek("CONTINGENCY"):
        raise Unmatched("the contingency above has no END. Add it before this line.")
    else:
        raise statement.unexpected(
            "OPEN, CLOSE, REMOVE, ADD, BLOCK, SET, INCREASE, DECREASE, MOVE or END"
        )
    dispatched = statement.take("DISPATCH")
    statement.finish()
    if dispatched:
        _dispatch(script, draft, before - _surplus(draft))


def _switch_off(statement: Statement, draft: Draft) -> None:
    elements = draft.elements
    kind = statement.expect(
        "BRANCH", "LINE", "THREEWINDING", "BUS", *_UNIT, "LOAD", "SHUNT", "SWSHUNT"
    )
    if kind in ("BRANCH", "LINE"):
        draft.switch_off("branches", elements.circuit_in(statement)[0].branches)
    elif kind == "THREEWINDING":
        circuit, bus = elements.circuit_in(statement)
        if not circuit.three_winding:
            raise Unmatched("THREEWINDING needs three buses. Add the third.")
        draft.switch_off("branches", circuit.branches[circuit.buses.index(bus)])
    elif kind == "BUS":
        draft.switch_off("buses", elements.bus(statement.word("a bus")))
    elif kind in _UNIT:
        draft.switch_off("generators", _unit(statement, draft))
    elif kind == "SWSHUNT":
        _remove_switched_shunt(draft, _id_and_bus(statement, draft)[1])
    else:
        _remove_part(draft, kind.lower(), *_id_and_bus(statement, draft))


def _id_and_bus(statement: Statement, draft: Draft) -> tuple[str | None, int]:
    """Read "[id] FROM BUS i"."""
    links = ("FROM", "AT", "TO")
    id = None if statement.peek(*links) else statement.word("an id")
    statement.expect(*links)
    return id, draft.elements.bus_in(statement)


def _unit(statement: Statement, draft: Draft) -> int:
    id, bus = _id_and_bus(statement, draft)
    return draft.elements.unit(bus, id)


def _remove_part(draft: Draft, kind: str, id: str | None, bus: int) -> None:
    """Remove one load or fixed shunt of a bus, or all. In a case without ids, its id is "1"."""
    elements, stored = draft.elements, Draft(draft.elements)
    whole, present = (_fixed(own, kind, bus) for own in (stored, draft))
    known = parts(elements.column("buses", f"{kind}_parts")[bus]) or ({"1": whole} if whole else {})
    named = [own for own in known if id is None or own.upper() == id.upper()]
    if not named and not elements.is_off(kind, id, bus):
        remedy = f"Choose from {listed(known)}" if known else "Correct or remove the line"
        what = f"{kind} {id}" if id else kind
        raise Unmatched(f"no {what} is in service at bus {elements.bus_numbers[bus]}. {remedy}.")
    left = {own: power for own, power in known.items() if (kind, bus, own) not in draft.removed}
    if not (chosen := [left[own] for own in named if own in left]):
        return
    draft.removed |= {(kind, bus, own) for own in named}
    # The bus's total may have been scaled since its parts were read, and by an earlier action.
    part, total, rest = sum(chosen), sum(known.values()), sum(left.values())
    lost, untouched = (_scaled(own, whole, total) for own in (part, rest))
    if not np.isclose(present, untouched, 1e-12, 1e-12):
        lost = present if len(chosen) == len(left) else _scaled(part, present, rest)
    if kind == "load":
        draft.set_load(bus, draft.load(bus) - lost)
    else:
        draft.set_shunt(bus, draft.shunt(bus) - lost)


def _fixed(draft: Draft, kind: str, bus: int) -> complex:
    """A bus's load, or its shunt without the switched part."""
    if kind == "load":
        return draft.load(bus)
    is_switched = ("swshunt", bus, "") not in draft.removed
    return (
        draft.shunt(bus) - 1j * is_switched * draft.elements.column("buses", "switched_mvar")[bus]
    )


def _scaled(part: complex, actual: complex, total: complex) -> complex:
    """A part of a total, in proportion to what that total actually is."""
    return complex(
        part.real * (actual.real / total.real if total.real else 1),
        part.imag * (actual.imag / total.imag if total.imag else 1),
    )


def _remove_switched_shunt(draft: Draft, bus: int) -> None:
    """Remove a bus's stepped shunt or SVC. If the case has neither, remove the bus's shunt."""
    elements = draft.elements
    svcs = np.flatnonzero(bus_rows(elements.net, elements.net.svcs) == bus)
    mvar = elements.column("buses", "switched_mvar")[bus]
    stepped = mvar or elements.column("buses", "switched_steps")[bus]
    is_off = not (stepped or len(svcs)) and elements.is_off("swshunt", None, bus)
    if is_off or ("swshunt", bus, "") in draft.removed:
        return
    draft.removed.add(("swshunt", bus, ""))
    if not (stepped or len(svcs) or elements.column("buses", "shunt_parts")[bus]):
        stepped = mvar = elements.column("buses", "bs_mvar")[bus]
    if stepped:
        draft.set_shunt(bus, draft.shunt(bus) - 1j * mvar)
        if not np.isnan(elements.column("buses", "switched_vmin_pu")[bus]):
            for column in ("switched_vmin_pu", "switched_vmax_pu"):
                draft.set("buses", column, bus, np.nan)
    elif len(svcs):
        draft.switch_off("svcs", svcs)
    else:
        raise Unmatched(
            f"bus {elements.bus_numbers[bus]} has no switched shunt. Correct or remove the line."
        )


def _block(statement: Statement, draft: Draft) -> None:
    elements, kind = draft.elements, statement.expect("TWOTERMDC", "VSCDC", "FACTS")
    name, table = statement.word("the device's name"), "svcs" if kind == "FACTS" else "dclines"
    is_known = elements.is_off(kind, name)
    # A series FACTS device is a branch or a DC line, with an SVC.
    for own in ("svcs", "branches", "dclines") if kind == "FACTS" else (table,):
        names, is_series = (
            elements.column(own, "name"),
            elements.column(own, "source_table") == SERIES_FACTS,
        )
        among = np.flatnonzero(is_series | (own == table)).tolist()
        if rows := [row for row in among if names[row].strip().upper() == name.upper()]:
            draft.switch_off(own, rows)
            is_known = True
    if not is_known:
        names = elements.column(table, "name")
        remedy = f"Choose from {listed(names)}" if any(names) else "Correct or remove the line"
        raise Unmatched(f"{elements.net.name} has no {name!r} among its {table}. {remedy}.")


def _change(statement: Statement, draft: Draft, verb: str) -> None:
    """Read "BUS i LOAD TO|BY r MW"."""
    statement.expect("BUS")
    bus, quantity = draft.elements.bus(statement.word("a bus")), statement.expect(*_QUANTITIES)
    statement.expect("TO" if verb == "SET" else "BY")
    amount, measure = statement.figure(), statement.expect(*_MEASURES)
    present = _present(draft, quantity, bus)
    step = _in_measure(present, amount, measure, quantity)
    if verb != "SET":
        _add(draft, quantity, bus, _SIGNS[verb] * step)
    elif measure == "MVAR":
        _add(draft, quantity, bus, step - 1j * present.imag)
    elif measure == "MW":
        _add(draft, quantity, bus, _in_measure(present, amount - present.real, measure, quantity))
    else:
        _add(draft, quantity, bus, step - present)


def _move(statement: Statement, draft: Draft) -> None:
    """Read "r MW [ACTIVE|REACTIVE] LOAD FROM BUS i TO BUS j"."""
    amount, measure = statement.figure(), statement.expect(*_MEASURES)
    only, quantity = statement.take("ACTIVE", "REACTIVE"), statement.expect(*_QUANTITIES)
    statement.expect("FROM")
    start = draft.elements.bus_in(statement)
    statement.expect("TO")
    end = draft.elements.bus_in(statement)
    step = _in_measure(_present(draft, quantity, start), amount, measure, quantity)
    if only:
        step = step.real if only == "ACTIVE" else 1j * step.imag
    _add(draft, quantity, start, -step)
    _add(draft, quantity, end, step)


def _present(draft: Draft, quantity: str, bus: int) -> complex:
    if quantity == "GENERATION":
        return draft.generation(bus)
    if not draft.is_live(bus):
        return 0j
    return draft.load(bus) if quantity == "LOAD" else draft.shunt(bus)


def _in_measure(present: complex, amount: float, measure: str, quantity: str) -> complex:
    """An amount as MW + j·MVAr. A load's MW come with MVAr at its power factor."""
    if measure == "MVAR":
        if quantity == "GENERATION":
            raise Unmatched("a generator's MVAr follow from its voltage. Give MW or PERCENT.")
        return 1j * amount
    if measure != "MW":
        return present * amount / 100
    return present * amount / present.real if quantity == "LOAD" and present.real else amount


def _add(draft: Draft, quantity: str, bus: int, step: complex) -> None:
    if quantity == "GENERATION":
        draft.add_generation(bus, step.real)
    elif quantity == "LOAD":
        draft.set_load(bus, draft.load(bus) + step)
    else:
        draft.set_shunt(bus, draft.shunt(bus) + step)


def _surplus(draft: Draft) -> float:
    """Generation less load, in MW."""
    live = draft.is_live(slice(None))
    running = draft.get("generators", "in_service", slice(None)) & live[draft.elements.unit_buses]
    load = draft.get("buses", "pd_mw", live)
    return float(draft.get("generators", "pg_mw", running).sum() - load.sum())


def _dispatch(script: Script, draft: Draft, shortfall: float) -> None:
    """Share a shortfall among the block's buses: their generators, or else their load."""
    opened, shares = script.line, dict[int, float]()
    for entry in script.block():
        entry.expect("BUS")
        bus = draft.elements.bus(entry.word("a bus"))
        shares[bus] = shares.get(bus, 0) + entry.figure("the bus's share") * draft.is_live(bus)
        entry.finish()
    if (total := sum(shares.values())) <= 0:
        raise Unmatched("the shares of this DISPATCH do not sum to more than 0. Correct them.")
    if not shortfall:
        script.source.notes.append(
            f"{script.source.name}, line {opened}: this action changes no load and no generation, "
            "so its DISPATCH moves nothing."
        )
    for bus, share in shares.items():
        if len(draft.units(bus)):
            draft.add_generation(bus, shortfall * share / total, held=False)
        else:
            draft.add_load(bus, -shortfall * share / total)
