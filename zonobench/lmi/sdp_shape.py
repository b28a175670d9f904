"""The few numbers of an SDP that decide what it costs a solver."""

from dataclasses import dataclass

from zonobench.base.arrays import Flags
from zonobench.lmi.sdp import Kind, Sdp


@dataclass(frozen=True)
class Shape:
    unknowns: int
    blocks: int  # its LMIs of order 2 or more
    largest_block: int
    density: float  # the share of the entries of those LMIs that are not always zero


def shape_of(sdp: Sdp) -> Shape:
    lmis = [(batch, span) for batch, span in sdp.spans() if batch.kind is Kind.SEMIDEFINITE]
    is_used = used_rows(sdp)
    used = sum(int(is_used[span].sum()) for _, span in lmis)
    return Shape(
        unknowns=len(sdp.c),
        blocks=sum(batch.count for batch, _ in lmis),
        largest_block=max((batch.order for batch, _ in lmis), default=0),
        density=float(f"{used / sdp.rows(Kind.SEMIDEFINITE):.3g}") if lmis else 1.0,
    )


def used_rows(sdp: Sdp) -> Flags:
    """Which entries of b - Ax are not always zero."""
    is_used: Flags = sdp.b != 0
    is_used[sdp.A.indices] = True
    return is_used
