"""The same as `skyhaul train`; run with --help for the flags."""

import sys

from skyhaul.cli.app import main

if __name__ == "__main__":
    main(["train", *sys.argv[1:]])
