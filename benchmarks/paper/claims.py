"""The paper's claims, the criterion for each, and the verdict that the data gives."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fog_offload_agents import paper_discount
from fog_offload_benchmarks.paper.experiment import (
    BUSY,
    CAL,
    CALM,
    GREEDY,
    IIR,
    OPT,
    ROUND_ROBIN,
    SEL,
    Evidence,
)
from fog_offload_benchmarks.paper.growth import by_seed_and_horizon, fitted_slope, proposed_shape
from fog_offload_benchmarks.statistics.intervals import jackknife
from fog_offload_env.world import Floats

# How we read the paper: "much" is a relative difference above this, and "close" is one below it.
MUCH = 0.2
ABOUT_AS_WELL = 0.05

HOLDS, FAILS, UNCLEAR = "holds", "fails", "inconclusive"
METRIC_NAMES = {
    "mean_latency": "mean latency",
    "regret": "regret",
    "pseudo_regret": "pseudo-regret",
}


class Criterion(NamedTuple):
    """The open range in which the measure must lie."""

    above: float = -np.inf
    below: float = np.inf

    def __str__(self) -> str:
        if np.isinf(self.above):
            return f"below {self.below:.3g}"
        if np.isinf(self.below):
            return f"above {self.above:.3g}"
        return f"{self.above:.6g} to {self.below:.6g}"

    def verdict(self, low: float, high: float) -> str:
        if self.above < low and high < self.below:
            return HOLDS
        return FAILS if high <= self.above or low >= self.below else UNCLEAR


class Claim(NamedTuple):
    """`samples` has a row for each seed. `statistic` computes the measure from their mean."""

    number: str
    statement: str
    measure: str
    criterion: Criterion
    samples: Floats
    statistic: Callable[[Floats], float]

    def judged(self) -> dict[str, Any]:
        measured, margin = jackknife(self.statistic, self.samples)
        exact = len(self.samples) == 1
        low, high = (measured, measured) if exact else (measured - margin, measured + margin)
        singles = [self.statistic(row) for row in self.samples]
        held = [self.criterion.verdict(value, value) == HOLDS for value in singles]
        return {
            "claim": self.number,
            "measured": measured,
            "low": low,
            "high": high,
            "verdict": self.criterion.verdict(low, high),
            "share_of_seeds": np.nan if exact else np.mean(held),
            "statement": self.statement,
            "measure": self.measure,
            "criterion": str(self.criterion),
        }


def judge(evidence: Evidence) -> pd.DataFrame:
    return pd.DataFrame(claim.judged() for claim in _claims(evidence))


def _quotient(pair: Floats) -> float:
    # A ratio says which is larger only over a positive base; pseudo-regret can be negative.
    return float(pair[0] / pair[1]) if pair[1] > 0 else np.nan


def _claims(evidence: Evidence) -> Iterator[Claim]:
    def ratio(
        number: str,
        statement: str,
        criterion: Criterion,
        agents: tuple[str, str],
        scenario: str = BUSY,
        metric: str = "mean_latency",
    ) -> Claim:
        measure = f"{METRIC_NAMES[metric]}, {' / '.join(agents)}, {evidence.title(scenario)}"
        samples = np.column_stack([evidence.by_seed(scenario, agent, metric) for agent in agents])
        return Claim(number, statement, measure, criterion, samples, _quotient)

    for part, scenario, printed in ("a", BUSY, 0.9985), ("b", CALM, 0.9996):
        yield Claim(
            f"1{part}",
            f"The formula gives {printed}.",
            f"discount, {evidence.title(scenario)}",
            Criterion(printed - 0.00005, printed + 0.00005),
            np.array([[paper_discount(evidence.problems[scenario])]]),
            lambda row: float(row[0]),
        )

    much_lower, close = Criterion(below=1 - MUCH), Criterion(1 - MUCH, 1 + MUCH)
    as_well = Criterion(below=1 + ABOUT_AS_WELL)
    for number, statement, criterion, agents in [
        ("2", "TOD is much better than Round-Robin.", much_lower, (OPT, ROUND_ROBIN)),
        ("3", "TOD is close to Greedy.", close, (OPT, GREEDY)),
        (
            "4",
            "The calculated discount does about as well as the searched one.",
            as_well,
            (CAL, OPT),
        ),
    ]:
        for part, scenario in ("a", BUSY), ("b", CALM):
            yield ratio(f"{number}{part}", statement, criterion, agents, scenario)

    statement = "With 10 breakpoints, TOD's mean latency is below Greedy's."
    yield ratio("5", statement, Criterion(below=1), (OPT, GREEDY), CALM)

    early, final = (
        evidence.by_seed(BUSY, GREEDY, metric) - evidence.by_seed(BUSY, OPT, metric)
        for metric in ("early_success_ratio", "success_ratio")
    )
    yield Claim(
        "6",
        "TOD's success ratio approaches Greedy's over time.",
        f"change in {GREEDY}'s lead over {OPT} from T/10 to T, {evidence.title(BUSY)}",
        Criterion(below=0),
        (final - early)[:, None],
        lambda row: float(row[0]),
    )

    rivals = product((IIR, ROUND_ROBIN), ("regret", "pseudo_regret"))
    for part, (rival, metric) in zip("abcd", rivals, strict=True):
        statement = f"TOD's {METRIC_NAMES[metric]} is much lower than {rival}'s."
        yield ratio(f"7{part}", statement, much_lower, (OPT, rival), metric=metric)

    statement = "A discount of 0.98 is much worse."
    yield ratio("8", statement, Criterion(above=1 + MUCH), (SEL, OPT), metric="regret")

    for number, statement, measure, name in [
        ("9a", "Pseudo-regret per task falls as T grows.", "pseudo_regret", "pseudo-regret"),
        ("9b", "It falls at Proposition 3's rate.", "pseudo_regret", "pseudo-regret"),
        (
            "9c",
            "Wrong choices grow at most at Proposition 2's rate.",
            "wrong_choices",
            "their count",
        ),
    ]:
        horizons, samples = by_seed_and_horizon(evidence, measure)
        proposed = fitted_slope(horizons, proposed_shape(horizons, measure))
        yield Claim(
            number,
            statement,
            f"log-log slope of {name} against T, {CAL}, {evidence.title(CALM)}",
            Criterion(below=0 if number == "9a" else proposed),
            samples,
            partial(fitted_slope, horizons),
        )
