"""Fly a plan from the terminal: start the nodes, ask for the operator's word, and watch until every drone is down."""

from __future__ import annotations

import rclpy  # noqa: F401  (first, since importing it starts this program again)

# isort: split
import os
import select
import signal
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from capsport_ros.cli.flight_view import FlightView, print_preflight, print_report
from capsport_ros.flight.journal import read_identity
from capsport_ros.formats.files import read_text
from capsport_ros.formats.fleet_file import read_fleet
from capsport_ros.formats.plan_file import PLAN_FILE, read_plan
from capsport_ros.formats.run_files import GAP_FILE, REPORT_FILE
from capsport_ros.model.errors import BadInputError, CancelledError, CapsportError, NoPlanError
from capsport_ros.model.fleet import check_fleet
from capsport_ros.model.plan import Plan
from capsport_ros.model.validation import validate
from capsport_ros.nodes import simulation, topics
from capsport_ros.nodes.client import Client
from capsport_ros.nodes.planner_job import plan_id
from capsport_ros.nodes.station import Station
from capsport_ros.summary import counted, summarise
from capsport_ros.vehicles.mavlink.links import parse_link
from capsport_ros.vehicles.sitl import find_build

_FIRST_TELEMETRY_S = 15.0
_FASTEST = 1000


class UncoveredError(CapsportError):
    exit_status = 4


@dataclass(frozen=True)
class FlightOptions:
    sim: bool = False
    sitl: bool = False
    fleet: Path | None = None
    yes: bool = False
    speedup: float | None = None
    faults: tuple[str, ...] = ()
    wind: str = ""
    px4: Path | None = None
    params: Path | None = None
    home: bool = False


def fly_plan(directory: Path, out: Path, options: FlightOptions) -> None:
    plan_file = (directory / PLAN_FILE if directory.is_dir() else directory).absolute()
    plan = read_plan(plan_file)
    launch, arguments = _launch_arguments(plan, options)
    _require_flyable(plan, plan_file, out, simulated=options.fleet is None)
    for warning in summarise(plan).warnings:
        print(f"Note: {warning}", file=sys.stderr)
    station = Station(launch, out, {"plan": plan_file, **arguments}, _domain(options))
    interrupts: list[int] = []
    handlers = {n: signal.signal(n, lambda n, _: interrupts.append(n)) for n in (signal.SIGINT, signal.SIGTERM)}
    try:
        with station, Client(station.domain_id, str(arguments.get("namespace", ""))) as client:
            print(f"Starting the nodes, on ROS domain {station.domain_id}.", flush=True)
            _Operator(station, client, options, interrupts).see_it_through()
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    if not print_report(out / REPORT_FILE):
        raise UncoveredError(f"Ground is left uncovered: see {out / GAP_FILE}. The same command tries it again.")


def _domain(options: FlightOptions) -> int | None:
    """Airports' own computers are set to the operator's domain. A simulation must never join it."""
    if options.fleet is None:
        return None
    named = os.environ.get("ROS_DOMAIN_ID", "")
    if named.isdecimal():
        return int(named)
    return 0 if any(airport.remote for airport in read_fleet(options.fleet).airports) else None


def _launch_arguments(plan: Plan, options: FlightOptions) -> tuple[str, dict[str, object]]:
    if options.sim + options.sitl + (options.fleet is not None) != 1:
        raise BadInputError("Say what flies, with exactly one of --sim, --sitl and --fleet FILE.")
    for name, given, allowed in (
        ("--fault works only with --sim", options.faults, options.sim),
        ("--wind works only with --sim", options.wind, options.sim),
        ("--px4 works only with --sitl", options.px4, options.sitl),
        ("--speedup works only with --sim or --sitl", options.speedup is not None, options.fleet is None),
    ):
        if given and not allowed:
            raise BadInputError(f"{name}. Leave it out.")
    arguments: dict[str, object] = {}
    if options.params is not None:
        read_text(options.params)
        arguments["params"] = options.params.absolute()
    if options.fleet is not None:
        fleet = read_fleet(options.fleet)
        check_fleet(fleet, plan)
        for link in (drone.link for airport in fleet.airports for drone in airport.drones if drone.link):
            parse_link(link)
        namespace = "/" + os.environ.get("ROS_NAMESPACE", "").strip("/")
        return "ground_station", arguments | {"fleet": options.fleet.absolute(), "namespace": namespace}
    speedup = 1.0 if options.speedup is None else options.speedup
    if not 0.1 <= speedup <= _FASTEST:
        raise BadInputError(f"--speedup is {speedup}, which cannot be used. Give a number from 0.1 to {_FASTEST}.")
    arguments |= {"speedup": speedup, "autostart": False}
    if options.sitl:
        return "sitl", arguments | {"px4": find_build(options.px4)}
    for spec in options.faults:
        simulation.parse_fault(spec, plan)
    simulation.parse_wind(options.wind)
    return "simulation", arguments | {"faults": ",".join(options.faults), "wind": options.wind}


