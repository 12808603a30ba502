"""The first things that a user types."""

import asyncio
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from zarr.abc.store import RangeByteRequest
from zarr.core.buffer import default_buffer_prototype

from nlr.store import open_store
from nlr.store.pinned import PinnedStore


def assert_usable(store):
    """Of a store over (a or case) and q, whose first q fails."""
    first = store.status.dims[0]
    solved = store.where(store.status == 1).compute()
    assert solved.message.isnull().values.tolist() == [[True, False]] * 2
    assert store.where(store.status.compute() == 1, drop=True).q.values.tolist() == [4]
    assert not store.fillna(0).P.isnull().any()
    wider = store.reindex({first: [*store[first].values, 7]}).compute()
    assert wider.message.isnull().values[:, 0].tolist() == [False, False, True]
    assert store.reindex(state=["x", "other"]).P.isnull().values[0, 1, :, 0].tolist() == [False, True]
    options = {"join": "outer", "data_vars": "all", "coords": "minimal", "compat": "override"}
    both = xr.concat([store, store.assign_coords(q=[4, 9])], "run", **options).compute()
    np.testing.assert_array_equal(both.status[:, 0], [[2, 1, np.nan], [np.nan, 2, 1]])
    assert "cost" in both.message.values[0, 0, 0] or "stabilis" in both.message.values[0, 0, 0]


def test_where_fillna_reindex_and_concat_work_however_the_store_is_opened(sweeper, tmp_path):
    sweeper(together={"a": [1, 2]}, labels=["mild", "é"], sweep={"q": [0, 4]})
    assert_usable(open_store(sweeper.path))
    for chunks in ({}, None):
        assert_usable(xr.open_zarr(sweeper.folder.store, consolidated=False, chunks=chunks))
    open_store(sweeper.path)[["message"]].to_zarr(tmp_path / "copy", consolidated=False)
    copy = xr.open_zarr(tmp_path / "copy", consolidated=False)
    assert copy.message.values.tolist() == sweeper.read().message.values.tolist()


def test_they_work_on_a_store_of_format_1_too(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("version1.zip"), tmp_path)
    store, plain = open_store(tmp_path), xr.open_zarr(tmp_path / "study.zarr", consolidated=False)
    assert_usable(store)
    assert (set(store.data_vars), set(store.coords)) == (set(plain.data_vars), set(plain.coords))
    for name, variable in plain.variables.items():
        np.testing.assert_array_equal(store[name].values, variable.values.astype(store[name].dtype))


def test_every_way_to_read_notices_a_lost_or_damaged_chunk(sweeper):
    sweeper()
    store, prototype, start = (
        PinnedStore(sweeper.folder.store),
        default_buffer_prototype(),
        RangeByteRequest(0, 2),
    )
    chunk = next((sweeper.folder.store / "P").glob("c.*"))
    key = f"P/{chunk.name}"
    ways = [
        lambda: store.get_sync(key),
        lambda: store.get_sync(key, byte_range=start),
        lambda: store.with_read_only(True).get_sync(key),
        lambda: asyncio.run(store.get(key, prototype, start)),
        lambda: asyncio.run(store.get_partial_values(prototype, [(key, start)]))[0],
    ]
    assert {way().to_bytes()[:2] for way in ways} == {chunk.read_bytes()[:2]}
    for harm, fault in ((lambda: chunk.write_bytes(b"rubbish"), "damaged"), (chunk.unlink, "missing")):
        harm()
        for way in ways:
            with pytest.raises(OSError, match=f"is {fault}"):
                way()
