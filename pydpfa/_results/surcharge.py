"""What `surcharge` returns."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from .._errors import listed
from .solved import Result


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Surcharge(Result):
    """A loading point at which loads may pay to fall below the floor, as `surcharge` returns it.

    Money is in the unit of the two prices.

    Attributes:
        total_mw: The total load.
        excess_mvar: The total reactive load beyond the floor.
        bill: The price of that excess.
        net_value: The value of the added load, less the bill.
        buses: Each bus's load, excess_mvar and bill. marginal_price_per_mvar is the value that one
            more MVAr of load there would displace. floor_price_per_mvar is what one more MVAr of
            allowance there is worth.

    Example:
        >>> dear = pydpfa.surcharge("ieee14", price_per_mvar=100)
        >>> round(dear.total_mw, 2), round(dear.bill)
        (735.37, 0)
    """

    title = "Reactive surcharge"
    function = "surcharge"
    headlines = (*Result.headlines, ("bill", "Bills"))

    price_per_mvar: float
    value_per_mw: float
    excess_mvar: float | None = None
    bill: float | None = None
    net_value: float | None = None

    def _cause(self) -> str:
        paying = self.buses.index[self.buses["excess_mvar"] > 0]
        prices = f"At {self.price_per_mvar:g} a MVAr against {self.value_per_mw:g} a MW"
        text = f"{prices}, no bus falls below the floor."
        if len(paying):
            text = (
                f"{prices}, bus {listed(paying)} would pay {self.bill:,.2f} "
                f"for {self.excess_mvar:,.2f} MVAr of excess."
            )
        return f"{text}\n{super()._cause()}"

    def _shown(self) -> dict[str, pd.DataFrame]:
        if self.diagnosis:
            return super()._shown()
        columns = ["pd_mw", "power_factor", "excess_mvar", "bill", "marginal_price_per_mvar"]
        paying = self.buses.loc[self.buses["excess_mvar"] > 0, columns]
        return {"bills": paying.sort_values("excess_mvar", ascending=False)} | super()._shown()
