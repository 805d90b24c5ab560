rule simulate:
    """A shard: a parquet row for each replication of each of its cells."""
    wildcard_constraints:
        shard=one_of("shards"),
    input:
        inputs("shards/{shard}"),
    output:
        RUN.path("raw/{worker}/{shard}.parquet"),
    log:
        RUN.path("logs/{worker}/{shard}.log"),
    conda:
        environment
    params:
        python=python,
    resources:
        mem_mb=memory("shards/{shard}"),
        runtime=runtime("shards/{shard}"),
    shell:
        command("simulate")


rule critical_value:
    """A calibrated u, from its samples of T."""
    priority: 2
    wildcard_constraints:
        critical=one_of("critical"),
    input:
        inputs("critical/{critical}"),
    output:
        RUN.path("critical/{critical}.json"),
    log:
        RUN.path("logs/critical/{critical}.log"),
    conda:
        environment
    params:
        python=python,
    resources:
        mem_mb=memory("critical/{critical}"),
        runtime=runtime("critical/{critical}"),
    shell:
        command("critical")
