import os
from pathlib import Path

import pytest

os.environ.setdefault("OMP_NUM_THREADS", "1")  # the test workers already fill the cores


@pytest.fixture
def data():
    """The folder of public data sets, which the repository does not ship."""
    folder = os.environ.get("SKYHAUL_DATA")
    if not folder:
        pytest.skip("set SKYHAUL_DATA to a folder with gap/ and sites/")
    return Path(folder).resolve()


@pytest.fixture
def cli(capsys):
    """Runs the command in this process, and returns its exit status and output."""
    from skyhaul.cli.app import main

    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        output = capsys.readouterr()
        return ending.value.code, output.out + output.err

    return run