def _require_flyable(plan: Plan, plan_file: Path, out: Path, *, simulated: bool) -> None:
    if faults := validate(plan).faults:
        raise NoPlanError(f"{plan_file} is not a valid plan: {faults[0]} See capsport check, or plan the area again.")
    identity, own = read_identity(out), plan_id(read_text(plan_file))
    if identity is not None and identity[1] != simulated:
        raise BadInputError(f"{out} holds a {'simulated' if identity[1] else 'real'} run. Give another --out.")
    other_plan = (out / PLAN_FILE).is_file() and plan_id(read_text(out / PLAN_FILE)) != own
    if other_plan or (identity is not None and identity[0] != own):
        raise BadInputError(f"{out} holds another plan, or a run of one. Give another --out.")


class _Operator:
    def __init__(self, station: Station, client: Client, options: FlightOptions, interrupts: list[int]) -> None:
        self._station, self._client, self._options, self._interrupts = station, client, options, interrupts
        self._view = FlightView()

    def see_it_through(self) -> None:
        client = self._client
        while not (client.run and client.run.plan_id):
            self._listen()
        if client.run.finished and not (self._station.run / GAP_FILE).exists():
            return
        while self._options.home and not client.command(topics.RETURN):
            self._listen()
        approved = self._options.fleet is None or self._options.yes or self._options.home or self._ask()
        while approved and not (client.run.approved or self._options.home):
            client.command(topics.START, plan_id=client.run.plan_id)
            client.listen(2, lambda: client.run.approved)
            self._listen()
        while not (client.run.finished if approved else not self._aloft()):
            with self._view.showing():
                while not (self._interrupts or (client.run.finished if approved else not self._aloft())):
                    self._listen(interruptible=False)
                    self._view.show(client.run, client.budgets)
            self._listen()
        if not approved:
            raise BadInputError("The launch was not approved, so nothing was armed. Answer yes, or give --yes.")

    def _aloft(self) -> list[str]:
        run = self._client.run
        return [mission.drone for mission in (run.missions if run else ()) if mission.state == "underway"]

    def _listen(self, *, interruptible: bool = True) -> None:
        self._client.listen(0.25, lambda: self._interrupts)
        if self._interrupts and interruptible:
            self._interrupted()
        if (failure := self._station.failure()) is not None:
            self._say_what_drones_will_do()
            raise failure

    def _ask(self) -> bool:
        client, deadline = self._client, time.monotonic() + _FIRST_TELEMETRY_S
        while time.monotonic() < deadline and not all(check.passed for check in client.run.checks):
            self._listen()
        waiting = sum(mission.state in ("queued", "standby") for mission in client.run.missions)
        print("Preflight:")
        print_preflight(client.run)
        what = counted(waiting, "mission") if waiting else "the work that is left"
        answer = self._answer(f"Arm these REAL drones and fly {what}? Type yes: ")
        return answer in ("y", "yes") or bool(client.run.approved)

    def _answer(self, question: str, *, interruptible: bool = True) -> str:
        """The nodes stay watched while the operator thinks."""
        print(question, end="", flush=True)
        was_approved = self._client.run.approved
        while sys.stdin is not None and self._client.run.approved == was_approved:
            if select.select([sys.stdin], [], [], 0)[0]:
                return sys.stdin.readline().strip().lower()
            if self._interrupts and not interruptible:
                break
            self._listen(interruptible=interruptible)
        return ""

    def _interrupted(self) -> None:
        by_hand = self._interrupts.pop() == signal.SIGINT and sys.stdin is not None and sys.stdin.isatty()
        self._say_what_drones_will_do()
        if by_hand and self._options.fleet is not None and self._aloft():
            question = "Type r to bring them home round any zones, Enter to fly on, or Ctrl-C again to leave: "
            if self._answer(question, interruptible=False) == "r":
                answer = self._client.command(topics.RETURN)
                print(answer.message if answer else "The dispatcher did not answer. Try again.")
            if not self._interrupts:
                return
        raise CancelledError("Stopped. The same command takes the run up again.")

    def _say_what_drones_will_do(self) -> None:
        if self._options.fleet is not None and (aloft := self._aloft()):
            print(
                f"\nIn the air: {', '.join(aloft)}. About 15 s after the ground station stops, each breaks off, "
                "climbs to its return height, flies STRAIGHT to its airport and lands. Nothing then keeps them apart "
                "or leads them round no-fly zones. A DJI aircraft flies its mission on, and lands in its dock.",
                file=sys.stderr,
                flush=True,
            )
