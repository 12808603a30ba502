"""Runs that stop at each step, and files that are damaged. Real signals are in tests/workflow."""

import errno
import resource

import pytest

from nlr.store import slabs
from nlr.study import study_from_mapping
from nlr.sweep import assembly, driver
from nlr.sweep.errors import RunError
from nlr.sweep.execution.solver_process import idle
from nlr.sweep.folder import Folder
from nlr.sweep.reuse.earlier import is_current
from nlr.sweep.reuse.prune import prune
from nlr.sweep.status import study_status
from tests.sweep import hazards
from tests.sweep.harness import SCALAR, Sweeper, assert_same_bits, axis

EDITED = {"sweep": {"a": [1, 2, 3], "q": [1, 4]}}


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory, client):
    (sweeper := Sweeper(tmp_path_factory.mktemp("unbroken") / "study", client))(**EDITED)
    return sweeper.read()


def stop_at(sweeper, owner, name, error=KeyboardInterrupt, raises=KeyboardInterrupt, **study):
    def stop(*_):
        raise error

    with pytest.MonkeyPatch.context() as patch, pytest.raises(raises) as caught:
        patch.setattr(owner, name, stop)
        sweeper(**EDITED | study)
    return caught.value


def flip_a_bit(file, place):
    data = bytearray(file.read_bytes())
    data[place] ^= 1
    file.write_bytes(data)


@pytest.mark.parametrize(
    ("owner", "step", "replaced"),
    [
        (assembly, "fill_slab", False),
        (driver, "replace_folder", False),
        (driver._Sweep, "_write_counts", True),
        (Folder, "keep_blocks", True),
    ],
)
def test_a_run_stopped_at_any_step_is_finished_with_nothing_lost(sweeper, unbroken, owner, step, replaced):
    sweeper()
    before = sweeper.read()
    sweeper.folder.choice.write_text("null")
    stop_at(sweeper, owner, step)
    assert not (replaced and sweeper.folder.choice.exists())
    assert_same_bits(sweeper.read(), unbroken if replaced else before)
    assert not is_current(study_from_mapping(SCALAR | EDITED), sweeper.folder)
    assert sweeper(**EDITED) == (0, 6, 0)
    assert_same_bits(sweeper.read(), unbroken)
    assert sweeper() == (0, 6, 0)


def test_a_fresh_run_reuses_nothing_and_keeps_the_old_store_until_it_ends(sweeper, unbroken):
    sweeper()
    Sweeper(sweeper.path.with_name("neighbour"), sweeper.client).start_from(sweeper)
    before = sweeper.read()
    stop_at(sweeper, driver, "seal", fresh=True)
    assert_same_bits(sweeper.read(), before)
    assert sweeper(**EDITED, fresh=True) == (6, 0, 0)
    assert_same_bits(sweeper.read(), unbroken)


def test_a_prune_keeps_what_an_interrupted_run_needs(sweeper):
    sweeper(sweep={"a": [9]})
    sweeper()
    stop_at(sweeper, driver, "seal")
    assert study_status(sweeper.path).state == "interrupted"
    assert prune(sweeper.path) > 0
    assert sweeper(**EDITED) == (0, 6, 0)
    assert sweeper(sweep={"a": [9]}) == (1, 0, 0)


@pytest.mark.parametrize(
    ("damage", "solved"),
    [
        (lambda file: flip_a_bit(file, 100), 1),
        (lambda file: flip_a_bit(file, 43), 1),
        (lambda file: file.write_bytes(file.read_bytes()[: file.stat().st_size // 2 + 50]), 3),
        (lambda file: file.write_bytes(b"rubbish" * 99), 6),
    ],
    ids=["payload", "length", "truncated", "overwritten"],
)
def test_only_the_damaged_records_of_a_block_are_solved_again(sweeper, unbroken, damage, solved):
    stop_at(sweeper, driver, "seal", cluster={"block_size": 6})
    damage(*sweeper.folder.block_files())
    assert sweeper(**EDITED) == (solved, 6 - solved, 0)
    assert_same_bits(sweeper.read(), unbroken)


def test_a_block_damaged_during_the_run_is_solved_again_in_it(sweeper, unbroken):
    damaged = []

    def damage(progress):
        if progress.done == 6 and not damaged:
            damaged.append(sweeper.folder.block_files()[0])
            flip_a_bit(damaged[0], 100)

    assert sweeper(**EDITED, on_progress=damage) == (6, 0, 0)
    assert_same_bits(sweeper.read(), unbroken)


@pytest.mark.parametrize("is_damaged", [False, True])
def test_slabs_written_during_the_sweep_give_the_same_store(sweeper, monkeypatch, is_damaged):
    study = {"sweep": {"a": axis(6), "q": [1, -9, 4, 1.5]}, "cluster": {"block_size": 3}}
    sweeper.hazards = {1.2: hazards.raise_error}
    (at_the_end := sweeper.apart()).hazards = sweeper.hazards
    expected, early = at_the_end(**study), {}

    def look(progress):
        if is_damaged and progress.done == 3 and 3 not in early:
            flip_a_bit(sweeper.folder.block_files()[0], 100)
        early[progress.done] = len(list(sweeper.folder.state.glob("scratch-*/*.zarr/P/c.*")))

    monkeypatch.setattr(slabs, "_MOST_POINTS", 2)
    solved, reused, failed = sweeper(**study, on_progress=look)
    assert (solved + reused, failed) == (expected[0], expected[2]) == (15, 9)
    assert is_damaged or (reused == 0 and early[21] >= 2)
    assert_same_bits(sweeper.read(), at_the_end.read())


@pytest.mark.parametrize(
    ("name", "damage", "solved"),
    [
        ("P/c.0.0.0.0", lambda file: flip_a_bit(file, 30), 6),
        ("P/c.0.0.0.0", lambda file: file.unlink(), 6),
        ("radius/c.0.0.0.0", lambda file: file.write_bytes(b""), 0),
        ("r_star/zarr.json", lambda file: file.write_text("{"), 0),
        ("q/c.0", lambda file: flip_a_bit(file, -6), 6),
        ("zarr.json", lambda file: file.write_text("[]"), 6),
    ],
)
def test_a_damaged_store_is_noticed_and_mended(sweeper, unbroken, name, damage, solved):
    sweeper(**EDITED)
    damage(sweeper.folder.store / name)
    assert not is_current(study_from_mapping(SCALAR | EDITED), sweeper.folder)
    assert sweeper(**EDITED) == (solved, 6 - solved, 0)
    assert_same_bits(sweeper.read(), unbroken)


def test_a_disk_that_fills_up_leaves_the_earlier_results_whole(sweeper, unbroken):
    sweeper()
    before = sweeper.read()
    solver = idle[-1]
    limits = resource.prlimit(solver.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(solver.pid, resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        with pytest.raises(RunError, match="Free some disk space"):
            sweeper(**EDITED, cluster={"block_size": 6})
    finally:
        resource.prlimit(solver.pid, resource.RLIMIT_FSIZE, limits)
    full = OSError(errno.ENOSPC, "No space left on device")
    assert "Free some disk space" in str(stop_at(sweeper, driver, "seal", full, RunError))
    assert_same_bits(sweeper.read(), before)
    assert not list(sweeper.folder.state.glob("scratch*"))
    assert sweeper(**EDITED) == (0, 6, 0)
    assert_same_bits(sweeper.read(), unbroken)
