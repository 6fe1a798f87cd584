"""Keys that take one of several kinds of value, and sections that can be switched on or off."""

from pathlib import Path
from typing import Any

from pydantic import BeforeValidator, Discriminator, SerializerFunctionWrapHandler, Tag, WrapSerializer

from curbflow.config.base import Section


def _kind(value: Any) -> str:
    """Which alternative of a union a value is meant as, so that a mistake gets one message, not several."""
    if isinstance(value, dict | Section):
        return "<mapping>"
    if isinstance(value, list | tuple):
        return "<list>"
    if isinstance(value, Path) or (isinstance(value, str) and any(c.isalpha() for c in value)):
        return "<text>"
    return "<number>"


def one_of(expected: str) -> Discriminator:
    return Discriminator(_kind, custom_error_type="kind", custom_error_message=f"expected {expected}")


NUMBER = Tag("<number>")
TEXT = Tag("<text>")
LIST = Tag("<list>")
MAPPING = Tag("<mapping>")


def switch(value: Any) -> Any:
    """On stands for a section with its defaults, and off for none."""
    if isinstance(value, bool | str):
        word = str(value).lower()
        if word in ("true", "yes", "on"):
            return {}
        if word in ("false", "no", "off"):
            return None
    return value


def _on_unless_false(value: Any) -> Any:
    return {} if value is None else switch(value)


def _false_if_off(value: Any, serialize: SerializerFunctionWrapHandler) -> Any:
    return False if value is None else serialize(value)


ON_UNLESS_FALSE = BeforeValidator(_on_unless_false), WrapSerializer(_false_if_off)
