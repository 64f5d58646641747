"""The model adapter: codes of designs in, a matrix of outputs and the causes of failures out."""

import contextlib
import time
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from sizewright.core.ledger import Layout
from sizewright.core.plots import Plot
from sizewright.core.types import Array, Index, Values
from sizewright.core.validity import InvalidDesignError, collecting_requirements
from sizewright.core.variables import Space
from sizewright.models.model import Model, ModelError, describe_failure
from sizewright.models.working import Extract, leaving_traces

MAX_OUTPUT_SIZE = 100_000
NOT_FINITE = " is NaN or infinite"

HAND_BACK_SECONDS = 0.3
"""One-by-one work is handed back this often, so that it reaches the disk soon after it is done."""


class Invalid(str):
    """A cause of failure that is a fact about the design: a `require`, or a NaN.

    Any other cause is a fault, which says nothing about the design, and may not recur.
    """

    __slots__ = ()


class BadOutputError(Exception):
    """The model returned something other than a mapping of numbers and 1-D arrays."""


@dataclass(frozen=True)
class Outcome:
    """Outputs, one design a row. A failed design's row is NaN, and `errors` has its cause."""

    outputs: Array
    errors: dict[int, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Sample:
    """One call's outputs by name, before any layout is known; or its failure and traceback.

    `numeric` marks a failure that comes from the design's numbers, not from a fault in the code.
    """

    outputs: dict[str, Array]
    error: str = ""
    details: str = ""
    seconds: float = 0.0
    ignored: tuple[str, ...] = ()
    numeric: bool = False
    extracts: tuple[Extract, ...] = ()


@dataclass(frozen=True)
class Calculation:
    """A model with its fixed inputs bound. This is what travels to a worker.

    `bench` is where calls leave their working folders, if anyone wants them.
    """

    model: Model
    space: Space
    parameters: Mapping[str, Any]
    bench: str = ""

    @cached_property
    def _fed(self) -> list[str]:
        return [name for name in self.space.owners if self.model.takes(name)]

    def inputs(self, code: Array) -> dict[str, Any]:
        design = self.space.values(code)
        return self._fixed() | {name: design[name] for name in self._fed}

    def _fixed(self) -> dict[str, Any]:
        """Copies, because a model may well scale an input in place."""
        return {name: _copy(value) for name, value in self.parameters.items()}

    def sample(self, code: Array, changes: Mapping[str, Any] | None = None) -> Sample:
        """Call the model once, optionally with some inputs changed."""
        start = time.perf_counter()
        try:
            with quietly(), leaving_traces(self.bench, code) as traces:
                returned = _mapping(self.model(**{**self.inputs(code), **(changes or {})}))
            ignored = tuple(name for name, value in returned.items() if isinstance(value, str))
            outputs = {n: _single(n, v) for n, v in returned.items() if n not in ignored}
        except (BadOutputError, InvalidDesignError, ModelError) as error:
            cause, seconds = _cause(error), time.perf_counter() - start
            return Sample({}, cause, cause, seconds, numeric=isinstance(error, InvalidDesignError))
        except (Exception, SystemExit) as error:
            numeric = isinstance(error, ArithmeticError | np.linalg.LinAlgError) or "domain" in str(
                error
            )
            return Sample(
                {},
                _cause(error),
                describe_failure(error),
                time.perf_counter() - start,
                numeric=numeric,
            )
        bad = next(
            (Invalid(n + NOT_FINITE) for n, v in outputs.items() if not np.isfinite(v).all()), ""
        )
        seconds, extracts = time.perf_counter() - start, tuple(traces.extracts)
        return Sample(outputs, bad, bad, seconds, ignored, numeric=True, extracts=extracts)

    def plots(self, code: Array, outputs: Values) -> list[Plot] | str:
        """The model's own plots of a design, in display units; or why it could not make them."""
        try:
            with quietly():
                return self.model.plots(self.inputs(code), outputs)
        except (Exception, SystemExit) as error:
            return _cause(error)

    def one_by_one(self, codes: Array, layout: Layout) -> Outcome:
        """Evaluate the first designs, as many as fit before it is time to hand work back."""
        outputs = np.empty((len(codes), layout.width))
        errors: dict[int, str] = {}
        deadline = time.monotonic() + HAND_BACK_SECONDS
        with quietly():
            for row, code in enumerate(codes):
                try:
                    _fill_row(outputs[row], self._call(code), layout)
                except (Exception, SystemExit) as error:
                    errors[row] = _cause(error)
                    outputs[row] = np.nan
                if time.monotonic() > deadline:
                    return _checked(outputs[: row + 1], errors, layout)
        return _checked(outputs, errors, layout)

    def _call(self, code: Array) -> Any:
        if not self.bench:
            return self.model(**self.inputs(code))
        with leaving_traces(self.bench, code):
            return self.model(**self.inputs(code))

    def batch(self, codes: Array, layout: Layout) -> Outcome | str:
        """Evaluate all designs with one call for each set of labels, or say why that failed."""
        outputs = np.empty((len(codes), layout.width), order="F")
        errors: dict[int, str] = {}
        try:
            for rows in self._groups(codes):
                with quietly(), collecting_requirements() as requirements:
                    outputs[rows] = self._call_batch(codes[rows], layout)
                for condition, reason in reversed(requirements):
                    group = np.arange(len(codes))[rows]
                    met = np.broadcast_to(
                        condition, np.broadcast_shapes(np.shape(condition), group.shape)
                    )
                    invalid = group[~met.reshape(-1, len(group)).all(axis=0)]
                    errors.update(dict.fromkeys(invalid.tolist(), Invalid(reason)))
                    outputs[invalid] = np.nan
        except (Exception, SystemExit) as error:
            return _cause(error)
        return _checked(outputs, errors, layout)

    @cached_property
    def _label_numbers(self) -> list[tuple[slice, Index]]:
        """For each label that the model takes: where its code is, and which codes are alike."""
        return [
            (
                self.space.slices[v.name],
                np.unique(list(map(str, v.tables[name])), return_inverse=True)[1],
            )
            for name in self._fed
            if (v := self.space.owners[name]).holds_text(name)
        ]

    @property
    def has_labels(self) -> bool:
        return bool(self._label_numbers)

    def labels(self, codes: Array) -> Index:
        """Rows that are equal for designs with the same labels. Only those can share a batch."""
        columns = [alike[codes[:, part].astype(np.intp)] for part, alike in self._label_numbers]
        return np.hstack([np.zeros((len(codes), 0), np.intp), *columns])

    def _groups(self, codes: Array) -> list[Any]:
        if not self.has_labels:
            return [slice(None)]
        group = np.unique(self.labels(codes), axis=0, return_inverse=True)[1].ravel()
        order = np.argsort(group, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(group[order])) + 1)

    def _call_batch(self, codes: Array, layout: Layout) -> Array:
        inputs = self._fixed()
        for name in self._fed:
            if self.space.owners[name].holds_text(name):
                inputs[name] = self.space.values(codes[0])[name]
            else:
                inputs[name] = self.space.column(name, codes)
        returned = _mapping(self.model(**inputs))
        block = np.empty((layout.width, len(codes)))
        for name, part in layout.slices.items():
            value, size = _numbers(name, _output(returned, name)), layout.sizes[name]
            if size is not None and value.ndim == 1:
                value = value[:, None]
            if value.ndim > (1 if size is None else 2) or (size and value.shape[:1] != (size,)):
                raise BadOutputError(f'output "{name}" has the shape {value.shape} in a batch')
            block[part] = value
        return block.T


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Silence numeric warnings: a NaN is recorded as that design's failure anyway."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        yield


