import json

import pytest

from nlr import ProblemError, version
from nlr.study import study_from_mapping
from nlr.sweep import driver
from nlr.sweep.errors import RunError
from nlr.sweep.reuse.earlier import Contents, is_current
from nlr.sweep.reuse.prune import prune
from nlr.sweep.reuse.recipe import Recipe, point_keys
from nlr.sweep.reuse.records import SOLVE, scan
from tests.sweep.harness import PENDULUM, SCALAR, Sweeper, assert_same_bits


@pytest.fixture(scope="module")
def pendulum(tmp_path_factory, client):
    sweeper = Sweeper(tmp_path_factory.mktemp("pendulum") / "study", client)
    assert sweeper(PENDULUM) == (6, 0, 0)
    return sweeper


def spare_solves(sweeper):
    return sum(int((scan(file)["tag"] == SOLVE).sum()) for file in sweeper.folder.block_files())


@pytest.mark.parametrize(
    ("changes", "solved", "reused"),
    [
        ({"sweep": {"q": [0.5, 1, 2, 3], "limit": [2, "inf"]}}, 2, 6),
        ({"sweep": {"limit": ["inf", 2], "q": [3, 0.5, 1]}}, 0, 6),
        ({"sweep": {"q": [1, 5]}}, 1, 1),
        ({"sweep": {}}, 0, 1),
        ({"sweep": {}, "together": {"q": [3, 3], "limit": [2, 4]}}, 1, 1),
        ({"sweep": {"q": [1, 3]}, "parameters": {"q": 7, "limit": 3}}, 2, 0),
        ({"parameters": {"q": 7, "limit": 3, "unused": 1}}, 0, 6),
        ({"directions": [[1, 2], [0, 1]]}, 0, 6),
        ({"orders": [2, 13]}, 0, 6),
        ({"orders": [1, 9]}, 0, 6),
        ({"orders": [1, 5, 14]}, 6, 0),
        ({"simulate": {"initial_states": [[0.2, 0.1]], "horizon": 10}}, 0, 6),
        ({"time_limit": 100}, 0, 6),
        ({"coordinates": "conditioned"}, 6, 0),
        ({"dynamics": ["x2", "sin(x1) + u"]}, 6, 0),
    ],
)
def test_an_edit_solves_only_what_is_new_and_gives_the_bits_of_a_fresh_run(
    sweeper, pendulum, changes, solved, reused
):
    sweeper.start_from(pendulum)
    assert sweeper(PENDULUM, **changes) == (solved, reused, 0)
    fresh = sweeper.apart()
    assert fresh(PENDULUM, **changes) == (solved + reused, 0, 0)
    assert_same_bits(sweeper.read(), fresh.read())


def test_other_directions_repeat_neither_solves_nor_simulations(sweeper, monkeypatch):
    sweeper(PENDULUM)
    blocks, make = [], driver.Block
    monkeypatch.setattr(driver, "Block", lambda **fields: blocks.append(make(**fields)) or blocks[-1])
    sweeper(PENDULUM, directions=3)
    assert sum(block.missing["radii"].sum() for block in blocks) == 6
    assert not any(block.missing["simulation"].any() for block in blocks)


def test_a_new_numerical_version_changes_every_key_and_a_new_analysis_only_the_tags(monkeypatch):
    study = study_from_mapping(SCALAR)
    keys, tags = set(point_keys(study)), Recipe.of(study).tags
    monkeypatch.setattr(version, "ANALYSIS_VERSION", version.ANALYSIS_VERSION + 1)
    assert set(point_keys(study)) == keys
    assert [part for part, tag in Recipe.of(study).tags.items() if tag == tags[part]] == ["solve"]
    monkeypatch.setattr(version, "NUMERICAL_VERSION", version.NUMERICAL_VERSION + 1)
    assert not set(point_keys(study)) & keys


def test_a_worker_of_another_version_is_refused(sweeper, monkeypatch):
    monkeypatch.setattr(version, "NUMERICAL_VERSION", version.NUMERICAL_VERSION + 1)
    with pytest.raises(RunError, match="another version"):
        sweeper()


def test_work_that_leaves_the_store_is_kept_once_until_it_returns_or_is_pruned(sweeper):
    sweeper()
    assert sweeper.folder.block_files() == []
    assert sweeper(sweep={"a": [1], "q": [1, 4]}) == (0, 2, 0)
    assert spare_solves(sweeper) == 4
    assert sweeper(dynamics=["a*x^3 + u"]) == (6, 0, 0)
    assert spare_solves(sweeper) == 6
    assert sweeper() == (0, 6, 0)
    assert spare_solves(sweeper) == 6

    before, size = sweeper.read(), sum(file.stat().st_size for file in sweeper.folder.block_files())
    assert prune(sweeper.path, dry_run=True) == size
    assert prune(sweeper.path) == size
    assert sweeper.folder.block_files() == []
    assert_same_bits(sweeper.read(), before)
    assert sweeper(dynamics=["a*x^3 + u"]) == (6, 0, 0)


def test_a_higher_order_outlives_a_lower_one_and_supersedes_it(sweeper):
    sweeper()
    assert sweeper(orders=[4]) == (0, 6, 0)
    assert sweeper(orders=[12]) == (0, 6, 0)
    assert sweeper.folder.block_files() == []


def test_a_study_borrows_from_its_neighbours_and_keeps_no_copy(sweeper):
    sweeper()
    neighbour = Sweeper(sweeper.path.with_name("copy"), sweeper.client)
    edited = {"orders": [8], "sweep": {"q": [4, 9], "a": [2, 1]}}
    assert neighbour(**edited) == (2, 2, 0)
    assert neighbour.folder.block_files() == []
    (fresh := sweeper.apart())(**edited)
    assert_same_bits(neighbour.read(), fresh.read())
    assert sweeper(sweep={"q": [9], "a": [2]}) == (1, 0, 0)  # the neighbour's order is too low


def test_nothing_is_borrowed_from_a_store_that_is_replaced_meanwhile(sweeper, monkeypatch):
    sweeper()
    keys = Contents._keys

    def keys_then_replace(contents, store):
        monkeypatch.undo()
        found = keys(contents, store)
        sweeper(sweep={"a": [2, 1, 0.5], "q": [1, 4]})
        return found

    monkeypatch.setattr(Contents, "_keys", keys_then_replace)
    assert Sweeper(sweeper.path.with_name("copy"), sweeper.client)() == (6, 0, 0)


def test_only_a_change_of_content_makes_a_store_stale(sweeper):
    sweeper()
    assert is_current(study_from_mapping(SCALAR | {"orders": ["12", 5, 1]}), sweeper.folder)
    assert not is_current(study_from_mapping(SCALAR | {"orders": [12]}), sweeper.folder)


def test_a_store_of_a_later_format_is_left_alone(sweeper):
    sweeper()
    file = sweeper.folder.store / "zarr.json"
    metadata = json.loads(file.read_text())
    metadata["attributes"]["format_version"] += 1
    file.write_text(json.dumps(metadata))
    with pytest.raises(ProblemError, match="later version"):
        sweeper()
    assert json.loads(file.read_text()) == metadata
