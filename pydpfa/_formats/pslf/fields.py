"""The fields of each .epc record in their order, named as in the headings that PSLF writes.

The colon stands where a record has it. A field with `=default` may be missing at the end of a
record. Fields after the last one that we use are not listed.
"""

_BUS = "bus name kv"
_ENDS = f"{_BUS} to_bus to_name to_kv"
_REGULATED = "reg_bus reg_name reg_kv"
_RATINGS, _LATER_RATINGS = "rate1=0 rate2=0 rate3=0 rate4", "rate5 rate6 rate7 rate8"
_PROJECT = "date_in date_out pid n"
_OWNERS = [f"own{k} part{k}" for k in range(1, 9)]

TEXT = ("name", "id", "ck", "long_id")
# The blocks of a switched shunt lie among these fields. Versions differ in where they start.
SVD_TAIL = [f"tail{k}" for k in range(18)]

FIELDS = {
    "area": "number name",
    "zone": "number name",
    "bus": f"{_BUS} : ty vsched volt angle ar zone vmax=0 vmin=0 date_in date_out pid l own=1",
    "branch": f"{_ENDS} ck se long_id : st resist react charge {_RATINGS} aloss lngth ar zone "
    f"gi tf tt {_PROJECT} ty {_LATER_RATINGS} {' '.join(_OWNERS)} ohms=0",
    # The letters p, s and t mark the primary, secondary and tertiary winding.
    "transformer": f"{_ENDS} ck long_id : st ty {_REGULATED} zt int_bus int_name int_kv "
    "tert_bus tert_name tert_kv ar zone tbase ps_r ps_x pt_r pt_x ts_r ts_x vnomp vnoms vnomt "
    f"anglp gmag bmag {_RATINGS} aloss tmax tmin vtmax vtmin stepp tapp tapfp=1 tapfs=1 tapft=1 "
    f"{_PROJECT} {_LATER_RATINGS} {' '.join(_OWNERS)} ohms=0 tbasept=0 tbasets=0 angls=0 anglt=0 "
    "rates1=0 rates2=0 rates3=0 ratet1=0 ratet2=0 ratet3=0",
    "generator": f"{_BUS} id long_id : st {_REGULATED} prf qrf ar zone pgen pmax pmin "
    "qgen qmax qmin mbase cmp_r cmp_x gen_r gen_x h_bus h_name h_kv t_bus t_name t_kv "
    "date_in date_out",
    "load": f"{_BUS} id long_id : st mw mvar mw_i mvar_i mw_z mvar_z ar zone date_in date_out",
    "shunt": f"{_BUS} id to_bus=0 to_name to_kv ck se long_id : st ar zone pu_mw pu_mvar "
    "date_in date_out",
    "svd": f"{_BUS} id long_id : st ty {_REGULATED} ar zone g b min_c max_c vband bmin bmax "
    f"{_PROJECT} {' '.join(_OWNERS[:4] + SVD_TAIL)}",
    "dc line": f"{_ENDS} : st",
    "dc converter": f"{_BUS} dc_bus : st ty md nb fg {_REGULATED} ar zone date_in date_out "
    "dc_amps dc_kv mw mvar",
}
OTHER_FIELDS = ": st"

_DATES = {"date_in": (0, 400101), "date_out": (0, 391231)}
_FURTHER_RATINGS = dict.fromkeys(f"rate4 {_LATER_RATINGS}".split(), (0,))
UNUSED: dict[str, dict[str, tuple[float, ...]]] = {
    **{name: {**_DATES} for name in ("bus", "generator", "load", "shunt", "svd", "dc converter")},
    "branch": {**_DATES, **_FURTHER_RATINGS, "gi": (0,), "tf": (0, 1), "tt": (0, 1)},
    # The other types of transformer control MVAr, or follow a DC converter.
    "transformer": {**_DATES, **_FURTHER_RATINGS, "ty": (0, 1, 2, 4, 11, 12, 14)},
}
"""The fields that could bear on a result and that we do not use, with their harmless values."""
