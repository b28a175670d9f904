"""Running any job under limits of time and memory. Nothing here knows of SDPs."""

from zonobench.errors import require_fork

require_fork()
