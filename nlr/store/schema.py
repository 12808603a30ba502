"""What the writer and the reader of a store agree on."""

FORMAT_VERSION = 2

# xarray reads Zarr's text as NumPy's StringDType, on which `where`, `fillna` and `reindex` raise. Text that has a
# missing value it reads as Python objects instead. No text is ever this one character, which Unicode leaves unused.
TEXT_ATTRIBUTES = {"missing_value": "\uffff"}
