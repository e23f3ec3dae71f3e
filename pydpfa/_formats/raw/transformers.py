"""A RAW file's transformers as branches.

PSS/E has an ideal ratio at each bus, and the impedance between them. Our branch has one ratio, so
the second winding's is moved through the impedance. A three-winding transformer becomes a star.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._errors import listed
from ..._network.schema import ISOLATED, PV
from ..assembly import Assembly, joined, star_impedances, tap_positions, windings_in_service
from ..controls import transformer_control
from ..devices import Columns
from ..records import Records
from .buses import RawBuses
from .correction import Corrections
from .records import File, names_bus

# The units of ratios (CW), impedances (CZ) and the magnetising branch (CM).
# Code 1, for which some programs write 0, is p.u. on the bases of the system and its buses.
_KILOVOLTS, _OF_NOMINAL = 2, 3
_OWN_BASE, _LOAD_LOSS = 2, 3
_NO_LOAD_LOSS = 2
_TAP_CONTROLS, _PHASE_CONTROLS = (1, 2), (3, 5)
_BY_VOLTAGE, _BY_FLOW = 1, 3
# A leg of a star can come out as exactly 0, though its transformer is sound.
_LEAST_X = 1e-6


@dataclass(frozen=True)
class _Winding:
    """One winding of each transformer. Ratios are in p.u. of its bus's base voltage."""

    records: Records
    number: int
    bus: np.ndarray
    base_kv: np.ndarray
    nominal_kv: np.ndarray

    @classmethod
    def of(cls, records: Records, number: int, buses: RawBuses) -> _Winding:
        bus = buses.rows(records, ("ibus", "jbus", "kbus")[number - 1])
        base_kv, nominal = buses.base_kv[bus], records.number(f"nomv{number}")
        records.require(
            (records.code("cw", range(4)) != _KILOVOLTS) | (base_kv > 0),
            "cw",
            "That gives ratios in kV, so give the transformer's buses their base voltages",
        )
        return cls(records, number, bus, base_kv, np.where(nominal > 0, nominal, base_kv))

    def field(self, name: str) -> np.ndarray:
        return self.records.number(f"{name}{self.number}")

    def per_unit(self, written: np.ndarray) -> np.ndarray:
        units = self.records.whole("cw")
        of_nominal = (units == _OF_NOMINAL) & (self.base_kv > 0)
        kv = np.where(of_nominal, written * self.nominal_kv, written)
        return np.where(of_nominal | (units == _KILOVOLTS), kv / self.base_kv, written)

    @property
    def written(self) -> np.ndarray:
        """The ratio in the file's units. Some programs write 0 for the default."""
        default = np.where(self.records.whole("cw") == _KILOVOLTS, self.base_kv, 1.0)
        written = self.records.number(f"windv{self.number}", default)
        return np.where(written != 0, written, default)

    @property
    def setting(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What a correction table is read at: the ratio, the angle, and whether it is the angle."""
        in_kv = self.records.whole("cw") == _KILOVOLTS
        ratio = np.where(in_kv, self.written / self.nominal_kv, self.written)
        return ratio, self.field("ang"), np.isin(abs(self.field("cod")), _PHASE_CONTROLS)

    def branch(
        self, file: File, buses: RawBuses, impedance: np.ndarray, beyond: np.ndarray | float
    ) -> Columns:
        """The branch from this winding's bus. `beyond` is the ratio at its other end."""
        records, circuits = self.records, self.records.text("ckt")
        names = records.text("name")
        lowest, highest = (self.per_unit(self.field(end)) / beyond for end in ("rmi", "rma"))
        positions = np.where(np.isin(self.field("cod"), _TAP_CONTROLS), self.field("ntp"), 0)
        return (
            {
                "name": np.where(names != "", names, circuits),
                "circuit": circuits,
                "from_bus": buses.numbers[self.bus],
                "transformer": True,
                "r_pu": impedance.real,
                "x_pu": impedance.imag,
                "tap_pu": self.per_unit(self.written) / beyond,
                "shift_deg": self.field("ang"),
                "owner": buses.owner(records),
            }
            | ratings(records, f"wdg{self.number}rate")
            | tap_steps(positions, lowest, highest)
            | self._control(file, buses)
        )

    def _control(self, file: File, buses: RawBuses) -> Columns:
        """The sign of CONT is not needed, as a power flow finds which way a tap must move."""
        records, code = self.records, self.field("cod")
        band = [
            records.setting(f"{name}{self.number}", own)
            for name, own in (("vmi", 0.9), ("vma", 1.1))
        ]
        rows = buses.find(records, f"cont{self.number}")
        regulated, shifts = (
            np.where(rows >= 0, buses.numbers[rows], 0),
            (self.field("rmi"), self.field("rma"), 0),
        )
        locked = file.locked_transformers
        return transformer_control(
            band, code == _BY_VOLTAGE, regulated, code == _BY_FLOW, shifts, locked
        )


def read(grid: Assembly, file: File, buses: RawBuses, corrections: Corrections) -> list[Columns]:
    """Return the two-winding transformers, then the legs of the others. Stars go into `grid`."""
    records = file["transformer"]
    has_third = np.array([names_bus(cell) for cell in records.cells("kbus")], bool)
    two, three = records.where(~has_third), records.where(has_third)
    pairs = _two_winding(file, two, buses, corrections) if len(two) else {}
    legs = _stars(grid, file, three, buses, corrections) if len(three) else {}
    codes = np.concatenate([two.number("cod1"), *(three.number(f"cod{k}") for k in (1, 2, 3))])
    if ((codes > 0) & ~np.isin(codes, (_BY_VOLTAGE, _BY_FLOW))).any():
        file.source.notes.append(
            "A power flow holds the transformers whose COD is 2, 4 or 5 at their stored settings."
        )
    return [pairs, legs]


def ratings(records: Records, prefix: str) -> Columns:
    """The first three ratings. 0 is none."""
    rates = [records.number(f"{prefix}{k}") for k in (1, 2, 3)]
    keys = ("rate_mva", "rate_b_mva", "rate_c_mva")
    return {key: np.where(rate != 0, rate, np.inf) for key, rate in zip(keys, rates, strict=True)}


def tap_steps(positions: np.ndarray, lowest: np.ndarray, highest: np.ndarray) -> Columns:
    """Build the tap columns. RMI and RMA far from 1 p.u. are not ratios, and give no steps."""
    return tap_positions(lowest, highest, np.floor(positions), (lowest > 0.25) & (highest < 4))


def _two_winding(
    file: File, records: Records, buses: RawBuses, corrections: Corrections
) -> Columns:
    base = file.base_mva
    first, second = _Winding.of(records, 1, buses), _Winding.of(records, 2, buses)
    beyond = second.per_unit(second.written)
    impedance = _impedance(records, "1_2", base) * beyond * beyond
    impedance *= corrections.factors(records, "tab1", *first.setting)
    branch = first.branch(file, buses, impedance, beyond)
    branch |= {"to_bus": buses.numbers[second.bus], "in_service": records.on()}
    return branch | _magnetising(first, branch["tap_pu"], base)


def _stars(
    grid: Assembly, file: File, records: Records, buses: RawBuses, corrections: Corrections
) -> Columns:
    in_service, notes = windings_in_service(records.code("stat", range(5))), records.source.notes
    numbers = 10 ** len(str(buses.numbers.max(initial=0))) + 1 + np.arange(len(records))
    windings = [_Winding.of(records, k, buses) for k in (1, 2, 3)]
    impedances = _leg_impedances(windings, corrections, grid.base_mva)
    legs = []
    for winding, impedance, on in zip(windings, impedances, in_service, strict=True):
        if (vanishes := abs(impedance) < _LEAST_X).any():
            at = listed(numbers[vanishes])
            notes.append(f"A leg at star bus {at} has no impedance: given {_LEAST_X} p.u.")
            impedance[vanishes] = 1j * _LEAST_X
        on &= buses.types[winding.bus] != ISOLATED
        legs.append(
            winding.branch(file, buses, impedance, 1.0) | {"to_bus": numbers, "in_service": on}
        )
    legs[0] |= _magnetising(windings[0], legs[0]["tap_pu"], grid.base_mva)
    grid.add_stars(
        "star " + legs[0]["name"],
        legs[0]["from_bus"],
        first=numbers[0],
        type=np.where(np.any([leg["in_service"] for leg in legs], axis=0), PV, ISOLATED),
        vm_pu=records.number("vmstar"),
        va_deg=records.number("anstar"),
        base_kv=0.0,
        owner=legs[0]["owner"],
    )
    by_transformer = np.arange(3 * len(records)).reshape(3, -1).T.ravel()
    return {key: cells[by_transformer] for key, cells in joined("branches", *legs).items()}


def _leg_impedances(windings: list[_Winding], corrections: Corrections, base: float) -> np.ndarray:
    """The star that has the impedances measured between each two windings.

    With ZCOD = 1 the three tables correct those, at the setting of the one winding that moves.
    Otherwise each corrects its own leg.
    """
    records = windings[0].records
    between_buses = records.on("zcod")
    moving = np.argmax([winding.field("cod") != 0 for winding in windings], axis=0)
    settings = np.array([winding.setting for winding in windings])
    factors = []
    for k in range(3):
        ratio, angle, by_angle = np.choose(np.where(between_buses, moving, k), settings)
        factors.append(corrections.factors(records, f"tab{k + 1}", ratio, angle, by_angle))
    pairs = np.array([_impedance(records, pair, base) for pair in ("1_2", "2_3", "3_1")])
    legs = star_impedances(*np.where(between_buses, pairs * factors, pairs))
    return np.where(between_buses, legs, legs * factors)


def _own_base(records: Records, pair: str, base: float, used: np.ndarray) -> np.ndarray:
    """The MVA base of a pair of windings. Some programs write 0 for the system's."""
    own = records.number(f"sbase{pair}", base)
    records.require(~used | (own >= 0), f"sbase{pair}", "Give a positive MVA base")
    return np.where(used & (own > 0), own, base)


def _impedance(records: Records, pair: str, base: float) -> np.ndarray:
    """Read the impedance between two windings, in p.u. on the system's base."""
    units = records.code("cz", range(4))
    r, x = records.number(f"r{pair}"), records.number(f"x{pair}")
    own = _own_base(records, pair, base, units >= _OWN_BASE)
    # R is then the load loss in watts, and X the impedance's magnitude.
    by_loss = units == _LOAD_LOSS
    r = np.where(by_loss, r / 1e6 / own, r)
    records.require(~by_loss | (abs(x) >= r), f"x{pair}", "It is less than the load loss implies")
    x = np.where(by_loss, np.copysign(np.sqrt(x * x - r * r), x), x)
    return (np.column_stack([r, x]) * (base / own)[:, None]).view(complex).ravel()


def _magnetising(first: _Winding, tap: np.ndarray, base: float) -> Columns:
    """Read the magnetising admittance, and move it from the first bus to behind the tap."""
    records = first.records
    g, b = records.number("mag1"), records.number("mag2")
    # MAG1 is then the no-load loss in watts, and MAG2 the exciting current on the winding's base.
    by_loss = records.code("cm", range(3)) == _NO_LOAD_LOSS
    rebased = np.where(first.base_kv > 0, first.base_kv / first.nominal_kv, 1.0) ** 2
    conductance = g / (base * 1e6)
    admittance = b * _own_base(records, "1_2", base, by_loss) / base
    susceptance = -np.sqrt(np.maximum(admittance**2 - conductance**2, 0))
    return {
        "g_from_pu": np.where(by_loss, conductance * rebased, g) * (tap * tap),
        "b_from_pu": np.where(by_loss, susceptance * rebased, b) * (tap * tap),
    }
