"""python -m capsport_ros.sim.px4 WORLD.json"""

import sys
from pathlib import Path

from capsport_ros.model.errors import BadInputError, CapsportError
from capsport_ros.sim.px4.server import run
from capsport_ros.sim.px4.world import read_world


def main(arguments: list[str]) -> int:
    try:
        if len(arguments) != 1:
            raise BadInputError("Name one world file: python -m capsport_ros.sim.px4 WORLD.json")
        run(read_world(Path(arguments[0])), on_ready=lambda: print("ready", flush=True))
    except CapsportError as error:
        print(error, file=sys.stderr)
        return error.exit_status
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
