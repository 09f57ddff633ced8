"""Libraries that only an extra installs."""

import importlib
from typing import Any

from suretune.errors import InputError


def require(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f'this needs {module.partition(".")[0]}; in the clone, run pip install ".[{extra}]"'
        ) from error
