"""From the headers of a profile's file to the plain names of its columns, such as bus_7_pd_mw."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from ..._errors import InputError, listed
from ..._network import Network
from ..sheets.cells import key
from .columns import PROFILE_FORMS

TABLES = {"bus": "buses", "generator": "generators", "branch": "branches"}
ELEMENTS = {name: name for name in (*TABLES, "area", "zone")} | {"unit": "generator"}
"""The headers of a column that names an element in each row."""
EACH = {form.replace("_N_", "_"): form for form in PROFILE_FORMS if "_N_" in form}
"""What the columns of a file may hold, if each is named by its element."""
SHAPE = "shape"
_FORM = re.compile(
    "({})_(.+)_({})".format(
        "|".join(ELEMENTS),
        "|".join(dict.fromkeys(form.partition("_N_")[2] for form in EACH.values())),
    )
)
_NUMBERED = re.compile(rf"(?:(?:{'|'.join(ELEMENTS)}|gen)_?)?([0-9]{{1,15}})")


class ElementNames:
    """Finds the elements of a network by their names, whatever their case and spacing."""

    def __init__(self, net: Network) -> None:
        self.net, self._numbers = net, functools.cache(self._by_name)

    def _by_name(self, element: str) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        if element in TABLES:
            names = getattr(self.net, TABLES[element])["name"]
        else:
            names = self.net.buses[[element, f"source_{element}"]].drop_duplicates()
            names = names.set_index(element).iloc[:, 0]
            # Many files put any number in place of such a name.
            names = names[~names.str.strip().str.isdigit()]
        for number, name in names.items():
            # The name of one of pandapower's elements follows its table and its index.
            for text in {key(name), key(name.partition(": ")[2])} - {""}:
                found.setdefault(text, []).append(number)
        return found

    def has(self, element: str, label: str) -> bool:
        return label in self._numbers(element)

    def numbers(self, element: str, labels: Sequence[str]) -> list[int]:
        """Labels that are digits stand for numbers, unless every label is a name."""
        known = self._numbers(element)
        by_name, found = all(label in known for label in labels), []
        for label in labels:
            if not by_name and (numbered := _NUMBERED.fullmatch(label)):
                found.append(int(numbered[1]))
            elif len(numbers := known.get(label, [])) == 1:
                found += numbers
            elif numbers:
                raise InputError(
                    f"{label!r} is the name of {element} {listed(numbers)}. Give the number."
                )
            else:
                names = f" or by its name, such as {listed(known, 3)}" if known else ""
                raise InputError(
                    f"{self.net.name} has no {element} {label!r}. Give each by its number{names}."
                )
        return found

    def plain(self, label: str) -> str | None:
        """The plain name of a header that says itself what it holds, or None."""
        if label in PROFILE_FORMS:
            return label
        if not (parts := _FORM.fullmatch(label)):
            return None
        element, name, quantity = ELEMENTS[parts[1]], parts[2], parts[3]
        if f"{element}_{quantity}" not in EACH:
            return None
        number = (
            int(name) if name.isdigit() and name.isascii() else self.numbers(element, [name])[0]
        )
        return f"{element}_{number}_{quantity}"


@dataclass(frozen=True)
class Holds:
    """What a file's columns hold: `each` the same of its element, or a `single` series.

    Or else only the `chosen` columns are read, each as the plain name given.
    """

    each: str = ""
    single: str = ""
    chosen: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, given: str | None, names: ElementNames) -> Holds:
        def series(text: str) -> str:
            if (plain := SHAPE if key(text) == SHAPE else names.plain(key(text))) is None:
                single = (form for form in PROFILE_FORMS if "_N_" not in form)
                raise InputError(
                    f"holds is {given!r}: choose from {', '.join([*EACH, *single, SHAPE])}. Or "
                    "name the columns to read, as in Demand=area_1_load_mw."
                )
            return plain

        if given is None:
            return cls()
        if "=" in (text := str(given)):
            pairs = (part.rpartition("=") for part in text.split(","))
            return cls(chosen={key(label): series(name) for label, _, name in pairs})
        text = key(text).replace("_n_", "_").replace("unit_", "generator_")
        return cls(each=text) if text in EACH else cls(single=series(text))

    def __bool__(self) -> bool:
        return bool(self.each or self.single or self.chosen)


def of_each(names: ElementNames, each: str, labels: Iterable[str]) -> list[str]:
    """The plain names of the columns that hold `each` for the elements of these labels."""
    numbers = names.numbers(each.partition("_")[0], list(labels))
    return [EACH[each].replace("N", str(number)) for number in numbers]
