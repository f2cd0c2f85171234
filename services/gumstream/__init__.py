"""A live monitor of measurement uncertainty.

The names in `__all__` are the Python API. Every module below this one is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gumstream.blackbox import BlackBox, probe_black_box
    from gumstream.chainfile import load_chain
    from gumstream.comparison import Comparison, compare
    from gumstream.engine.estimator import Estimator
    from gumstream.engine.nominal import Budget
    from gumstream.engine.results import Alert, Result, Window
    from gumstream.errors import ChainError, FrameError, GumstreamError, RecordingError
    from gumstream.metrology.budget import Contribution, OutputBudget
    from gumstream.metrology.chain import Chain

__all__ = [
    "Alert",
    "BlackBox",
    "Budget",
    "Chain",
    "ChainError",
    "Comparison",
    "Contribution",
    "Estimator",
    "FrameError",
    "GumstreamError",
    "OutputBudget",
    "RecordingError",
    "Result",
    "Window",
    "compare",
    "load_chain",
    "probe_black_box",
]

# Imported when first used, so that the command starts without NumPy.
_HOMES = {
    "Alert": "engine.results",
    "BlackBox": "blackbox",
    "Budget": "engine.nominal",
    "Chain": "metrology.chain",
    "ChainError": "errors",
    "Comparison": "comparison",
    "Contribution": "metrology.budget",
    "Estimator": "engine.estimator",
    "FrameError": "errors",
    "GumstreamError": "errors",
    "OutputBudget": "metrology.budget",
    "RecordingError": "errors",
    "Result": "engine.results",
    "Window": "engine.results",
    "compare": "comparison",
    "load_chain": "chainfile",
    "probe_black_box": "blackbox",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gumstream' has no attribute {name!r}")
    return getattr(importlib.import_module(f"gumstream.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
