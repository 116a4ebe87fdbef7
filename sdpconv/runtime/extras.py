"""Optional packages, imported when first needed."""

from importlib import import_module
from types import ModuleType

from sdpconv.errors import MissingDependencyError


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingDependencyError(
            f"{purpose} needs the '{extra}' extra ({error}).\n"
            f"  Install it with: pip install '.[{extra}]' in sdpconv's source folder, "
            f"or pip install {module.partition('.')[0]}"
        ) from error
