"""What every reader gives: shapes with their names."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from shapely.geometry.base import BaseGeometry

_NAME_KEYS = ("id", "name", "site", "title", "label")


@dataclass(frozen=True)
class Feature:
    geometry: BaseGeometry
    properties: Mapping[str, Any] = field(default_factory=dict)
    layer: str = ""
    crs: str | None = None  # None where the file does not say

    def get(self, key: str) -> str:
        """A property as text, whatever the case of its key; empty where there is none."""
        for own_key, value in self.properties.items():
            if own_key.strip().casefold() == key and (text := as_text(value)):
                return text
        return ""

    @property
    def name(self) -> str:
        return next((text for key in _NAME_KEYS if (text := self.get(key))), "")


def as_text(value: Any) -> str:
    if value is None or value != value:
        return ""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()
