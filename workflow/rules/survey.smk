rule survey:
    """Which of the solute's motions are slow, and the bias under which they are not."""
    input:
        ancient(SYSTEM + "/prepared"),
    output:
        REPEAT + "/surveyed",
    log:
        REPEAT + "/survey.log",
    priority: wiring.priority
    resources:
        mem_mb=wiring.analysis_memory,
        runtime=wiring.survey_runtime,
    shell:
        JOB + " survey {output:q} >{log:q} 2>&1"
