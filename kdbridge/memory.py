"""Sparing the page faults of NumPy's temporary arrays."""

_LARGEST_KEPT = 16 << 20  # bytes


def keep_freed_memory() -> None:
    """glibc gives freed blocks back to the system, so a loop's temporaries are faulted in again at each turn.

    That took a third of the time of Ripley's K. Once a large block has been freed, glibc keeps blocks up to
    that size: see M_MMAP_THRESHOLD in mallopt(3). The block is never touched, so elsewhere this does nothing.
    """
    bytes(_LARGEST_KEPT)
