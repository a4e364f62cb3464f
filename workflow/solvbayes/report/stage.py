"""The report stage: `python -m solvbayes.report.stage`, from inside the run folder."""

from pathlib import Path

from solvbayes.report.campaign_page import campaign_page
from solvbayes.report.outcomes import gather_outcomes
from solvbayes.report.summary import summary_tsv
from solvbayes.store.files import write_text
from solvbayes.store.layout import CAMPAIGN_FILE, OUTDATED_FILE, REPORT_FILE, SUMMARY_FILE
from solvbayes.store.manifest import Campaign


def write_reports(campaign: Campaign, root: Path) -> None:
    """Works from whatever exists, so it also serves a run in which some molecules failed."""
    outcomes = gather_outcomes(campaign, root)
    write_text(root / SUMMARY_FILE, summary_tsv(outcomes))
    write_text(root / REPORT_FILE, campaign_page(campaign, outcomes, root))
    (root / OUTDATED_FILE).unlink(missing_ok=True)


if __name__ == "__main__":
    write_reports(Campaign.load(Path(CAMPAIGN_FILE)), Path())
