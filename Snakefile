from snakemake.utils import min_version

min_version("9.10")

# `nlr run` sends its studies, already checked, in place of the configuration.
if "request" not in config:

    configfile: "config/config.yaml"


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/solve.smk"
include: "workflow/rules/report.smk"


rule all:
    default_target: True
    input:
        in_each_folder(".state/solved", "summary.csv", "choice.json", "report.html"),
        in_results("index.html"),
