"""What each version of RAW holds: the order of its sections, their fields, and the defaults.

Sections and fields have the names that RAWX gives them. Each entry holds from its version until
the next entry's. A bar starts a record's next line. Fields after the last that we use are not
listed, and a field that a version lacks has its default.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeVar

T = TypeVar("T")

VERSIONS = (23, 24, 25, 26, 29, 30, 31, 32, 33, 34, 35, 36)

_LATER = "area twotermdc vscdc impcor ntermdc msline zone iatrans owner facts swshunt gne indmach"
_OLD = "area twotermdc swshunt impcor ntermdc msline zone iatrans owner facts"
_ORDER = {
    23: f"bus generator acline adjust {_OLD}",
    24: f"bus load generator acline adjust {_OLD}",
    29: f"bus load generator acline transformer {_OLD.replace('swshunt', 'vscdc swshunt')}",
    31: f"bus load fixshunt generator acline transformer {_LATER}",
    34: f"bus load fixshunt generator acline sysswd transformer {_LATER} sub",
    36: f"bus load fixshunt voltagedroop generator swdratset acline sysswd transformer {_LATER} "
    "loadtype interface itfelmt sub",
}

# What messages call a section, and a pattern for the words with which files' comments name it.
TITLES = {
    "bus": ("bus", "BUS"),
    "load": ("load", "LOAD DATA"),
    "fixshunt": ("fixed shunt", "FIXED"),
    "voltagedroop": ("voltage droop control", "VOLTAGE DROOP"),
    "swdratset": ("switching device rating set", "SWITCHING DEVICE RATING"),
    "generator": ("generator", "GENERATOR"),
    "acline": ("branch", "BRANCH|NON-?TRANSFORMER"),
    "sysswd": ("system switching device", "SYSTEM SWITCHING"),
    "adjust": ("transformer adjustment", "TRANSFORMER ADJ"),
    "impcor": ("impedance correction", "(TRANSFORMER )?IMPEDANCE"),
    "transformer": ("transformer", "TRANSFORMER"),
    "area": ("area", "AREA"),
    "twotermdc": ("two-terminal DC", "TWO.TERM"),
    "vscdc": ("VSC DC line", "VSC|VOLTAGE SOURCE"),
    "ntermdc": ("multi-terminal DC", "MULTI.TERM"),
    "msline": ("multi-section line", "MULTI.SECTION"),
    "zone": ("zone", "ZONE"),
    "iatrans": ("inter-area transfer", "INTER.?AREA"),
    "owner": ("owner", "OWNER"),
    "facts": ("FACTS device", "FACTS"),
    "swshunt": ("switched shunt", "SWITCHED"),
    "gne": ("GNE device", "GNE"),
    "indmach": ("induction machine", "INDUCTION"),
    "loadtype": ("load type", "LOAD TYPE"),
    "interface": ("interface", "INTERFACE DATA"),
    "itfelmt": ("interface element", "INTERFACE ELEMENT"),
    "sub": ("substation", "SUBSTATION"),
}


def _each(pattern: str, count: int, between: str = " ") -> str:
    """The pattern for 1 to `count`, which stands in it as #."""
    return between.join(pattern.replace("#", str(k)) for k in range(1, count + 1))


def _transformer(ratings: int, node: str = "") -> str:
    rates = " ".join(f"wdg#rate{k}" for k in range(1, ratings + 1))
    winding = (
        f"windv# nomv# ang# {rates} cod# cont# {node} rma# rmi# vma# vmi# ntp# tab# cr# cx# cnxa#"
    )
    return (
        f"ibus jbus kbus ckt cw cz cm mag1 mag2 nmet name stat {_each('o# f#', 4)} vecgrp zcod | "
        "r1_2 x1_2 sbase1_2 r2_3 x2_3 sbase2_3 r3_1 x3_1 sbase3_1 vmstar anstar | "
        + _each(winding, 3, " | ")
    )


_LINE, _ENDS = "ibus jbus ckt rpu xpu bpu", "gi bi gj bj stat"
_UNIT, _MACHINE = "ibus machid pg qg qt qb vs ireg", "mbase zr zx rt xt gtap stat rmpct pt pb"
_LOAD = "ibus loadid stat area zone pl ql ip iq yp yq"
_BRIDGE = "ip# nb# anmx# anmn# rc# xc# ebas# tr# tap# tmx# tmn# stp# ic# if# it# id# xcap#"
_VSC = "ibus# type# mode# dcset# acset# aloss# bloss# minloss# smax# imax# pwf# maxq# minq# vsreg#"
_BANK = "ibus shntid modsw adjm stat vswhi vswlo swreg nreg rmpct rmidnt"
_FACTS = "name ibus jbus mode pdes qdes vset shmx trmx vtmn vtmx vsmx imx linx"
_BLOCKS = f"binit {_each('n# b#', 8)}"

