from regionalize.study.execution import progress as progress_module
from regionalize.study.execution.executors import open_mapper
from regionalize.study.execution.progress import Progress


def show(capsys, **options):
    with (
        Progress(**options) as progress,
        open_mapper(workers=1, progress=progress) as mapper,
        progress.stage("attributes"),
    ):
        mapper(abs, [1, 2], label="rain [mm]")
    printed = capsys.readouterr()
    assert not printed.out
    assert list(progress.seconds) == ["attributes"]
    return printed.err


def test_a_log_gets_plain_lines(capsys, monkeypatch):
    monkeypatch.setenv("TTY_COMPATIBLE", "0")
    monkeypatch.setattr(progress_module, "_LOG_INTERVAL_SECONDS", 0)
    *counts, stage = show(capsys).splitlines()
    assert counts == ["  rain [mm]: 1 of 2", "  rain [mm]: 2 of 2"]
    assert stage.startswith("attributes")


def test_a_terminal_gets_bars_unless_quiet(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    shown = show(capsys)
    assert "rain [mm]" in shown
    assert "━" in shown
    assert show(capsys, quiet=True) == ""
