"""`python -m impec_brainseg`, which is also how PythonSlicer runs the command line."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
