import logging
import sys
from types import SimpleNamespace

import pytest

from tenbin.cli.app import main


@pytest.fixture
def tenbin(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr(logging.getLogger("tenbin"), "handlers", [])

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["tenbin", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code, out=out, err=err)

    return call
