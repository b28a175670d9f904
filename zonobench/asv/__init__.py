"""Studies as asv benchmarks. Build a class on `Study`, and name this package among asv's plugins.

    "plugins": [".zonobench.asv"]

Without the leading dot, asv looks only among its own plug-ins.
"""

from zonobench.asv.classes import Study

__all__ = ["Study"]


def setup() -> None:
    """Install the plug-in. asv calls this, in its own process."""
    from zonobench.asv.plugin import install  # a measured commit's Python need not have asv

    install()
