"""`python -m encoder_node` is the `motecam` command."""

import sys

from encoder_node.cli import main

if __name__ == "__main__":
    sys.exit(main())
