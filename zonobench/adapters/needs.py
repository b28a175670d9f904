"""What a solver cannot take, and the rewrite that it gets for that. Plug-ins get the same."""

from collections.abc import Callable
from typing import Any, TypeVar

from zonobench.lmi.sdp import Sdp
from zonobench.lmi.sdp_rewrites import Rewritten, as_lmis, with_full_rank

Function = TypeVar("Function", bound=Callable[..., Any])


def needs(
    *, independent_unknowns: bool = False, only_lmis: bool = False
) -> Callable[[Function], Function]:
    """Mark a solver's function, so that it is given an SDP that it can take.

    With `independent_unknowns`, the columns of A are linearly independent. With `only_lmis` they
    are too, and the only cones are the nonnegative and the semidefinite. The answer is mapped back.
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
