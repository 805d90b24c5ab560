"""Every kind of study, run small and in this process, against what theory says of simple output."""

import math

import pytest
from support import SIGMAS, run_here

from halfwidth.reporting.tables import read_table

CONFIG = """
title: <script>alert(1)</script> $x$
authors: ["A & B"]
studies:
  - {kind: stopping, name: s, process: {type: brownian, sigma: 2, label: "=1+1 <b>_$x^$"}, epsilon: 0.02, delta: 1,
     critical: [calibrated, student], calibration_samples: 2000, replications: 1000}
  - {kind: calibration, name: c, batches: [2, 10], step: [1e-3, 1e-4], replications: 500}
  - {kind: fixed-length, name: one, process: iid, method: [area, regenerative], length: 100, replications: 1}
  - {kind: fixed-batches, name: b, process: iid, length: [100, 2500], epsilon: 0.05, calibration_samples: 2000}
  - {kind: increments, name: i, process: iid, length: [1e3, 1e4, 1e5], replications: 200}
  - {kind: clt-only, name: k, process: spike, length: [1e3, 1e4], replications: 500}
  - {kind: gsmp, name: g, process: erlang-loss, length: [1e3, 1e4], replications: 200}
  - {kind: default-rule, name: d, process: iid, effective_size: 1000, calibration_samples: 2000, replications: 500}
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return run_here(tmp_path_factory.mktemp("kinds"), CONFIG, report=True).folder


def rows(run, table, query="index >= 0"):
    found = [row for _, row in read_table(run / f"tables/{table}.csv").query(query).iterrows()]
    assert found
    return found


def near(row, name, expected, error=0.0):
    return abs(row[name] - expected) <= SIGMAS * math.hypot(row[f"{name}_hw"], error) / 1.96


def test_stopping_covers_with_the_calibrated_u_and_not_with_students(run):
    calibrated, student = rows(run, "s")
    assert near(calibrated, "coverage", 0.95)
    assert not near(student, "coverage", 0.95)
    assert student["u"] == pytest.approx(2.262157)
    assert calibrated["cost"] == pytest.approx(0.02**2 * calibrated["mean_length"] / 4)


def test_fixed_batches_follow_their_exact_laws(run):
    assert all(near(row, "squared_error", 2 / row["dof"]) for row in rows(run, "b"))
    assert all(near(row, "error", row["predicted_error"]) for row in rows(run, "b-test"))
    assert len(rows(run, "b-stopping")) == 4


def test_the_regenerative_rate_and_constant_of_normal_values(run):
    (rate,) = rows(run, "i-rates", "method == 'regenerative'")
    assert near(rate, "power_of_t", -0.5)
    assert all(near(row, "scaled_error", 0.5) for row in rows(run, "i-beta"))


def test_spikes_break_the_maximum_method_alone(run):
    assert all(near(row, "coverage", 0.95) for row in rows(run, "k", "method == 'batch-means'"))
    short, long = rows(run, "k", "method == 'maximum'")
    assert near(long, "scaled_width", 10 ** (1 / 3) * short["scaled_width"], 2.2 * short["scaled_width_hw"])
    assert all(row["student_p_value"] > 1e-4 and near(row, "correlation", 0) for row in rows(run, "k-joint"))


def test_the_delta_method_estimates_a_markov_models_variance_per_transition(run):
    """M/M/4/4 makes 3 arrivals and `mean` departures in a unit of time."""
    for row in rows(run, "g", "length == 10000 and method in ['batch-means', 'area', 'weighted-area']"):
        assert near(row, "variance_estimate", row["variance_constant"] * (3 + row["steady_mean"]))
        assert near(row, "coverage", 0.95)


def test_the_default_rule_study_sets_epsilon_from_the_effective_size(run):
    found = rows(run, "d")
    assert [row["epsilon"] for row in found] == pytest.approx([1.959964 / math.sqrt(1000)] * 4)
    assert found[0]["allowance_used"] == pytest.approx(found[0]["mean_length"] / 1500)


def test_users_text_stays_text_and_the_page_stands_alone(run):
    page = (run / "report.html").read_text(encoding="utf-8")
    assert "<h1>&lt;script&gt;alert(1)&lt;/script&gt; $x$</h1>" in page
    assert "=1+1 &lt;b&gt;_$x^$" in page
    assert not any(text in page for text in ("<script", 'src="http', "<link", "Glynn", "&nbsp;?", ">nan", "nan±"))
    assert ",'=1+1 <b>_$x^$," in (run / "tables/s.csv").read_text(encoding="utf-8")
    assert r"=1+1 \textless{}b\textgreater{}\_\$x\textasciicircum{}\$" in (run / "tables/s.tex").read_text(
        encoding="utf-8"
    )
