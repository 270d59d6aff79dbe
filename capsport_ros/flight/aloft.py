"""One drone from the order to arm until it is down: what it is doing, and the response to each fault.

It always flies a route, or hovers. To go on after a hover, or to come home, it is sent a new route, so every way it
flies has been through the router. `traffic` decides when it may move.
"""

from __future__ import annotations

import math
from enum import StrEnum

import numpy as np

from capsport_ros.flight import envelopes
from capsport_ros.flight.claims import Claim, line
from capsport_ros.flight.commands import Adopt, Divert, Hold, Launch, Move, Order, Resume, Return
from capsport_ros.flight.desk import Desk
from capsport_ros.flight.events import Mode, Outcome, Reply, Telemetry
from capsport_ros.flight.path import Path
from capsport_ros.flight.run import Flight, Severity
from capsport_ros.flight.track import ASTRAY_M
from capsport_ros.model.plane import Floats

_MODE_LAG_S = 3.0
_FAILSAFE_LAG_S = 12.0  # a failsafe that begins this soon after a silence was caused by it
_INTERRUPTIONS = 2  # then it is brought home
_REFUSALS = 4
_CRITICAL_CHARGE = 0.08  # the autopilot's battery failsafe is left to act
_DOCK_START_S = 180.0  # from the order to the take-off, at most
_LOW_M = 10.0  # a descent is left to finish


class Step(StrEnum):
    LAUNCHING = "taking off"
    FOLLOWING = "flying"
    STOPPING = "stopping"
    HOLDING = "holding"
    MOVING = "giving way"
    DIVERTING = "taking a new route"
    SILENT = "link lost"
    BLIND = "position lost"
    PILOT = "flown by a pilot"
    AUTOPILOT = "on the autopilot's own return or landing"


UNSTEERED = (Step.SILENT, Step.BLIND, Step.PILOT, Step.AUTOPILOT)


