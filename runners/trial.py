"""The first calls of a model: what it returns, whether it can be batched, and what it costs."""

import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sizewright.constraints.margins import typical_sizes
from sizewright.core.calculation import Layout, Outcome, Sample, outcome_of
from sizewright.core.errors import listing, warn
from sizewright.core.store import Records
from sizewright.core.types import Array, Index, Json
from sizewright.runners.workers import Job, Lost, Workers, call
from sizewright.studies.outputs import check_names, layout_of
from sizewright.studies.study import Study

CANDIDATES = 1024
"""A model that gives NaN for this many designs, spread over the space, fails everywhere."""

SLOW_SECONDS = 0.01
"""From this cost of one call, evaluations are spent sparingly."""

AGREEMENT = 1e-10
"""Batched and single calls may differ by rounding, and by no more."""

_WITNESSES = 6
_RAISED_LIMIT = 96
_PATIENCE = (12, 5.0)


@dataclass(frozen=True)
class Trial:
    """`positions` say which of the method's first designs were evaluated; none is wasted.

    `obstacle` is why the model is called one by one, and is empty if it is batched.
    `seconds` is the cost of a single call, and `cost` that of one design as the model is called.
    """

    layout: Layout
    positions: Index
    codes: Array
    outcome: Outcome
    obstacle: str
    seconds: float
    cost: float
    details: str = ""
    spent: float = field(default=0.0, compare=False)

    @property
    def batched(self) -> bool:
        return not self.obstacle

    @property
    def slow(self) -> bool:
        return self.seconds >= SLOW_SECONDS

    @property
    def failed(self) -> bool:
        return len(self.outcome.errors) == len(self.codes)

    @property
    def failure(self) -> str:
        """What to tell the user about a model that fails everywhere."""
        tried = "the one design" if len(self.codes) == 1 else f"all {len(self.codes):,} designs"
        return f"the model failed for {tried} tried. Mend this, its first failure:\n{self.details}"

    def records(self) -> Records:
        none = np.zeros(len(self.codes), bool)
        return Records(self.codes, self.outcome.outputs, none, self.outcome.errors)

    def one_by_one(self, obstacle: str) -> "Trial":
        return replace(self, obstacle=obstacle, cost=self.seconds)

    def agree(self, single: Array, batch: Array, tolerance: float) -> str | None:
        """The first output on which two evaluations of the same designs differ, if any."""
        floor = 1e-3 * typical_sizes(abs(self.outcome.outputs), 0.0)
        for name, part in self.layout.slices.items():
            one, other = single[:, part], batch[:, part]
            size = np.maximum(abs(one).max(axis=1, keepdims=True), floor[part] * (one != 0))
            size = np.where(size > 0, size, floor[part] * 1e-3)
            same = (abs(one - other) <= tolerance * size) | (np.isnan(one) & np.isnan(other))
            if not same.all():
                return name
        return None

    def to_json(self) -> Json:
        return {
            "outputs": dict(self.layout.sizes),
            "positions": self.positions,
            "codes": self.codes,
            "values": [None if np.isnan(row).any() else row for row in self.outcome.outputs],
            "errors": list(self.outcome.errors.items()),
            "obstacle": self.obstacle,
            "seconds": self.seconds,
            "cost": self.cost,
        }

    @staticmethod
    def from_json(data: Json) -> "Trial":
        layout = Layout(data["outputs"])
        values = [[np.nan] * layout.width if row is None else row for row in data["values"]]
        return Trial(
            layout,
            np.array(data["positions"], np.intp),
            np.array(data["codes"], float),
            Outcome(np.array(values, float), dict(data["errors"])),
            data["obstacle"],
            data["seconds"],
            data["cost"],
        )


def try_model(study: Study, workers: Workers, positions: Index, codes: Array) -> Trial:
    """Evaluate the first of these designs, and check the study against what comes back."""
    started = time.perf_counter()
    probe = _Probe(study, workers, codes)
    first = probe.first_success()
    if first is None:
        trial = probe.trial(Layout({}), positions, "it fails everywhere")
        return replace(trial, details=next(iter(probe.samples.values())).details)
    sample = probe.samples[first]
    if sample.ignored:
        warn(
            f"{study.source.label}: outputs that are text are not kept: {listing(sample.ignored)}."
        )
    layout = layout_of(study, study.question.space.values(codes[first]), sample.outputs)
    check_names(study, layout)
    obstacle = probe.refusal(layout, first)
    witnesses = probe.witnesses(first, _WITNESSES if not obstacle else 2 + (sample.seconds < 2))
    trial = probe.trial(layout, positions, obstacle)
    if trial.batched:
        trial = probe.verified(trial, witnesses)
    return replace(trial, spent=time.perf_counter() - started)


