"""Takes from slicer-core and PySide the names that the application does not have."""

import json
import sys

import slicer

from support.places import unpublished


def applications_names():
    """By module. The list is not published, so this may be empty."""
    path = unpublished("slicer/app-names.json")
    return json.loads(path.read_text()) if path else {}


def keep_to_the_applications_names():
    """Without their list, only the vtkITK classes are moved."""
    sys.modules["vtkITK"] = slicer.vtkITK
    for name in [name for name in vars(slicer) if name.startswith("vtkITK")]:
        delattr(slicer, name)
    for module, names in applications_names().items():
        for name in set(vars(sys.modules[module])) - set(names):
            if not name.startswith("_"):
                delattr(sys.modules[module], name)
