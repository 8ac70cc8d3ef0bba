"""The same as `skyhaul evaluate`; run with --help for the flags."""

import sys

from skyhaul.cli.app import main

if __name__ == "__main__":
    main(["evaluate", *sys.argv[1:]])
