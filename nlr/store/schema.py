"""The version of the store's layout."""

from nlr.status import Status

__all__ = ["FORMAT_VERSION", "Status"]

FORMAT_VERSION = 1
