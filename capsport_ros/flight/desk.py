"""What all parts of the flight logic share: the run, the latest news, and the way to give orders."""

from __future__ import annotations

import math
from dataclasses import dataclass

from capsport_ros.flight.clearance import AirportReport, AirportRequest, Want
from capsport_ros.flight.commands import Command, Order
from capsport_ros.flight.events import Telemetry
from capsport_ros.flight.rerouting import Rerouter
from capsport_ros.flight.run import Alert, Run, Severity
from capsport_ros.model.fleet import PAD, Fleet
from capsport_ros.model.plan import Plan


@dataclass
class Drone:
    id: str
    airport: str
    slot: int
    steerable: bool
    last: Telemetry | None = None
    heard_s: float = -math.inf


class Desk:
    def __init__(self, plan: Plan, fleet: Fleet, run: Run) -> None:
        self.plan, self.run, self.rerouter = plan, run, Rerouter(plan)
        planned = {airport.id for airport in plan.airports}
        self.drones = {
            drone.id: Drone(drone.id, airport.id, slot, drone.steerable)
            for airport in fleet.airports
            if airport.id in planned
            for slot, drone in enumerate(airport.drones)
        }
        self.alternates = {
            airport.id: tuple(plan.survey.plane.to_metres(airport.alternate)[0].tolist())
            for airport in fleet.airports
            if airport.alternate is not None
        }
        self.pads = {airport.id for airport in fleet.airports if airport.driver == PAD}
        self.reports = {airport: AirportReport(airport, fault="it has not reported yet") for airport in planned}
        self.requests = {airport.id: AirportRequest(airport.id) for airport in plan.airports}
        self.silence_s = 5.0  # the owner raises it when time runs fast, since its own delays then count for more
        self.commands: list[Command] = []
        self._command_ids = 0

    @property
    def now_s(self) -> float:
        return self.run.now_s

    def send(self, drone: str, order: Order) -> int:
        self._command_ids += 1
        self.commands.append(Command(self._command_ids, drone, order))
        return self._command_ids

    def alert(self, severity: Severity, subject: str, text: str) -> None:
        alerts = self.run.alerts
        if not any((a.subject, a.text) == (subject, text) and self.now_s - a.time_s < 60 for a in alerts[-20:]):
            alerts.append(Alert(len(alerts) + 1, self.now_s, severity, subject, text))

    def new_route_id(self) -> int:
        self.run.standing.route_ids += 1
        return self.run.standing.route_ids

    def silent(self, drone: Drone) -> bool:
        return self.now_s - drone.heard_s > self.silence_s + (0 if drone.steerable else 3)  # docks report at 0.5 Hz

    def paused(self, drone: str) -> bool:
        return drone in self.run.standing.paused

    def cleared(self, airport: str, want: Want, drone: str) -> bool:
        request, report = self.requests[airport], self.reports[airport]
        asked = (request.want, request.drone) == (want, drone)
        return asked and not report.fault and (report.cleared_for, report.cleared_drone) == (want, drone)

    def bad_weather(self, airport: str) -> str:
        report, drone = self.reports[airport], self.plan.settings.drone
        if report.wind_mps > drone.max_wind_mps:
            return f"the wind at {airport} is above the drone's limit of {drone.max_wind_mps:g} m/s"
        return f"the rain at {airport} is above the drone's limit" if report.rain > drone.max_rain else ""
