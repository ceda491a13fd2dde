"""Takes from slicer-core and PySide the names that the application does not have."""

import json
import sys

import slicer

from support.places import SHARED

APP_NAMES = SHARED / "slicer" / "app-names.json"


def keep_to_the_applications_names():
    """The list comes with the real data. Without it only the vtkITK classes are moved."""
    sys.modules["vtkITK"] = slicer.vtkITK
    for name in [name for name in vars(slicer) if name.startswith("vtkITK")]:
        delattr(slicer, name)
    for module, names in json.loads(APP_NAMES.read_text()).items() if APP_NAMES.exists() else ():
        for name in set(vars(sys.modules[module])) - set(names):
            if not name.startswith("_"):
                delattr(sys.modules[module], name)
