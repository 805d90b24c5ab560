"""Real logs, against the temperatures that fix print wrote beside them to 15 digits."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

SAMPLES = Path(__file__).parent / "lammps"
ROWS = 16


def temperatures(folder, style):
    """Of runs 2 to 6. The last file has two runs, and the step between them once."""
    runs = [np.loadtxt(folder / f"{style}-{number}.txt")[:, 1] for number in (2, 3, 4, 5)]
    return [*runs[:3], runs[3][:ROWS], runs[3][-ROWS:]]


def check_each_run(on_file, log, expected):
    found = on_file(log, "analyze --column Temp --run each").entries
    assert [(each["group"], each["n"]) for each in found] == [(str(number), ROWS) for number in range(2, 7)]
    # The style multi prints four decimals.
    assert [each["mean"] for each in found] == pytest.approx([run.mean() for run in expected], abs=5e-5)


@pytest.mark.parametrize("style", ["one", "yaml"])
def test_every_style_is_read_and_the_run_is_named(on_file, style):
    log, runs = (SAMPLES / f"{style}.log").read_bytes(), temperatures(SAMPLES, style)
    check_each_run(on_file, log, runs)
    last, first = on_file(log, "analyze --column Temp"), on_file(log, "watch --column Temp")
    assert last.holds(runs[4]) and "run 6 of 7" in last.said
    assert first.holds(runs[0]) and "run 2, from line" in first.said
    assert on_file(log, "watch --column Temp --run last").holds(runs[4])
    for command in ("analyze", "watch"):
        assert on_file(log, f"{command} --column Temp --run 5-6").holds([*runs[3], *runs[4][1:]])
        assert on_file(log, f"{command} --column TotEng --run 1").only["n"] == 13
        assert "has 7 runs" in on_file(log, f"{command} --run 8", status=2).said
    assert "run 7 of 7" in on_file(log, "analyze --column Temp --run 7", status=2).said


@pytest.mark.parametrize("style", ["one", "yaml"])
def test_a_log_that_stops_anywhere_in_a_row_gives_the_rows_before(on_file, style):
    log, run = (SAMPLES / f"{style}.log").read_bytes(), temperatures(SAMPLES, style)[0]
    row = log.index(b" 140 ", log.index(b"at step 140 the"))
    for cut in range(row, log.index(b"\n", row) - 10, 3):
        for command in ("analyze", "watch"):
            assert on_file(log[:cut], f"{command} --column Temp").holds(run[:14])


@pytest.mark.skipif(not shutil.which("lmp"), reason="LAMMPS is not installed")
def test_the_installed_lammps(on_file, tmp_path):
    command = ["lmp", "-in", SAMPLES / "melt.in", "-log", "one.log", "-var", "style", "one"]
    screen = subprocess.run(command, check=True, capture_output=True).stdout
    for text in (screen, (tmp_path / "one.log").read_bytes()):
        check_each_run(on_file, text, temperatures(tmp_path, "one"))


def test_long_numbers_from_fix_print_are_no_row_and_a_begun_run_is_the_last(on_file):
    memory, values = "Per MPI rank memory allocation = 3 Mbytes\n", np.arange(12) / 8
    rows = "".join(f"{i:8d} {x:12.8g} \n{i}.00531914893617 -0.62173754123456\n" for i, x in enumerate(values))
    log = f"{memory}Step T(K) \n{rows}Loop time of 1 on 1 procs for 11 steps\nStep one is done\n"
    assert on_file(log, "analyze --column T").holds(values)
    assert "run 2 of 2" in on_file(log + memory, "analyze", status=2).said
