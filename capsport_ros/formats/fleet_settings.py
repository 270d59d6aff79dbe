"""What each built-in airport driver takes under `settings` in the fleet file."""

from __future__ import annotations

from pathlib import Path

from pydantic import Field

from capsport_ros.formats.yaml_file import Strict
from capsport_ros.model.fleet import MODBUS, PAD

PLUG_IN_GROUP = "capsport_ros.airports"  # the entry points of other packages' drivers


class PadSettings(Strict):
    pass


class ModbusSettings(Strict):
    host: str = Field(min_length=1, max_length=253, pattern=r"^[A-Za-z0-9._:%-]+$")
    port: int = Field(502, ge=1, le=65535)
    unit: int = Field(1, ge=0, le=255)
    registers: Path | None = None  # None: the shipped map


BUILT_IN_SETTINGS: dict[str, type[Strict]] = {PAD: PadSettings, MODBUS: ModbusSettings}
