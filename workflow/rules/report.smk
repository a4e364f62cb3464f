rule report:
    """The summary table and the report."""
    input:
        wiring.results(),
        hooks.report_triggers(workflow, campaign),
    output:
        update(layout.SUMMARY_FILE),
        update(layout.REPORT_FILE),
    log:
        "report.log",
    localrule: True
    resources:
        mem_mb=1000,
        runtime=10,
    shell:
        "{PYTHON:q} -m solvbayes.report.stage >{log:q} 2>&1"


onerror:
    # The rule waits for every molecule, and one failure must not hide the other results.
    if hooks.reports_after_failure(workflow, campaign):
        shell("{PYTHON:q} -m solvbayes.report.stage >report.log 2>&1")
