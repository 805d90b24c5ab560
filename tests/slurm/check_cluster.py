"""Needs the Slurm that run.sh starts, so `make test` does not collect it."""

import os
import shutil
import signal
import subprocess
import time

from support import BIN, ENVIRONMENT, ROOT, halfwidth, tables

CONFIG = """
name: grid
plugins: [flaky.py, mine.py]
shard_seconds: 0.1
studies:
  - kind: stopping
    name: queue
    process: [{type: mm1, arrival_rate: [0.6, 0.7]}, flaky]
    epsilon: 0.1
    critical: [calibrated, student]
    calibration_samples: 1000
    replications: 400
  - {kind: stopping, name: own, process: iid, epsilon: 0.02, method: [doubling, blocks], calibration_samples: 100,
     replications: 20}
"""
FLAKY = """
import os, pathlib, sys
import halfwidth as hw

class Flaky(hw.Process):
    type = "flaky"
    def steady_mean(self): return 0.0
    def variance_constant(self): return 1.0
    def simulate(self, rng):
        marker = pathlib.Path(__file__).with_name("failed-once")
        if "SLURM_JOB_ID" in os.environ and "simulate" in sys.argv and not marker.exists():
            marker.touch()
            raise MemoryError
        while True:
            yield rng.standard_normal(1000)
"""


def test_slurm_gives_the_tables_of_a_local_run_and_retries_with_more(tmp_path):
    (tmp_path / "config.yaml").write_text(CONFIG)
    (tmp_path / "flaky.py").write_text(FLAKY)
    shutil.copy(ROOT / "examples/own-method/mine.py", tmp_path)
    run = ["replicate", "--config", "config.yaml", "--results"]
    halfwidth(*run, "local", cwd=tmp_path)
    impatient = ["--slurm-init-seconds-before-status-checks", "2", "--seconds-between-status-checks", "2"]
    halfwidth(*run, "cluster", "--slurm", "--", *impatient, cwd=tmp_path, timeout=900)
    assert tables(tmp_path / "cluster/grid") == tables(tmp_path / "local/grid")
    assert (tmp_path / "cluster/grid/report.html").is_file()

    listing = subprocess.check_output(["squeue", "-h", "-t", "all", "-o", "%T %m %l"], text=True)
    jobs = [line.split() for line in listing.splitlines()]
    assert len(jobs) > len(list(tmp_path.glob("cluster/grid/raw/*/*.parquet"))) >= 3
    ((_, memory, minutes),) = [job for job in jobs if job[0] == "FAILED"]
    assert ["COMPLETED", f"{2 * int(memory[:-1])}M", f"{2 * int(minutes[:-3])}:00"] in jobs


def test_ctrl_c_cancels_the_jobs(tmp_path):
    def unfinished():
        return subprocess.check_output(["squeue", "-h", "-t", "pending,running"], text=True).splitlines()

    (tmp_path / "c.yaml").write_text(
        "shard_seconds: 1e5\nstudies: [{kind: calibration, name: u, replications: 1e6, step: 1e-6}]"
    )
    command = [BIN / "halfwidth", "replicate", "--config", "c.yaml", "--slurm"]
    options = {"cwd": tmp_path, "env": ENVIRONMENT, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, start_new_session=True, **options) as process:
        while not any(tmp_path.glob("results/quick/logs/calibration/*.log")):
            assert process.poll() is None
            time.sleep(0.1)
        assert unfinished()
        os.killpg(process.pid, signal.SIGINT)
        assert (process.wait(120), "Traceback" in process.stderr.read()) == (130, False)
    assert not unfinished()
