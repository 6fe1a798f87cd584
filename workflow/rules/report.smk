rule scorecard:
    """The paper's numbers beside ours. Try: snakemake --cores 16 scorecard"""
    input:
        lambda w: study.scorecard().inputs,
    output:
        "results/paper/scorecard.parquet",
    log:
        "results/logs/scorecard.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        settings=lambda w: study.scorecard().json,
    shell:
        COMMAND


rule report:
    """The page and the figures. Try: snakemake --cores 16 --forcerun report"""
    input:
        lambda w: study.report("replay" in workflow.dag_settings.targets).inputs,
    output:
        "results/report.html",
    log:
        "results/logs/report.log",
    threads: 1
    resources:
        mem_mb=4000,
        runtime=20,
    params:
        settings=lambda w: study.report("replay" in workflow.dag_settings.targets).json,
    shell:
        COMMAND
