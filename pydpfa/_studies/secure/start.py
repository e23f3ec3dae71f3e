"""The options of a secure dispatch, and the way to one from the studies that hold their dispatch.

Nothing here loads the compiled code before a secure dispatch is asked for.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..._case.controls import ContingencyControlKeywords
from ..._errors import InputError, listed
from ..._network import Numbers
from ..._powerflow.slack import SlackRule
from ..run import SecureStart, SecurityKeywords

SECURE_DISPATCH = '--dispatch secure (dispatch="secure")'


class ResponseKeywords(ContingencyControlKeywords, total=False):
    """Those that say how the grid responds to a contingency."""

    q_limits: bool
    shares: SlackRule | Mapping[int, float] | None
    responding: Numbers | str | None


class SecureKeywords(SecurityKeywords, ResponseKeywords, total=False):
    """The same, with those of a sweep."""

    queue: Any


def secure_start(net: Any, dispatch: str, keywords: Mapping[str, Any]) -> SecureStart | None:
    """The secure base case, if that is the `dispatch`."""
    if dispatch != "secure":
        return None
    from .base_case import secure_base_case
    from .run import SecureRun

    with SecureRun(net, keywords, "base case") as run:
        return secure_base_case(run)


def beside(keywords: Mapping[str, Any], ending: str) -> dict[str, Any]:
    """The keywords of a further study, whose checkpoint lies beside that of the first."""
    path = keywords.get("checkpoint")
    return {**keywords, "checkpoint": path and f"{path}.{ending}"}


def refuse_unless_secure(keywords: Mapping[str, Any], own: type, remedy: str) -> None:
    """Refuse what a study that has its `own` keywords takes only for a secure dispatch."""
    known = {*own.__annotations__, "progress"}
    if given := [
        name for name, value in keywords.items() if name not in known and value is not None
    ]:
        raise InputError(
            f"{listed(given)}: not used without a secure dispatch. Drop it, or give {remedy}."
        )
