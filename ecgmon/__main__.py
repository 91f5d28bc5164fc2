"""`python -m ecgmon`."""

import sys

from ecgmon.cli import main

if __name__ == "__main__":
    sys.exit(main())
