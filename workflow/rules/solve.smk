# The store is no declared output: Snakemake would delete it before a rerun and after a failure. The stamp
# stands in for it, and the rule is forced whenever the store does not match its study.
rule solve_study:
    input:
        when_out_of_date,
    output:
        stamp="{folder}/.state/solved",
    log:
        text="{folder}/logs/solve.log",
    wildcard_constraints:
        folder=STUDY_FOLDERS,
    # With a cluster of nlr's own, the rule only holds the scheduler.
    localrule: not stages.solves_here
    threads: solve_threads
    resources:
        mem_mb=solve_megabytes,
    run:
        stages.solve(wildcards.folder, threads, log.text)
