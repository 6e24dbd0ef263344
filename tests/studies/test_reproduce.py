"""The report that sets our results beside the papers'."""

from unittest.mock import Mock

import pytest

from fishdyn.studies.reproduce import page

LIFE_CYCLE_RUNS = "SR1 SR2 A.1 A.2 A.3 B.1 B.2 C.1 C.2 D.1 D.2 D.3 D.4".split()
VERDICTS = {"agrees", "fitted", "differs", "cannot be checked"}


def test_reproduce_writes_one_page_with_computed_verdicts(cli, tmp_path):
    rows = cli("reproduce", "foodweb", "--quick", "--no-plot", "--json").json["papers"]["foodweb"]
    differing = {row["quantity"].split(":")[0] for row in rows if row["verdict"] == "differs"}
    assert differing == {"Fig. 4", "Fig. 5", "Fig. 6", "Fig. 8"}
    page = (tmp_path / "results/reproduce/report.html").read_text(encoding="utf-8")
    assert "quick run" in page and page.count('class="verdict ') == len(rows)


@pytest.mark.slow
@pytest.mark.long_runs
def test_all_five_papers_own_up_to_what_differs_in_a_page_that_stands_alone(
    cli, tmp_path, monkeypatch
):
    """One test, since the run takes a minute."""
    monkeypatch.setattr(page, "page", writer := Mock(wraps=page.page))
    papers = cli("reproduce", "--quick", "--json").json["papers"]
    assert len(papers) == 5 and all(
        any(r["verdict"] == "agrees" for r in rows) for rows in papers.values()
    )
    text = (tmp_path / "results/reproduce/report.html").read_text(encoding="utf-8")
    assert text.count('src="') == text.count('src="data:image/png') > 15

    done = writer.call_args.args[0]
    for name in ("shrimp", "lifecycle"):
        assert {row.verdict for row in done[name].comparisons} == VERDICTS
    assert any("1 replicate" in note for note in done["shrimp"].notes)
    assert done["lifecycle"].results["lifecycle"].scenarios == LIFE_CYCLE_RUNS
    verdicts = {row.quantity: row.verdict for row in done["saithe"].comparisons}
    assert verdicts["SSB from 2012 to 2015 (assessed recruits)"] == "agrees"
    assert verdicts["Effort in zone 1, quarter 1 (diverse, %)"] == "differs"
