"""`nlr status`."""

from argparse import Namespace

from nlr.cli.files import result_folders
from nlr.quantities import counted
from nlr.study.probing import described_point
from nlr.sweep.status import study_status


def main(arguments: Namespace) -> None:
    for status in map(study_status, result_folders(arguments)):
        if not status.total:
            print(f"{status.name}: {'waiting for its turn' if status.state == 'running' else 'not started'}")
            continue
        counts = f"{status.solved:,} solved, {status.reused:,} reused, {status.failed:,} failed"
        if status.remaining:
            counts += f", {status.remaining:,} to go ({1 - status.remaining / status.total:.0%} done)"
        print(f"{status.name}: {status.state}. {counted(status.total, 'point')}: {counts}")
        if status.jobs:
            print(f"  {status.jobs}")
        for failure in status.failures:
            print(f"  {failure.status.words}: {counted(failure.count, 'point')}")
            where = f"at {described_point(failure.parameters)}: " if failure.parameters else ""
            print(f"    {'for one, ' * (failure.count > 1)}{where}{failure.message}")
        if status.state == "interrupted":
            print("  Run the same command again to finish it.")
