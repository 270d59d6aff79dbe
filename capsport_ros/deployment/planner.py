"""The one pipeline for every method: sites, the method, terrain, names and waves, and the validator."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from capsport_ros.coverage.routing import Router
from capsport_ros.coverage.terrain import drape_plan
from capsport_ros.deployment.candidates import candidate_sites, drones_at
from capsport_ros.deployment.clock import Clock
from capsport_ros.deployment.paper import plan_paper
from capsport_ros.deployment.screening import screen_input, screen_sites, warn
from capsport_ros.model.errors import NoPlanError
from capsport_ros.model.limits import item_count
from capsport_ros.model.plan import Airport, Mission, Plan
from capsport_ros.model.progress import SILENT, Progress
from capsport_ros.model.settings import Budgets, PlanSettings
from capsport_ros.model.survey import Survey
from capsport_ros.model.validation import validate

ATTEMPTS = 6


class _Once(Progress):
    """Repeated attempts must not repeat their notices."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._said: set[str] = set()

    def stage(self, name: str, share: float) -> None:
        self._progress.stage(name, share)

    def notice(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self._progress.notice(text)


def make_plan(survey: Survey, settings: PlanSettings, progress: Progress = SILENT) -> Plan:
    """A plan that the validator accepts. Raises BadInputError or NoPlanError, with the cause and the way out."""
    clock = Clock(settings.time_limit_s, _Once(progress))
    screen_input(survey, settings)
    warn(settings, clock.progress)
    clock.stage("Choosing sites", 0)
    sites = candidate_sites(survey, settings, Router(survey, settings).free, clock.progress)
    router = Router(replace(survey, sites=sites), settings)
    screen_sites(router)
    return _valid_plan(router, clock)


def _valid_plan(router: Router, clock: Clock) -> Plan:
    """Methods only estimate climb and autopilot items. Where the real ones come out over, plan again with less."""
    survey, settings = router.survey, router.settings
    for _ in range(ATTEMPTS):
        plan = drape_plan(_assembled(survey, settings, _missions(router, clock)))
        tighter = _tightened(router.settings, plan)
        if tighter is None:
            break
        router = Router(survey, tighter)
    clock.stage("Checking the plan", 0)
    if faults := validate(plan).faults:
        raise NoPlanError(
            f"--method {settings.method} found no valid plan. {' '.join(faults[:3])} "
            "Try another --method or --seed, or loosen the limits."
        )
    clock.stage("Checking the plan", 1)
    return plan


def _missions(router: Router, clock: Clock) -> Sequence[Mission]:
    return plan_paper(router, clock)


def _tightened(tried: PlanSettings, plan: Plan) -> PlanSettings | None:
    """Settings that leave room for what the plan overspends; None where it overspends nothing."""
    settings = plan.settings
    over_m = max(map(plan.non_working_m, plan.missions)) - settings.usable.non_working_m
    fullest = max(plan.missions, key=item_count)
    if over_m <= 0.5 and item_count(fullest) <= settings.drone.max_items:
        return None
    kept, working_m, non_working_m = 1 - tried.reserve, tried.budgets.working_m, tried.budgets.non_working_m
    if over_m > 0.5:
        non_working_m -= over_m / kept + 0.02 * non_working_m
    if item_count(fullest) > settings.drone.max_items:
        working_m = min(working_m, 0.9 * fullest.working_m / kept * settings.drone.max_items / item_count(fullest))
    if working_m < 10 or non_working_m * kept < 2 * settings.altitude_m + 10:
        return None
    return replace(tried, budgets=Budgets(working_m, non_working_m))


def _assembled(survey: Survey, settings: PlanSettings, missions: Sequence[Mission]) -> Plan:
    """Number the missions airport by airport. Longer ones take the earlier waves, which ends the survey soonest."""
    used = {mission.airport for mission in missions}
    airports = tuple(Airport(site.id, site.xy) for site in survey.sites if site.id in used)
    rank = {airport.id: index for index, airport in enumerate(airports)}
    ordered = sorted(missions, key=lambda mission: (rank[mission.airport], -mission.working_m - mission.transit_m))
    drones = {site.id: drones_at(site, settings) for site in survey.sites}
    flown: Counter[str] = Counter()
    named = []
    for number, mission in enumerate(ordered, 1):
        wave = 1 + flown[mission.airport] // drones[mission.airport]
        named.append(replace(mission, id=f"m{number:0{max(2, len(str(len(ordered))))}}", wave=wave))
        flown[mission.airport] += 1
    return Plan(survey, settings, airports, tuple(named))
