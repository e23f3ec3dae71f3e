"""The calls with which release bda7b6b wrote the results and checkpoints in its folder.

Those files are never written again. The calls run with that folder as the working directory.
"""

from functools import partial

import pydpfa

FILES = {"contingencies": "lines.con", "monitor": "lines.mon", "branches": "all"}
QUEUE = {"bus": [2], "mw": [10]}
SAMPLES = pydpfa.Sampling(count=3, unavailability=0.0)

SWEEPS = {
    "capacity": partial(pydpfa.capacity, "lines.raw", size_mw=120, queue=QUEUE, **FILES),
    "capacity_certified": partial(
        pydpfa.capacity, "lines.raw", 3, kind="generation", shares="pmax", certify=True
    ),
    "headroom": partial(pydpfa.headroom, "lines.raw", emergency_rating=110, **FILES),
    "flexible": partial(pydpfa.flexible, "lines.raw", [3], "hours.csv", branches=[1, 2]),
    "contingency": partial(pydpfa.contingency, "lines.raw", secure=True, **FILES),
    "floor_curve": partial(pydpfa.floor_curve, "lines.raw", floors=[0.9, 0.95]),
    "uncertainty": partial(pydpfa.uncertainty, "lines.raw", scenarios=SAMPLES, robust=True),
}
OTHERS = {
    "solve": partial(pydpfa.solve, "lines.raw"),
    "power_flow": partial(pydpfa.power_flow, "ieee14"),
    "curve": partial(pydpfa.curve, "ieee14", q_limits=True),
}
