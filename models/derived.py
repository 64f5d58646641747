"""A model with further outputs, which a study's formulas derive from its inputs and outputs."""

import hashlib
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from sizewright.core.declarations import Declaration
from sizewright.core.errors import InputError
from sizewright.core.formulas.arithmetic import Operand, compute
from sizewright.core.formulas.syntax import Tree
from sizewright.core.types import Array
from sizewright.core.validity import collecting_requirements
from sizewright.models.model import Model, ModelError, Wrapper
from sizewright.models.outputs import by_name, numeric


class NoModel(Model):
    """What stands behind a study that has only formulas."""

    plain = isolated = True
    name = "this study"
    inputs: Mapping[str, Any] = {}
    declared: Mapping[str, Declaration] = {}
    sources: Mapping[str, bytes] = {}

    def __call__(self, /, **inputs: Any) -> dict[str, Any]:
        return {}


class Derived(Wrapper):
    """`formulas` come in an order in which they can be computed.

    `arrays` says, for each numeric input of the study, whether it is an array. `data` are arrays
    that the formulas name. A formula is left out if a name in it has no number, which
    `check_names` then explains.
    """

    def __init__(
        self,
        base: Model,
        formulas: Mapping[str, Tree],
        arrays: Mapping[str, bool],
        data: Mapping[str, Array],
        sole: str | None,
    ) -> None:
        super().__init__(base)
        self.formulas, self.arrays, self.data, self.sole = formulas, arrays, data, sole
        self._uses = {name: tree.names for name, tree in formulas.items()}
        self._free = {name for names in self._uses.values() for name in names} - {*formulas, *data}
        self._array_outputs: set[str] | None = None

    @property
    def inputs(self) -> Mapping[str, Any]:
        return self.base.inputs

    def takes(self, name: str) -> bool:
        return name in self._free or self.base.takes(name)

    def wants_text(self, name: str) -> bool:
        return self.base.wants_text(name)

    @cached_property
    def fingerprint(self) -> str:
        shapes = {
            name: [(t.op, t.inverse, t.value, t.text * (t.op == "name")) for t in tree.walk()]
            for name, tree in sorted(self.formulas.items())
        }
        data = {name: values.tolist() for name, values in self.data.items()}
        return hashlib.sha256(repr((self.base.fingerprint, shapes, data)).encode()).hexdigest()

    def _of_base(self, inputs: Mapping[str, Any]) -> dict[str, Any]:
        own = {
            name: value.copy() if isinstance(value, np.ndarray) else value
            for name, value in inputs.items()
            if self.base.takes(name)
        }
        return dict(by_name(self.base(**own), self.sole))

    def __call__(self, /, **inputs: Any) -> dict[str, Any]:
        outputs = self._of_base(inputs)
        if taken := outputs.keys() & self.formulas.keys():
            raise ModelError(f'"{min(taken)}" is both a formula and an output. Rename the formula')
        batched = [n for n, v in inputs.items() if n in self.arrays and np.ndim(v) > self.arrays[n]]
        given = {**self.base.inputs, **inputs, **outputs, **self.data}
        known = {}
        for name in given.keys() & {*self._free, *self.data}:
            if (value := numeric(given[name])) is None:
                continue
            if name in outputs and batched and np.ndim(value) == 1:
                is_array = self._is_array(name, len(value), inputs, batched)
            elif name in outputs or name in self.data or not batched:
                is_array = np.ndim(value) > 0
            else:
                is_array = self.arrays.get(name, False)
            widened = batched and is_array and np.ndim(value) == 1
            known[name] = Operand(value[:, None] if widened else value, is_array)
        for name, tree in self.formulas.items():
            if all(used in known for used in self._uses[name]):
                try:
                    known[name] = compute(tree, known)
                except InputError as error:
                    raise ModelError(str(error).rstrip(".")) from None
                outputs[name] = known[name].value
        return outputs

    def _is_array(
        self, name: str, length: int, inputs: Mapping[str, Any], batched: list[str]
    ) -> bool:
        """In a batch, a row of numbers is one for each design, or an array that all share."""
        if length != np.shape(inputs[batched[0]])[-1]:
            return True
        if self._array_outputs is None:
            with collecting_requirements():
                single = self._of_base({**inputs, **{n: inputs[n].T[0] for n in batched}})
            self._array_outputs = {n for n, v in single.items() if np.ndim(numeric(v))}
        return name in self._array_outputs