class _Probe:
    def __init__(self, study: Study, workers: Workers, codes: Array) -> None:
        self.study, self.workers, self.codes = study, workers, codes
        self.most = min(len(codes), study.keys.run.max_evaluations or len(codes))
        self.samples: dict[int, Sample] = {}
        self.started = time.monotonic()

    def _single(self, row: int) -> Sample:
        job = Job("sample", (self.codes[row],), self.study.keys.run.timeout)
        result = call(self.workers, job)
        if isinstance(result, Lost) and result.blameless:
            result = call(self.workers, job)
        sample = Sample({}, result.cause, result.cause) if isinstance(result, Lost) else result
        self.samples[row] = sample
        return sample

    def _batch(self, codes: Array, layout: Layout) -> tuple[Any, float]:
        timeout = self.study.keys.run.timeout
        start = time.perf_counter()
        result = call(self.workers, Job("batch", (codes, layout), timeout and 2 * timeout))
        return (result.cause if isinstance(result, Lost) else result), time.perf_counter() - start

    def first_success(self) -> int | None:
        raised = 0
        for row in range(self.most):
            sample = self._single(row)
            if not sample.error:
                return row
            raised += not sample.numeric
            weary = row >= _PATIENCE[0] and time.monotonic() - self.started > _PATIENCE[1]
            if weary or raised >= _RAISED_LIMIT:
                break
        return None

    def refusal(self, layout: Layout, row: int) -> str:
        """Why the model cannot be given arrays at all; empty if it can."""
        if self.study.model.external:
            return "it is an external program"
        if not self.study.keys.run.batch:
            return "the study says batch = false"
        result, _ = self._batch(self.codes[[row] * self._unlike_any_size(layout, 3)], layout)
        return f"it does not take arrays ({result})" if isinstance(result, str) else ""

    def _unlike_any_size(self, layout: Layout, least: int) -> int:
        """A batch as long as one of the model's own arrays could broadcast by accident."""
        question = self.study.question
        sizes = {*layout.sizes.values(), *(v.size for v in question.space.variables)}
        sizes |= {len(value) for value in question.fixed.values() if np.ndim(value)}
        return next(count for count in range(least, least + len(sizes) + 1) if count not in sizes)

    def witnesses(self, first: int, wanted: int) -> list[int]:
        """Designs that work, with the labels of the first, as only those share a batch."""
        labels = self.study.calculation.labels(self.codes)
        seen = {self.codes[row].tobytes() for row in self.samples}
        found = [first]
        tries = 0
        for row in np.flatnonzero((labels == labels[first]).all(axis=1)).tolist():
            weary = tries >= wanted and time.monotonic() - self.started > _PATIENCE[1]
            if len(found) >= wanted or len(self.samples) >= self.most or weary:
                break
            if (key := self.codes[row].tobytes()) not in seen:
                seen.add(key)
                tries += 1
                found += [] if self._single(row).error else [row]
                if tries >= (wanted - 1 if wanted < _WITNESSES else 40 * wanted):
                    break
        return found

    def trial(self, layout: Layout, positions: Index, obstacle: str) -> Trial:
        rows = list(self.samples)
        outcomes = [outcome_of(sample, layout) for sample in self.samples.values()]
        errors = {i: outcome.errors[0] for i, outcome in enumerate(outcomes) if outcome.errors}
        outcome = Outcome(np.vstack([outcome.outputs for outcome in outcomes]), errors)
        seconds = min((s.seconds for s in self.samples.values() if not s.error), default=0.0)
        return Trial(layout, positions[rows], self.codes[rows], outcome, obstacle, seconds, seconds)

    def verified(self, trial: Trial, witnesses: list[int]) -> Trial:
        """Keep batching only if it gives what single calls gave, and saves time."""
        if len(witnesses) < 3:
            return trial.one_by_one("too few designs share a batch to check batching on")
        rows = np.resize(witnesses, self._unlike_any_size(trial.layout, len(witnesses) + 1))
        result, seconds = self._batch(self.codes[rows], trial.layout)
        if isinstance(result, str):
            return trial.one_by_one(f"it does not take arrays ({result})")
        order = {row: i for i, row in enumerate(self.samples)}
        single = trial.outcome.outputs[[order[row] for row in rows.tolist()]]
        if (name := trial.agree(single, result.outputs, AGREEMENT)) is not None:
            return trial.one_by_one(mixing(name))
        if trial.slow and seconds > 0.6 * len(rows) * trial.seconds:
            return trial.one_by_one("a batch saves it no time")
        cost = seconds / len(rows)
        for count in (251, 4093):
            if cost * count < 0.3 and count * trial.layout.width < 2**22:
                result, seconds = self._batch(self.codes[np.resize(rows, count)], trial.layout)
                if isinstance(result, str):
                    return trial.one_by_one(f"it does not take long arrays ({result})")
                cost = min(cost, seconds / count)
                if cost > 2e-6:
                    break
        return replace(trial, cost=cost)


def mixing(name: str) -> str:
    return (
        f'"{name}" comes out differently in a batch. A call such as np.max([a, b]) or np.sum(x) '
        "mixes designs unless it has axis=0"
    )
