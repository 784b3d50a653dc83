"""Where the real recordings are, if they are anywhere: they are not part of the project."""

import os
from pathlib import Path

REAL_DATA = Path(os.environ.get("EEG_GATEWAY_DATA", Path(__file__).parents[3] / "shared" / "data"))
