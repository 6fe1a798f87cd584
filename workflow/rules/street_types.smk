from curbflow.pipeline import street_types


rule simulate_streets:
    """One batch of the types of street: each without vans, and with stops of two lengths."""
    output:
        observations=r"results/work/street_types/{batch,\d+}.json",
    log:
        "results/logs/street_types/{batch}.log",
    resources:
        mem_mb=500,
        expected_s=60,
        runtime=60,
    params:
        sweep=lambda w: street_types.sweep_of(study),
        batch="{batch}",
        among=lambda w: street_types.batches(study),
    shell:
        call(street_types.simulate_streets)


rule street_model:
    """Fit the street model again, for your own vehicles and drivers. Try: snakemake --cores 16 street_model"""
    input:
        batches=expand(rules.simulate_streets.output, batch=range(1, street_types.batches(study) + 1)),
    output:
        model="results/calibration/street_model.json",
        streets="results/calibration/street_types.parquet",
    log:
        "results/logs/street_types/fit.log",
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        sweep=lambda w: street_types.sweep_of(study),
    shell:
        call(street_types.fit_streets)
