"""MATPOWER's .m files."""

from __future__ import annotations

import re

from .._network import Network
from .matlab import evaluate
from .mpc import from_mpc
from .text import Source

_HEADER = re.compile(r"%column_names%([^\n]{0,2000}+)\n\s*+\w++\.(\w++)")


def read(source: Source) -> Network:
    text = source.text()
    outputs, variables = evaluate(source, text)
    if len(outputs) > 1:
        keys = ("baseMVA", "bus", "gen", "branch", *("areas",) * (len(outputs) != 5), "gencost")
        mpc = {
            k: variables[name] for k, name in zip(keys, outputs, strict=False) if name in variables
        }
        mpc["version"] = "1"
    else:
        mpc = variables.get(outputs[0] if outputs else "mpc", {})
    headers = {field: names.split() for names, field in _HEADER.findall(text)}
    return from_mpc(source, mpc if isinstance(mpc, dict) else {}, headers)