class Aloft:
    def __init__(self, desk: Desk, flight: Flight) -> None:
        self.desk, self.flight, self.drone = desk, flight, desk.drones[flight.drone]
        self.airport = desk.plan.airport(flight.mission.airport)
        self.path = Path(flight.route, desk.plan.settings.drone, flight.ground_m)
        self.next_path = flight.next_route and Path(flight.next_route, desk.plan.settings.drone, flight.ground_m)
        self.step, self.since_s = Step.LAUNCHING, desk.now_s
        self.claim = Claim(self.path.samples[:1])
        self.envelope: envelopes.Envelope | None = None
        self.refuge = np.zeros(3)
        self.refusals = 0
        self.refusal = ""
        self.may_land = False  # the whole way down is granted
        self.desperate = False  # too low on charge to wait for a drone that may never come
        self._command_id, self._sent_s, self._answered = 0, -math.inf, True
        self._answered_s = self._regained_s = -math.inf

    @classmethod
    def picked_up(cls, desk: Desk, flight: Flight) -> Aloft:
        """After a restart the drone counts as silent until it is heard."""
        aloft = cls(desk, flight)
        aloft.step = Step.FOLLOWING if flight.resume_s is None else Step.HOLDING
        aloft._fall_silent(desk.now_s)
        return aloft

    @property
    def position(self) -> Floats:
        """Its last known one, in the shared datum."""
        last = self.flight.track.last
        return self.path.samples[0] if last is None else np.array([last.x, last.y, last.z + self.flight.ground_m])

    @property
    def work_left(self) -> bool:
        from_s = self.flight.track.progress_s if self.flight.resume_s is None else self.flight.resume_s
        return self.path.rest_m(from_s)[0] > 5

    @property
    def waited_s(self) -> float:
        return self.desk.now_s - self.since_s

    @property
    def idle(self) -> bool:
        """Its last order was answered long enough ago for the telemetry to show the effect."""
        return self._answered and self.desk.now_s - self._answered_s > 5

    def ahead(self, seconds: float) -> Floats:
        """Where it goes if it hears no more."""
        last = self.flight.track.last
        if self.step is Step.MOVING:
            return line(self.position, self.refuge, 8.0, 3.0)
        if self.step is Step.DIVERTING and self.next_path is not None:
            return self.next_path.samples[: int(seconds) + 1]
        if self.step in (Step.LAUNCHING, Step.FOLLOWING, Step.DIVERTING) or last is None or last.mode is Mode.ROUTE:
            start = int(self.flight.track.progress_s)
            return np.vstack([self.position, self.path.samples[start : start + int(seconds) + 1]])
        return envelopes.coasting(self.position, (last.vx, last.vy, last.vz))[: 1 + int(min(seconds, 4))]

    def hear(self, sample: Telemetry) -> None:
        flight = self.flight
        if flight.next_route is not None and self.next_path is not None and sample.route_id == flight.next_route_id:
            flight.cut_short |= self.work_left and not any(self.next_path.working)
            flight.route, flight.route_id, flight.next_route = flight.next_route, flight.next_route_id, None
            self.path, self.next_path, flight.resume_s = self.next_path, None, 0.0
            flight.track.begin_route()
        flight.lifted_off |= sample.airborne
        if flight.lifted_off or sample.armed:
            flight.points += flight.track.add(
                sample, self.desk.now_s, self.path, flight.route_id, flight.return_height_m
            )

    def answer(self, reply: Reply) -> None:
        if reply.command_id != self._command_id:
            return
        self._answered, self._answered_s = True, self.desk.now_s
        if reply.outcome is Outcome.DONE or self.step in UNSTEERED or self.step is Step.FOLLOWING:
            return
        self.refusals, self.refusal = self.refusals + 1, reply.reason
        self.say(Severity.WARNING, f"did not accept a command while {self.step}: {reply.reason}")
        if self.step in (Step.DIVERTING, Step.MOVING):
            if self.refusals >= _REFUSALS:
                self.send_home("it refuses its route")
            self.stop()

    def respond(self) -> None:
        """Look at the latest telemetry, most serious fault first."""
        sample = self.drone.last
        if sample is None or self.desk.silent(self.drone):
            if self.step is not Step.SILENT:
                self.say(
                    Severity.ERROR, "has lost its link. It should return by itself; the others keep out of its way"
                )
                self._fall_silent(self.drone.heard_s)
            return
        if self.step is Step.SILENT:
            self._regain(sample)
        if not sample.airborne:
            if self.step is Step.LAUNCHING and self.idle and not sample.armed:
                self.order(Launch(self.flight.route_id), Step.LAUNCHING)
        elif sample.mode is Mode.MANUAL:
            self._let_go(Step.PILOT, "has been taken over by a pilot. It gets no commands until it is handed back")
        elif not sample.position_ok:
            self._let_go(Step.BLIND, "has lost its position. The autopilot is bringing it down where it is")
            self.send_home("it lost its position")
        elif self.step in (Step.SILENT, Step.BLIND, Step.PILOT):
            self._take_back(sample)
        elif self.step is not Step.STOPPING and sample.mode in (Mode.RETURN, Mode.LAND):
            self._on_failsafe(sample)
        else:
            self._steer(sample)

    def send_home(self, reason: str) -> None:
        flight = self.flight
        if flight.homing or not self.work_left:
            return
        flight.homing = reason
        self.say(Severity.WARNING, f"is coming home: {reason}")
        if self.step is Step.DIVERTING:
            self.stop()

    def stop(self) -> None:
        self._break_off()
        self.order(Hold(), Step.STOPPING)

    def divert(self, path: Path) -> None:
        if not self.drone.steerable:
            self.order(Resume(), Step.DIVERTING)
            return
        flight = self.flight
        flight.next_route, flight.next_route_id, self.next_path = path.route, self.desk.new_route_id(), path
        self.order(Divert(flight.next_route_id, path.route), Step.DIVERTING)

    def move(self, refuge: Floats) -> None:
        self._break_off()
        self.refuge = refuge
        x, y, z = refuge.tolist()
        self.order(Move(x, y, z - self.flight.ground_m), Step.MOVING)

    def try_own_return(self) -> bool:
        """The autopilot flies straight, so this is allowed only where no zone is in the way."""
        if self.flight.landing_xy != self.airport.xy or not self._straight_home_is_clear():
            return False
        self._break_off()
        self.order(Return(), Step.AUTOPILOT)
        return True

    def order(self, order: Order, step: Step) -> None:
        self._command_id, self._sent_s, self._answered = self.desk.send(self.drone.id, order), self.desk.now_s, False
        self._enter(step)

    def say(self, severity: Severity, text: str) -> None:
        self.desk.alert(severity, self.drone.id, f"{self.drone.id} ({self.flight.mission.id}) {text}.")

    def _steer(self, sample: Telemetry) -> None:
        flight, speed = self.flight, math.hypot(sample.vx, sample.vy, sample.vz)
        on_route = flight.track.on_route and flight.next_route is None
        if self.step in (Step.LAUNCHING, Step.DIVERTING):
            if on_route:
                self._follow()
            elif self.idle and self._idle_for(30):
                self.stop()
        elif self.step is Step.FOLLOWING:
            if flight.track.camera_silent:
                self.send_home("its camera has stopped triggering")
            if on_route and flight.track.off_m > ASTRAY_M:
                self._interrupt(f"is {ASTRAY_M:g} m off its path")
            elif not on_route and self.waited_s > _MODE_LAG_S and not sample.charge <= _CRITICAL_CHARGE:
                self._interrupt("has stopped by itself")
        elif self.step is Step.STOPPING:
            if sample.mode is Mode.HOLD and speed < 1:
                self._enter(Step.HOLDING)
            elif sample.mode in (Mode.RETURN, Mode.LAND) and (self.waited_s > 20 or sample.z < _LOW_M):
                self._enter(Step.AUTOPILOT)
            elif sample.mode is not Mode.HOLD and self._idle_for(2 if self._answered else 10):
                self.stop()
        elif self.step is Step.HOLDING:
            if speed > 2.5 or sample.mode is not Mode.HOLD:
                self.stop()
        elif self.step is Step.MOVING:
            if math.dist(self.position, self.refuge) < 4 and speed < 1:
                self._enter(Step.HOLDING)
            elif self.waited_s > 60 or (speed < 0.5 and self.waited_s > 10):
                self.stop()
        elif self._idle_for(_MODE_LAG_S) and self.waited_s > _MODE_LAG_S:  # the autopilot's own return has ended
            self._take_back(sample)

    def _on_failsafe(self, sample: Telemetry) -> None:
        """The autopilot's reasons are respected, unless they are a silence now over, or it is heading for a zone."""
        if sample.z > _LOW_M and self.drone.steerable and not sample.charge <= _CRITICAL_CHARGE:
            after_silence = self.desk.now_s - self._regained_s < _FAILSAFE_LAG_S
            if after_silence or (sample.mode is Mode.RETURN and not self._straight_home_is_clear()):
                self._interrupt("has begun its own return")
                return
        if self.step is not Step.AUTOPILOT and self.work_left:
            self.say(Severity.WARNING, f"is in the autopilot's own {sample.mode} mode, and is left to it")
            self.flight.homing = self.flight.homing or "the autopilot ended the mission"
        self._break_off()
        self._enter(Step.AUTOPILOT)

    def _take_back(self, sample: Telemetry) -> None:
        flight = self.flight
        skipped = self.step is Step.PILOT and self.work_left  # its camera was off while the pilot had it
        if flight.track.on_route and flight.track.off_m <= ASTRAY_M and flight.next_route is None and not skipped:
            self._follow()
        elif sample.mode in (Mode.RETURN, Mode.LAND) and (sample.z < _LOW_M or not self.drone.steerable):
            self._on_failsafe(sample)
        elif sample.charge <= _CRITICAL_CHARGE and sample.mode is not Mode.HOLD:
            self._enter(Step.AUTOPILOT)
        else:
            self._interrupt("has left its route")

    def _interrupt(self, what: str) -> None:
        self.flight.interruptions += 1
        self.say(Severity.WARNING, f"{what}, and is being stopped and given a new route")
        if self.flight.interruptions > _INTERRUPTIONS:
            self.send_home("it keeps leaving its route")
        self.stop()

    def _regain(self, sample: Telemetry) -> None:
        self._regained_s, self.envelope, flight = self.desk.now_s, None, self.flight
        self.say(Severity.INFO, "is heard again")
        if sample.airborne and sample.route_id == 0:
            self.order(Adopt(flight.route_id, flight.route), Step.SILENT)
        elif not sample.airborne:
            self._enter(Step.AUTOPILOT)  # never LAUNCHING again: it may have flown in the meantime

    def _fall_silent(self, heard_s: float) -> None:
        if self.drone.steerable:
            ahead = self.ahead(self.flight.link_timeout_s + 4)
            self.envelope = envelopes.lost_link(self.desk.plan, self.flight, ahead, heard_s)
        else:
            self.envelope = self._unsupervised(heard_s)
        self._break_off()
        self._enter(Step.SILENT)

    def _unsupervised(self, heard_s: float) -> envelopes.Envelope:
        flight, last, drone = self.flight, self.flight.track.last, self.desk.plan.settings.drone
        returning = last is not None and last.mode in (Mode.RETURN, Mode.LAND)
        rest = self.path.samples[len(self.path.samples) if returning else int(flight.track.progress_s) :]
        late_s = 0.0 if flight.lifted_off else _DOCK_START_S
        if self.step not in (Step.LAUNCHING, Step.FOLLOWING) and not returning:  # paused, until its battery runs low
            late_s = drone.endurance_s * (1.0 if last is None or math.isnan(last.charge) else last.charge)
        return envelopes.unsupervised(self.desk.plan, flight, self.position, rest, heard_s, late_s)

    def _let_go(self, step: Step, text: str) -> None:
        if self.step is not step:
            self.say(Severity.ERROR, text)
            self._break_off()
            self._enter(step)

    def _follow(self) -> None:
        self.flight.resume_s, self.refusals = None, 0
        self._enter(Step.FOLLOWING)

    def _break_off(self) -> None:
        self.may_land = False
        if self.flight.resume_s is None:
            self.flight.resume_s = self.flight.track.on_path_s

    def _enter(self, step: Step) -> None:
        if step is not self.step:
            self.step, self.since_s = step, self.desk.now_s

    def _idle_for(self, seconds: float) -> bool:
        return self.desk.now_s - self._sent_s > seconds

    def _straight_home_is_clear(self) -> bool:
        x, y, _ = self.position.tolist()
        return bool(self.desk.rerouter.router.clear((x, y), self.airport.xy))
