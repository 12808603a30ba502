"""What a study's store says, for people: a page with figures, a table, a recommendation, and an index of studies."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nlr.report.choice import write_choice
    from nlr.report.index import write_index
    from nlr.report.page import write_report
    from nlr.report.summary import write_summary

__all__ = ["write_choice", "write_index", "write_report", "write_summary"]
_MODULES = dict(zip(__all__, ("choice", "index", "page", "summary"), strict=True))


def __getattr__(name: str) -> Any:
    """Loaded on first use: only the page needs Matplotlib."""
    if name not in _MODULES:
        raise AttributeError(f"module 'nlr.report' has no attribute '{name}'")
    return getattr(import_module(f"nlr.report.{_MODULES[name]}"), name)
