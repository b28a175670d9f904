"""What a solver cannot take, and the rewrite that it gets for that. Plug-ins get the same."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from zonobench.lmi.sdp import Sdp
from zonobench.lmi.sdp_rewrites import Rewritten, as_lmis, with_full_rank

Function = TypeVar("Function", bound=Callable[..., Any])


def needs(
    *, independent_unknowns: bool = False, only_lmis: bool = False
) -> Callable[[Function], Function]:
    """Mark a plug-in's function, so that it is given an SDP that it can take.

    Its answer is mapped back to the SDP as it was.

    Args:
        independent_unknowns: The columns of `A` must be linearly independent.
        only_lmis: They must be, and the only cones are the nonnegative and the semidefinite.

    Returns:
        The decorator.

    Example:
        >>> from zonobench.plugin import Solution, needs
        >>> @needs(only_lmis=True)
        ... def solve(sdp, settings):
        ...     return Solution("unfinished")
    """

    def marked(function: Function) -> Function:
        vars(function).update(independent_unknowns=independent_unknowns, only_lmis=only_lmis)
        return function

    return marked


def takes_only_lmis(function: Callable[..., Any]) -> bool:
    return bool(getattr(function, "only_lmis", False))


def rewritten_for(function: Callable[..., Any], sdp: Sdp) -> Rewritten:
    if takes_only_lmis(function):
        return as_lmis(sdp)
    if getattr(function, "independent_unknowns", False):
        return with_full_rank(sdp)
    return Rewritten(sdp)
