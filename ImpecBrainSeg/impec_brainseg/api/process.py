"""Settings for a process that does nothing but our work. Importing this file does not load numpy."""

import os

from ..numerics.blas import ONE_THREAD_ENVIRONMENT


def hold_blas_to_one_thread() -> None:
    """Call it before numpy is imported. The library's own threads then are all that there are."""
    os.environ.update(ONE_THREAD_ENVIRONMENT)
