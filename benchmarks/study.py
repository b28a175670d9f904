"""The class to build a benchmark of your own on, in a file beside this one."""

from zonobench.asv import Study

__all__ = ["Study"]
