"""The committed full-scale run still belongs to this code."""

import pandas as pd
import yaml
from reports import REFERENCE, page_of, reference_config, reference_studies, words
from support import TABLES_ONLY, halfwidth

from halfwidth.reporting.chapters.registry import chapters
from halfwidth.reporting.latex_table import latex_table
from halfwidth.reporting.verdicts import COLUMNS, compare

CONFIG = reference_config()


def test_cheap_cells_simulate_to_the_committed_numbers(tmp_path):
    studies = {study["name"]: study for study in CONFIG["studies"]}
    cheap = [
        studies["absolute"] | {"epsilon": 0.5},
        studies["step-area"] | {"batches": 10, "step": 1e-3},
        studies["default-rule"] | {"process": {"type": "iid", "label": "independent normal"}, "effective_size": 300},
        studies["default-interval"] | {"process": {"type": "iid", "label": "independent normal"}, "effective_size": 30},
    ]
    (tmp_path / "c.yaml").write_text(yaml.safe_dump({"seed": CONFIG["seed"], "studies": cheap}))
    halfwidth("replicate", "--config", "c.yaml", *TABLES_ONLY, cwd=tmp_path)
    for study in cheap:
        ours, committed = (
            pd.read_csv(f / f"tables/{study['name']}.csv", dtype=str) for f in (tmp_path / "results/quick", REFERENCE)
        )
        shared = [name for name in ours.columns if not name.startswith("bed_")]
        assert len(ours.merge(committed, on=shared)) == len(ours) > 0


def test_the_committed_verdicts_claims_and_latex_follow_from_the_committed_tables():
    studies, committed = reference_studies(), pd.read_csv(REFERENCE / "verdicts.csv")
    assert len(committed) == 90
    pd.testing.assert_frame_equal(compare(studies)[COLUMNS], committed, check_dtype=False)
    page, found = page_of(REFERENCE), chapters(studies)
    shown = words(page)
    assert all(" ".join(claim.trial.measured.split()) in shown for chapter in found for claim in chapter.claims)
    files = {name: chapter.tables[key] for chapter in found for name, key in chapter.latex_files().items()}
    assert len(files) == page.count("<table") == len(list(REFERENCE.glob("tables/*.tex")))
    for name, table in files.items():
        assert (REFERENCE / f"tables/{name}.tex").read_text(encoding="utf-8") == latex_table(table, name)


def test_the_first_page_and_the_summary_say_what_the_agreement_rests_on():
    shown = words(page_of(REFERENCE))
    abstract, summary = shown.partition("Figure 1.")[0], shown.partition("1.3 Summary")[2][:1500]
    assert "3.43 ± 0.01 in place of Student’s 2.26" in abstract
    assert "agreements depend on our reading of the step between checks, which we chose because it matches" in summary
    assert "prints 5 of the 90 values twice" in summary
    assert "6 fit a schedule that makes only every tenth check, and 5 lie at or near" in summary


def test_it_is_small():
    assert sum(path.stat().st_size for path in REFERENCE.rglob("*")) < 10e6
