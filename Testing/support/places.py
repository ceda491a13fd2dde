"""Where the repository and the real data are. This imports nothing of the product."""

import os
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parents[2]
SHARED = Path(os.environ.get("IMPEC_BRAINSEG_TEST_DATA", REPOSITORY.parent / "shared"))
