"""`python -m hep`."""

import os
import sys

if __name__ == "__main__":
    # Python has put the current folder first, where a user's `random.py` would stand in for the real module.
    if sys.path[0] == os.getcwd() != os.path.dirname(os.path.dirname(__file__)):  # noqa: PTH109, PTH120
        sys.path.append(sys.path.pop(0))

    from hep.cli.main import main

    raise SystemExit(main())
