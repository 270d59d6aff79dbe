"""capsport fleet"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from capsport_ros.model.errors import BadInputError

EXAMPLE = "capsport fleet init my-plan"
FLEET_FILE = "fleet.yaml"

fleet = typer.Typer(help="Describe the drones and airports that fly a plan.", no_args_is_help=True)


def beside(plan: Path) -> Path:
    """Where a plan's fleet file is, unless another is named."""
    return (plan if plan.is_dir() else plan.parent) / FLEET_FILE


@fleet.command(epilog=f"Example: {EXAMPLE}")
def init(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="A plan's folder, or its file.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help=f"Where to write it. [default: DIR/{FLEET_FILE}]")
    ] = None,
) -> None:
    """Write a commented fleet file, with the airports and drones that a plan needs."""
    import shlex

    from capsport_ros.formats.files import write_atomic
    from capsport_ros.formats.fleet_template import fleet_template
    from capsport_ros.formats.plan_file import read_plan

    plan = read_plan(directory)
    path = beside(directory) if out is None else out / FLEET_FILE if out.is_dir() else out
    if path.exists():
        raise BadInputError(f"{path} exists, and may hold your edits. Remove it, or name another file with --out.")
    write_atomic(path, fleet_template(plan))
    check = shlex.join(["capsport", "doctor", str(directory), "--fleet", str(path)])
    print(f"Wrote {path}. Put in each drone's link, then check them all with: {check}")