_FIELDS = {
    "caseid": {23: "ic sbase rev xfrrat nxfrat"},
    "bus": {
        23: "ibus ide pl ql gl bl area vm va name baskv zone",
        24: "ibus name baskv ide gl bl area zone vm va owner",
        31: "ibus name baskv ide area zone owner vm va",
        33: "ibus name baskv ide area zone owner vm va nvhi nvlo evhi evlo",
    },
    "load": {
        24: f"{_LOAD} owner scale intrpt",
        34: f"{_LOAD} owner scale intrpt dgenp dgenq dgenm",
    },
    "fixshunt": {31: "ibus shntid stat gl bl"},
    "generator": {
        23: f"{_UNIT} {_MACHINE} {_each('o# f#', 4)} wmod",
        35: f"{_UNIT} nreg {_MACHINE} baslod {_each('o# f#', 4)} wmod",
    },
    "acline": {
        23: f"{_LINE} {_each('rate#', 3)} ratio angle {_ENDS} len o1",
        29: f"{_LINE} {_each('rate#', 3)} {_ENDS} len o1",
        31: f"{_LINE} {_each('rate#', 3)} {_ENDS} met len o1",
        34: f"{_LINE} name {_each('rate#', 12)} {_ENDS} met len o1",
        36: f"{_LINE} name {_each('rate#', 12)} {_ENDS} bp met len o1",
    },
    "swdratset": {36: f"rsetnam desc {_each('rate#', 12)}"},
    "sysswd": {
        34: f"ibus jbus ckt xpu {_each('rate#', 12)} stat",
        36: "ibus jbus ckt xpu rsetnam stat",
    },
    "adjust": {23: "ibus jbus ckt icont rma rmi vma vmi step table cntrl"},
    "transformer": {29: _transformer(3), 34: _transformer(12), 35: _transformer(12, "node#")},
    "twotermdc": {
        23: "name mdc rdc setvl vschd vcmod rcomp | "
        + " | ".join(_BRIDGE.replace("#", end) for end in "ri"),
        35: "name mdc rdc setvl vschd vcmod rcomp | "
        + " | ".join(_BRIDGE.replace("ic#", "ic# nd#").replace("#", end) for end in "ri"),
    },
    "vscdc": {29: f"name mdc rdc | {_each(_VSC, 2, ' | ')}"},
    "impcor": {23: "itable tap refact imfact"},
    "ntermdc": {23: "name nconv ndcbs ndcln mdc"},
    "msline": {
        23: f"ibus jbus mslid {_each('dum#', 9)}",
        31: f"ibus jbus mslid met {_each('dum#', 9)}",
    },
    "area": {23: "iarea isw pdes ptol arname"},
    "zone": {23: "izone zoname"},
    "iatrans": {23: "arfrom arto trid ptran"},
    "voltagedroop": {36: "name"},
    "interface": {36: "name"},
    "facts": {23: f"{_FACTS} owner set1 set2", 30: f"{_FACTS} rmpct owner set1 set2 vsref fcreg"},
    "swshunt": {
        23: f"ibus modsw vswhi vswlo swreg {_BLOCKS}",
        29: f"ibus modsw vswhi vswlo swreg rmidnt {_BLOCKS}",
        30: f"ibus modsw vswhi vswlo swreg rmpct rmidnt {_BLOCKS}",
        32: f"ibus modsw adjm stat vswhi vswlo swreg rmpct rmidnt {_BLOCKS}",
        35: f"{_BANK} binit {_each('s# n# b#', 8)}",
        36: f"{_BANK} binit name {_each('s# n# b#', 8)}",
    },
    "gne": {31: "name | stat"},
    "indmach": {31: "ibus imid stat"},
}

