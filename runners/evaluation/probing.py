"""Making a model's first calls, from which its profile is drawn."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from sizewright.core.errors import listing, warn
from sizewright.core.ledger import Layout
from sizewright.core.types import Array, Index
from sizewright.models.calculation import Outcome, Sample, outcome_of
from sizewright.models.profile import AGREEMENT, Profile
from sizewright.runners.evaluation.workers import Job, Lost, Workers, call
from sizewright.studies.outputs import check_names, layout_of
from sizewright.studies.study import Study

CANDIDATES = 1024
"""A model that gives NaN for this many designs, spread over the space, fails everywhere."""

_WITNESSES = 6
_RAISED_LIMIT = 96
_PATIENCE = (12, 5.0)


def spread_designs(study: Study) -> tuple[Index, Array]:
    """The middle of the space, then designs spread over it; and their numbers."""
    space = study.question.space
    rng = np.random.default_rng([study.keys.run.seed, 0])
    unit = rng.random((CANDIDATES, space.width))
    codes = np.where(
        np.arange(CANDIDATES)[:, None] % 2, space.from_unit(unit), space.from_unit(unit, log=True)
    )
    codes[0] = space.middle()
    codes = codes[np.sort(np.unique(codes, axis=0, return_index=True)[1])]
    return np.arange(len(codes)), codes


def probe_model(study: Study, workers: Workers, positions: Index, codes: Array) -> Profile:
    """Evaluate the first of these designs, and check the study against what comes back."""
    started = time.perf_counter()
    probe = _Probe(study, workers, codes)
    first = probe.first_success()
    if first is None:
        profile = probe.profile(Layout({}), positions, "it fails everywhere")
        return replace(profile, details=next(iter(probe.samples.values())).details)
    sample = probe.samples[first]
    if sample.ignored:
        warn(
            f"{study.source.label}: outputs that are text are not kept: {listing(sample.ignored)}."
        )
    layout = layout_of(study, study.question.space.values(codes[first]), sample.outputs)
    check_names(study, layout)
    obstacle = probe.refusal(layout, first)
    witnesses = probe.witnesses(first, _WITNESSES if not obstacle else 2 + (sample.seconds < 2))
    profile = probe.profile(layout, positions, obstacle)
    if profile.batched:
        profile = probe.verified(profile, witnesses)
    return replace(profile, spent=time.perf_counter() - started)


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
        if self.study.model.opaque:
            return f"it is {self.study.model.opaque}"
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

    def profile(self, layout: Layout, positions: Index, obstacle: str) -> Profile:
        rows = list(self.samples)
        outcomes = [outcome_of(sample, layout) for sample in self.samples.values()]
        errors = {i: outcome.errors[0] for i, outcome in enumerate(outcomes) if outcome.errors}
        outcome = Outcome(np.vstack([outcome.outputs for outcome in outcomes]), errors)
        seconds = min((s.seconds for s in self.samples.values() if not s.error), default=0.0)
        return Profile(
            layout, positions[rows], self.codes[rows], outcome, obstacle, seconds, seconds
        )

    def verified(self, profile: Profile, witnesses: list[int]) -> Profile:
        """Keep batching only if it gives what single calls gave, and saves time."""
        if len(witnesses) < 3:
            return profile.one_by_one("too few designs share a batch to check batching on")
        rows = np.resize(witnesses, self._unlike_any_size(profile.layout, len(witnesses) + 1))
        result, seconds = self._batch(self.codes[rows], profile.layout)
        if isinstance(result, str):
            return profile.one_by_one(f"it does not take arrays ({result})")
        order = {row: i for i, row in enumerate(self.samples)}
        single = profile.outcome.outputs[[order[row] for row in rows.tolist()]]
        if (name := profile.agree(single, result.outputs, AGREEMENT)) is not None:
            return profile.one_by_one(mixing(name))
        if profile.slow and seconds > 0.6 * len(rows) * profile.seconds:
            return profile.one_by_one("a batch saves it no time")
        cost = seconds / len(rows)
        for count in (251, 4093):
            if cost * count < 0.3 and count * profile.layout.width < 2**22:
                result, seconds = self._batch(self.codes[np.resize(rows, count)], profile.layout)
                if isinstance(result, str):
                    return profile.one_by_one(f"it does not take long arrays ({result})")
                cost = min(cost, seconds / count)
                if cost > 2e-6:
                    break
        return replace(profile, cost=cost)


def mixing(name: str) -> str:
    return (
        f'"{name}" comes out differently in a batch. A call such as np.max([a, b]) or np.sum(x) '
        "mixes designs unless it has axis=0"
    )
