"""What an .aux file may hold that could bear on a result, and that we do not use."""

from __future__ import annotations

from .objects import AuxFile

_OBJECTS = (
    "multisectionline mwtransaction postpowerflowactions scheduledaction timepoint "
    "voltagecontrolgroup voltagedroopcontrol xfcorrectionpoint"
)
_RATINGS = {f"LineAMVA:{k} LimitMVA{letter}": (0,) for k, letter in enumerate("DEFGHIJKLMNO", 3)}
_FIELDS: dict[str, dict[str, tuple[float | str, ...]]] = {
    "bus": {"BusMonEle Monitor": ("yes",), "BusVoltLimLow:2 LimitLowB": (0,)},
    "gen": {
        "GenAGCAble AGC": ("yes",),
        "GenEnforceMWLimits EnforceMWLimit": ("yes",),
        "GenParFac PartFact": (0, 10),
        "GenUseLDCRCC UseLineDrop": ("no",),
        "GenWindControlMode WindContMode": ("none",),
        "GenVoltSet:1 VoltSetTol": (0,),
    },
    "load": {"GenAGCAble AGC": ("no",), "LoadInterruptible Interruptible": ("no",)},
    "shunt": {"SVCType": ("none",), "SVCXcomp": (0,)},
    "branch": {
        **_RATINGS,
        "LineMonEle Monitor": ("yes",),
        "LineXFType ControlType": ("fixed", "ltc", "phase"),
        "XFUseLDCRCC UseLineDrop": ("no",),
        "XFRegTargetType RegTargetType": ("middle",),
    },
    "limitset": {
        "LSDisabled Disabled": ("no",),
        "LSLinePercent BranchPercent": (100,),
        "LSLineRateSet BranchRateSet": ("a",),
        "LSLineRateSet:1 BranchRateSetCTG": ("b",),
        "LSCtgPULow PULowCTG": (0.9,),
        "LSCtgPUHigh PUHighCTG": (1.1,),
    },
    "area": {"BGAGC AGC": ("off agc",), "BGReportLimits MonitorLimits": ("yes",)},
    "zone": {"BGReportLimits MonitorLimits": ("yes",)},
}
"""By object, each field's old and concise name, with its harmless values."""


def note_unused(case: AuxFile) -> None:
    case.source.unused("objects", (kind for kind in _OBJECTS.split() if len(case[kind])))
    for kind, fields in _FIELDS.items():
        objects = case[kind]
        for names, harmless in fields.items():
            objects.note_unused(names, *harmless)
