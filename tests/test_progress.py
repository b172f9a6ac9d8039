import io

import pytest

from climspline import progress


@pytest.mark.parametrize("terminal", [False, True])
def test_only_a_terminal_gets_carriage_returns(monkeypatch, terminal):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setenv("CLIMSPLINE_PROGRESS", "1")
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0)
    monkeypatch.setattr(progress, "_LOG_SECONDS", 0)
    for _ in progress.progress(range(2), "Outer"):
        assert list(progress.progress(range(3), "Inner")) == [0, 1, 2]
    assert "Inner" in stream.getvalue()
    assert bool(set("\r\x1b") & set(stream.getvalue())) == terminal
