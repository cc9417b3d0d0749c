import os

import pytest

from applebus_tools.cli import main


@pytest.fixture
def unpack(tmp_path, capsys):
    """Runs `files unpack` on these bytes, into `unpack.out`. Gives its status and all it said."""

    def run(content, *options, name="download"):
        (tmp_path / name).write_bytes(content)
        os.utime(tmp_path / name, (run.DATE, run.DATE))
        status = main(["files", "unpack", str(tmp_path / name), "--to", str(run.out), *options])
        return status, "".join(capsys.readouterr())

    run.out, run.DATE = tmp_path / "out", 1_000_000_000
    return run
