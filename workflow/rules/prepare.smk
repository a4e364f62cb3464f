rule liquid:
    """A box of a solvent other than pure water, equilibrated once for all solutes."""
    output:
        "solvents/{liquid,[^/]+}/prepared",
    log:
        "solvents/{liquid}/liquid.log",
    resources:
        mem_mb=wiring.liquid_memory,
        runtime=wiring.liquid_runtime,
    shell:
        JOB + " liquid {output:q} >{log:q} 2>&1"


rule prepare:
    """Conformer, charges, force field and box."""
    input:
        ancient(wiring.solvent),
    output:
        SYSTEM + "/prepared",
    log:
        SYSTEM + "/prepare.log",
    priority: wiring.priority
    resources:
        mem_mb=wiring.analysis_memory,
        runtime=wiring.prepare_runtime,
    shell:
        JOB + " prepare {output:q} >{log:q} 2>&1"
