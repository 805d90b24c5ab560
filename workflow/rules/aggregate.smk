# A rule for each study, since kinds of study write different sets of tables.
for number, (study, planned_study) in enumerate(JOBS["studies"].items(), 1):

    rule:
        """A study's tables, from its shards."""
        name:
            f"summarise_study_{number}"
        input:
            job=f"plan/studies/{study}.json",
            shards=planned_study["shards"],
        output:
            expand("tables/{table}.{end}", table=planned_study["tables"], end=["csv", "tex"]),
            f"cells/{study}.json",
        log:
            f"logs/studies/{study}.log",
        conda:
            ENVIRONMENT
        params:
            python=python,
        resources:
            mem_mb=memory(1000),
            runtime=runtime(planned_study["rows"] / 2e5),
        shell:
            command("summarise")


rule verdicts:
    """The published values that the run covers, each with its verdict."""
    input:
        job="plan/tables.json",
        tables=TABLES,
    output:
        "verdicts.csv",
    log:
        "logs/verdicts.log",
    conda:
        ENVIRONMENT
    params:
        python=python,
    resources:
        mem_mb=memory(1000),
        runtime=runtime(60),
    shell:
        command("verdicts")


rule provenance:
    """The config, seed, versions, commit and compute time."""
    input:
        job="plan/provenance.json",
        tables=TABLES,
    output:
        "provenance.json",
    log:
        "logs/provenance.log",
    conda:
        ENVIRONMENT
    params:
        python=python,
    resources:
        mem_mb=memory(1000),
        runtime=runtime(60),
    shell:
        command("provenance")
