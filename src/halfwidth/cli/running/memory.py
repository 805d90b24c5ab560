"""How much memory this process and its children may use."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath


def _control_group_limits(root: Path) -> Iterator[int]:
    """Linux limits a container or a batch job through its control group, or through any group above that."""
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for line in memberships:
        _, controllers, group = line.split(":", 2)
        if not controllers:
            top, name = root / "sys/fs/cgroup", "memory.max"  # version 2
        elif "memory" in controllers.split(","):
            top, name = root / "sys/fs/cgroup/memory", "memory.limit_in_bytes"  # version 1
        else:
            continue
        own = PurePosixPath(group.lstrip("/"))
        for place in (own, *own.parents):
            # A container sees only part of the tree, and no limit is written as "max".
            with contextlib.suppress(OSError, ValueError):
                yield int((top / place / name).read_text())


def usable_bytes(root: Path = Path("/")) -> int:
    return min([os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), *_control_group_limits(root)])
