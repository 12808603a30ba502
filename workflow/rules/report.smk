# These take seconds, so no cluster executor queues them.
rule write_summary:
    input:
        stamp=rules.solve_study.output.stamp,
    output:
        table=report(
            "{folder}/summary.csv",
            caption="../report/summary.rst",
            category=study_name,
        ),
    log:
        text="{folder}/logs/summary.log",
    wildcard_constraints:
        folder=STUDY_FOLDERS,
    localrule: True
    run:
        stages.write("write_summary", wildcards.folder, log.text, output.table)


rule write_choice:
    input:
        stamp=rules.solve_study.output.stamp,
    output:
        choice="{folder}/choice.json",
    log:
        text="{folder}/logs/choice.log",
    wildcard_constraints:
        folder=STUDY_FOLDERS,
    localrule: True
    run:
        stages.write("write_choice", wildcards.folder, log.text, output.choice)


rule write_report:
    input:
        stamp=rules.solve_study.output.stamp,
    output:
        page=report(
            "{folder}/report.html",
            caption="../report/report.rst",
            category=study_name,
        ),
        figures=report(
            directory("{folder}/figures"),
            patterns=["{figure}.svg"],
            category=study_name,
            subcategory="Figures",
        ),
    log:
        text="{folder}/logs/report.log",
    wildcard_constraints:
        folder=STUDY_FOLDERS,
    localrule: True
    run:
        stages.draw(wildcards.folder, log.text, *output)


rule write_index:
    input:
        pages=in_each_folder("report.html"),
    output:
        page=in_results("index.html"),
    log:
        text=in_results(".index.log"),
    localrule: True
    run:
        stages.index(log.text, output.page)
