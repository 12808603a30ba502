"""`nlr prune`."""

from argparse import Namespace

from nlr.cli.files import result_folders
from nlr.quantities import size
from nlr.sweep.reuse.prune import prune


def main(arguments: Namespace) -> None:
    for folder in result_folders(arguments):
        freed = prune(folder, dry_run=arguments.dry_run)
        outcome = f"{'would free' if arguments.dry_run else 'freed'} {size(freed)}"
        print(f"{folder.name}: {outcome if freed else 'nothing to prune'}")