_RATES = _each("rate#=0", 3)
_WINDING = "nomv#=0 ang#=0 wdg#rate1=0 wdg#rate2=0 wdg#rate3=0 cod#=0 rma#=1.1 rmi#=0.9 ntp#=33"
_CONVERTER = "mode#=1 acset#=1 aloss#=0 bloss#=0 minloss#=0 smax#=0 maxq#=9999 minq#=-9999"
# A field that is not here has no default, or one that depends on other fields.
_DEFAULTS = {
    "caseid": "ic=0 sbase=100 rev=0 xfrrat=0 nxfrat=0",
    "bus": "name= baskv=0 ide=1 area=1 zone=1 owner=1 vm=1 va=0 pl=0 ql=0 gl=0 bl=0 "
    "nvhi=1.1 nvlo=0.9 evhi=1.1 evlo=0.9",
    "load": "loadid=1 stat=1 pl=0 ql=0 ip=0 iq=0 yp=0 yq=0 dgenp=0 dgenq=0 dgenm=0",
    "fixshunt": "shntid=1 stat=1 gl=0 bl=0",
    "generator": "machid=1 pg=0 qg=0 qt=9999 qb=-9999 vs=1 ireg=0 xt=0 stat=1 pt=9999 pb=-9999",
    "acline": f"ckt=1 rpu=0 bpu=0 {_RATES} ratio=0 angle=0 gi=0 bi=0 gj=0 bj=0 stat=1 bp=0",
    "swdratset": f"rsetnam= {_RATES}",
    "sysswd": f"ckt=1 xpu=0.0001 {_RATES} rsetnam= stat=1",
    "adjust": "ckt=1 icont=0 rma=1.5 rmi=0.51 step=0.00625 table=0 cntrl=1",
    "transformer": "kbus=0 ckt=1 cw=1 cz=1 cm=1 mag1=0 mag2=0 name= stat=1 zcod=0 r1_2=0 r2_3=0 "
    f"r3_1=0 vmstar=1 anstar=0 {_each(_WINDING, 3)} {_each('tab#=0', 3)}",
    "twotermdc": "name= mdc=0 rdc=0 setvl=0 vschd=0 rcomp=0 "
    + " ".join("nb#=0 anmx#=0 anmn#=0 xc#=0 ebas#=0 tr#=1 tap#=1".replace("#", e) for e in "ri"),
    "vscdc": f"name= mdc=1 rdc=0 {_each(_CONVERTER, 2)} vsreg1=0 vsreg2=0",
    "impcor": "tap=0 refact=0 imfact=0",
    "ntermdc": "name= nconv=0 ndcbs=0 ndcln=0 mdc=0",
    "facts": "name= jbus=0 mode=1 pdes=0 qdes=0 shmx=9999 set1=0 set2=0",
    "swshunt": f"modsw=1 stat=1 binit=0 {_each('s#=1 n#=0 b#=0', 8)}",
    "msline": "mslid=&1",
    **dict.fromkeys(("area", "zone", "iatrans", "voltagedroop", "interface"), ""),
    "gne": "name= stat=1",
    "indmach": "imid=1 stat=1",
}
DEFAULTS = {
    section: dict(pair.split("=") for pair in pairs.split()) for section, pairs in _DEFAULTS.items()
}

_FURTHER_RATES = dict.fromkeys(_each("rate#", 12).split()[3:], (0,))
UNUSED: dict[str, dict[str, tuple[float | str, ...]]] = {
    "load": {"scale": (1,), "intrpt": (0,)},
    "generator": {"rt": (0,), "gtap": (0, 1), "baslod": (0,), "wmod": (0, 1)},
    "acline": {**_FURTHER_RATES},
    "sysswd": {**_FURTHER_RATES},
    "swdratset": {**_FURTHER_RATES},
    "transformer": {
        **{f"wdg{k}{rate}": (0,) for k in (1, 2, 3) for rate in _FURTHER_RATES},
        **dict.fromkeys(_each("cr# cx#", 3).split(), (0,)),
        # A tap that controls MVAr or a DC line, and an asymmetric phase shifter, stay as stored.
        **dict.fromkeys(_each("cod#", 3).split(), (-5, -4, -3, -2, -1, 0, 1, 3)),
    },
    "twotermdc": {"xcapr": (0,), "xcapi": (0,)},
    "vscdc": {"imax1": (0,), "imax2": (0,)},
    "swshunt": {"adjm": (0,)},
    "area": {"pdes": (0,)},
    "iatrans": {"ptran": (0,)},
    "voltagedroop": {"name": ()},
    "interface": {"name": ()},
}
"""The fields that could bear on a result and that we do not use, with their harmless values."""


def order(version: int) -> list[str]:
    return _at(_ORDER, version).split()


def layout(section: str, version: int) -> list[list[str]]:
    """The names of the fields on each line of a record."""
    return [line.split() for line in _at(_FIELDS[section], version).split("|")]


def field_names(section: str) -> set[str]:
    """Return the names that a section's fields have in any version."""
    return set(" ".join(_FIELDS[section].values()).split())


def _at(entries: Mapping[int, T], version: int) -> T:
    return entries[max((first for first in entries if first <= version), default=min(entries))]
