"""Writes a known series in each text format, as its program lays it out."""

import json
from collections.abc import Callable
from typing import NamedTuple


class Format(NamedTuple):
    head: str
    row: Callable[[int, float], str]
    """The text of one row, with the line end that follows its last value."""
    tail: str = ""
    column: str = "wait"
    digits: str = ".3f"
    """What it keeps of a value."""


LAMMPS = "LAMMPS (2 Aug 2023)\nrun 1000\nPer MPI rank memory allocation (min/avg/max) = 3.1 | 3.1 | 3.1 Mbytes\n"
LOOP = "Loop time of 1.5 on 1 procs for 1000 steps with 64 atoms\n"
AMBER_RULE = " " + "-" * 78 + "\n\n"


def amber_record(i, x):
    return (
        f" NSTEP = {500 * i:8d}   TIME(PS) = {i:11.3f}  TEMP(K) =   300.00  PRESS =     0.0\n"
        f" 1-4 NB =         3.2267  1-4 EEL =        46.8587  wait       = {x:14.3f}\n"
    )


TEXT_FORMATS = {
    "csv": Format("time,wait\n", lambda i, x: f"{i},{x:.3f}\n", "Mean,1\nSD,2\n"),
    "csv of shortest digits": Format("time,wait\n", lambda i, x: f"{i},{x!r}\n", digits=".17g"),
    "csv with labels": Format("who,wait,note\n", lambda i, x: f'n{i},{x:.3f},"a, b"\n'),
    "decimal comma": Format("time;wait\n", lambda i, x: f"{i};{x:.4f}\n".replace(".", ","), digits=".4f"),
    "one column": Format("wait\n", lambda i, x: f"{x:.4e}\n", digits=".4e"),
    "percentages": Format("day,wait\n", lambda i, x: f"{i},{x:.3f}%\n"),
    "units": Format("day,wait\n", lambda i, x: f"{i},{x:.3f} ms\n"),
    "durations": Format("day,wait\n", lambda i, x: f"{i},0:{int(x // 60):02d}:{x % 60:06.3f}\n"),
    "stan": Format(
        "# method = sample (Default)\nlp__,wait\n# Adaptation terminated\n# 0.8\n",
        lambda i, x: f"-7.{i},{x:.6g}\n",
        "# Elapsed Time: 1 seconds\n",
        digits=".6g",
    ),
    "xvg": Format('@ xaxis label "Time"\n@ s0 legend "wait"\n', lambda i, x: f"{i:10.4f}  {x:12.3f}\n", "&\n"),
    "plumed": Format("#! FIELDS time wait\n", lambda i, x: f" {i:.6f} {x:.3f}\n"),
    "cp2k": Format("#  Step Nr.    Cons Qty[a.u.]     wait[K]\n", lambda i, x: f"{i:10d}  {-17:14.4f}  {x:14.3f}\n"),
    "openfoam": Format(
        "# Forces\n# Time\tforces(pressure, viscous)\n",
        lambda i, x: f"{i}\t((1 2 3) (4 5 {x:.5e}))\n",
        column="forces_viscous_z",
        digits=".5e",
    ),
    "lammps 2022": Format(f"{LAMMPS}Step wait \n", lambda i, x: f"{i:8d} {x:12.8g} \n", LOOP, digits=".8g"),
    "lammps": Format(f"{LAMMPS}   Step     wait   \n", lambda i, x: f"{i:10d}  {x:< 14.8g}\n", LOOP, digits=".8g"),
    "lammps multi": Format(
        LAMMPS,
        lambda i, x: f"------------ Step {i:14d} ----- CPU = 0.1 (sec) -------------\nTemp = 1.000 wait = {x:14.3f}\n",
        LOOP,
    ),
    "lammps yaml": Format(
        f"{LAMMPS}---\nkeywords: ['Step', 'wait', ]\ndata:\n", lambda i, x: f"  - [{i}, {x:.3f}, ]\n", f"...\n{LOOP}"
    ),
    "namd": Format(
        "Info: NAMD 2.14\nETITLE:      TS           wait\n",
        lambda i, x: f"TIMING: {i}  CPU: 1, 0.1/step\n\nENERGY: {i:7d} {x:14.3f}\n",
        "WallClock: 1.5  CPUTime: 1.5\n",
    ),
    "amber": Format(
        "          Amber 22 PMEMD     2022\n  nstlim = 1000, temp0 = 300.0\n",
        lambda i, x: AMBER_RULE + amber_record(i, x),
        f"{AMBER_RULE}      A V E R A G E S   O V E R  9 S T E P S\n\n{amber_record(9, 9)}{AMBER_RULE}"
        f"      R M S  F L U C T U A T I O N S\n\n{amber_record(9, 9)}{AMBER_RULE}",
    ),
    "key = value": Format("seed = 1\n", lambda i, x: f"INFO step={i} queue=2, wait={x:.3f}\n", "done in 3 s\n"),
    "json lines": Format("", lambda i, x: json.dumps({"step": i, "out": {"wait": round(x, 3)}}) + "\n"),
    "omnet": Format(
        "version 3\nrun A-0\nvector 0 Net.q qlen:vector ETV\nvector 1 Net.sink wait:vector ETV\n",
        lambda i, x: f"0\t{2 * i}\t{i}\t3\n1\t{2 * i + 1}\t{i}.5\t{x:.3f}\n",
    ),
}


def text_of(form, series):
    """The text, and where each row's last visible character ends."""
    text, ends = form.head, []
    for i, x in enumerate(series):
        text += form.row(i, x)
        ends.append(len(text.rstrip()))
    return text + form.tail, ends


def as_kept(form, series):
    return [float(format(x, form.digits)) for x in series]