def outcome_of(sample: Sample, layout: Layout) -> Outcome:
    outputs = np.full((1, layout.width), np.nan)
    if sample.error:
        return Outcome(outputs, {0: sample.error})
    try:
        _fill_row(outputs[0], sample.outputs, layout)
    except BadOutputError as error:
        return Outcome(outputs * np.nan, {0: _cause(error)})
    return Outcome(outputs)


def _copy(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _copy(item) for key, item in value.items()}
    return value.copy() if isinstance(value, np.ndarray | list) else value


def _cause(error: BaseException) -> str:
    ours = isinstance(error, BadOutputError | InvalidDesignError | ModelError)
    text = str(error) if ours else f"{type(error).__name__}: {error}"
    text = text.encode("utf-8", "replace").decode()[:500]
    return Invalid(text) if isinstance(error, InvalidDesignError) else text


def _mapping(returned: Any) -> Mapping[str, Any]:
    if type(returned) is dict or isinstance(returned, Mapping):
        return returned
    raise BadOutputError(
        f"the model returned a {type(returned).__name__}, but must return its outputs by name, "
        'as in {"mass": mass}'
    )


def _output(returned: Mapping[str, Any], name: str) -> Any:
    if name not in returned:
        raise BadOutputError(f'output "{name}" is missing for this design')
    return returned[name]


def _numbers(name: str, value: Any) -> Array:
    try:
        if isinstance(value, list | tuple) and len({np.shape(item) for item in value}) > 1:
            value = np.broadcast_arrays(*value)
        array = np.asarray(value)
        if array.dtype.kind == "c":
            array = np.where(array.imag == 0, array.real, np.nan)
        if array.dtype.kind in "US":
            raise ValueError
        return array.astype(float, copy=False)
    except (TypeError, ValueError):
        raise BadOutputError(f'output "{name}" is not a number or an array of numbers') from None


def _single(name: object, value: Any) -> Array:
    if not isinstance(name, str):
        raise BadOutputError(f"an output's name must be text, not {name!r}")
    array = _numbers(name, value)
    if array.ndim > 1 or not 0 < array.size <= MAX_OUTPUT_SIZE:
        raise BadOutputError(
            f'output "{name}" has the shape {array.shape}, but must be a number or a 1-D array '
            f"of 1 to {MAX_OUTPUT_SIZE:,} numbers"
        )
    return array.copy()


def _fill_row(row: Array, returned: Any, layout: Layout) -> None:
    returned = _mapping(returned)
    for name, part in layout.slices.items():
        value, size = _output(returned, name), layout.sizes[name]
        if size is None and isinstance(value, float):
            row[part.start] = value
            continue
        array = _numbers(name, value)
        if array.shape != (() if size is None else (size,)):
            raise BadOutputError(f'output "{name}" changed its length between designs')
        row[part] = array


def _checked(outputs: Array, errors: dict[int, str], layout: Layout) -> Outcome:
    finite = np.isfinite(outputs)
    if not finite.all():
        rows = np.flatnonzero(~finite.all(axis=1))
        causes: list[str] = [
            Invalid(n + NOT_FINITE) for n, size in layout.sizes.items() for _ in range(size or 1)
        ]
        first = finite[rows].argmin(axis=1).tolist()
        errors = dict(zip(rows.tolist(), (causes[c] for c in first), strict=True)) | errors
        outputs[rows] = np.nan
    return Outcome(outputs, errors)
