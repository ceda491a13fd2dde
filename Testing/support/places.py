"""Where the repository and the real data are. This imports nothing of the product."""

import os
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parents[2]
SETTING = "IMPEC_BRAINSEG_TEST_DATA"


def fetch_folder(repository=REPOSITORY):
    """What `make test-data` fills."""
    return Path(os.environ.get(SETTING) or repository / "test-data")


def data_folder(repository=REPOSITORY):
    """What tests read: the same, or until that exists a folder `shared` beside the clone."""
    own, beside = fetch_folder(repository), repository.parent / "shared"
    return own if os.environ.get(SETTING) or own.is_dir() or not (beside / "data" / "sources").is_dir() else beside


SHARED = data_folder()


def unpublished(name):
    """A file that has no public address, or None. Whatever reads one must also work without it."""
    places = [SHARED] if os.environ.get(SETTING) else [SHARED, REPOSITORY.parent / "shared"]
    return next((place / name for place in places if (place / name).is_file()), None)
