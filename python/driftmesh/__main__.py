"""The `driftmesh` command."""

import signal
import sys

from . import _native


def main() -> int:
    """Runs the command, and returns its exit status."""
    # Python's own handler could not run until the command had ended.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.command(["driftmesh", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
