import numpy as np
import pytest
import zarr

from nlr.store import chunks
from nlr.store.slabs import slabs


@pytest.mark.parametrize("dtype", ["<f8", "<f4", "int8", "bool"])
@pytest.mark.parametrize(("most_bytes", "codec"), [(2**31 - 64, "BloscCodec"), (100, "ZstdCodec")])
def test_zarr_reads_the_chunks_that_are_written_past_it(tmp_path, monkeypatch, dtype, most_bytes, codec):
    monkeypatch.setattr(chunks, "_BLOSC_BYTES", most_bytes)
    values = np.random.default_rng(0).uniform(-3, 3, (7, 50)).round(1).astype(dtype)
    chunks.create_array(zarr.create_group(tmp_path), "a", {"p": 7, "q": 50}, (3, 50), dtype, 0, {})
    for slab in slabs((7,), (3,)):
        chunks.write_slab(tmp_path, slab, {"a": values[slab.points]}, flushed=True)
    array = zarr.open_array(tmp_path / "a", mode="r")
    assert type(array.compressors[0]).__name__ == codec and np.array_equal(array[...], values)
