"""`python -m qmodel` is the `qmodel` command."""

import sys

from qmodel.cli import main

if __name__ == "__main__":
    sys.exit(main())
