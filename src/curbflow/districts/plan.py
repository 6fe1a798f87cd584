"""A district with its new bays, its measures and its proposals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from curbflow._errors import located
from curbflow._types import FloatArray
from curbflow.config.districts import District as Settings
from curbflow.delay.conditions import Conditions
from curbflow.districts.district import District, open_district
from curbflow.districts.measures import Measure, measures_in
from curbflow.districts.proposals import Proposal, open_proposal
from curbflow.districts.sites import CurbRules
from curbflow.streets.bay_choice import Sites, choose_bays, ranked
from curbflow.streets.bay_loss import Bay, Wants
from curbflow.streets.curbs import Spot
from curbflow.streets.priced import PricedStreets
from curbflow.tables.reader import Reader

_ACROSS_M = 6  # Bays that face each other would narrow the street from both sides.


def crowded_wants(measure: Measure) -> Wants:
    """For choosing further bays: a stop costs more where the queues of several vans meet."""
    outcome = measure.outcome
    return replace(outcome.district.wants, stake_s=outcome.district.wants.stake_s * outcome.crowding)


@dataclass(frozen=True)
class Plan:
    rules: CurbRules
    candidates: list[Spot] | None
    proposals: dict[str, Proposal]

    @classmethod
    def open(cls, settings: Settings, place: PricedStreets, conditions: Conditions) -> "Plan":
        """Reads all that the user gave, and chooses nothing yet."""
        reader = Reader(settings)
        rules = CurbRules(open_district(settings, place, conditions, reader))
        with located("candidates"):
            candidates = rules.candidate_spaces(settings.candidates, reader) if settings.candidates else None
        proposals = {}
        for name, proposal in settings.proposals.items():
            with located(f"proposals.{name}", "."):
                proposals[name] = open_proposal(name, proposal, rules, reader)
        reader.require_used()
        return cls(rules, candidates, proposals)

    @property
    def district(self) -> District:
        return self.rules.district

    @cached_property
    def _spaces(self) -> list[Spot]:
        return self.rules.allowed_spaces() if self.candidates is None else self.candidates

    @cached_property
    def sites(self) -> Sites:
        return Sites.of(self.district.wants, self._spaces, _ACROSS_M)

    def best_bays(self, beside: Measure, count: int) -> tuple[list[Spot], FloatArray]:
        """Best first, with the car-seconds a day that each saves beyond those before it."""
        wants = crowded_wants(beside)
        has_todays_doors = wants.xy is self.district.door_xy
        sites = self.sites if has_todays_doors else Sites.of(wants, self._spaces, _ACROSS_M)
        return ranked(wants, choose_bays(wants, sites, count, beside.bays), beside.bays)

    @cached_property
    def ranked_bays(self) -> tuple[list[Spot], FloatArray]:
        district = self.district
        return self.best_bays(Measure(district, district.existing), district.settings.bays)

    @cached_property
    def measures(self) -> dict[str, Measure]:
        """curbflow's own five."""
        return measures_in(self.district, list(map(Bay, self.ranked_bays[0])))

    @cached_property
    def proposed(self) -> dict[str, Measure]:
        return {name: self._completed(own, own.added, own.settings.bays) for name, own in self.proposals.items()}

    @cached_property
    def rivals(self) -> dict[str, Measure]:
        """For each proposal: the same, but with all of its new bays placed by curbflow."""
        return {
            name: self._completed(own, [], own.settings.bays + sum(bay.vans for bay in own.added))
            for name, own in self.proposals.items()
        }

    def _completed(self, proposal: Proposal, added: Sequence[Bay], further: int) -> Measure:
        measure = Measure(proposal.district, [*proposal.kept, *added], proposal.settings.off_peak)
        return (
            replace(measure, bays=[*measure.bays, *map(Bay, self.best_bays(measure, further)[0])])
            if further
            else measure
        )
