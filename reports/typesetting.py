"""Pages and notebooks show ≤, m² and N·m, where the terminal and files keep what can be typed."""

import re
from functools import cached_property

from sizewright.core.units.typeset import typeset_unit
from sizewright.results.run import StoredRun
from sizewright.studies.study import Question

_SIGNS = {" <= ": " ≤ ", " >= ": " ≥ ", " == ": " = ", " -> ": " → ", " .. ": " … "}


class _Typeset(StoredRun):
    @cached_property
    def question(self) -> Question:
        return Question.from_json(self.manifest.question).typeset()


def typeset_run(run: StoredRun) -> StoredRun:
    """The same run, with its units set as in print."""
    shown = _Typeset(run.folder)
    vars(shown).update(manifest=run.manifest, data=run.data)
    return shown


def signs(text: str) -> str:
    for typed, printed in _SIGNS.items():
        text = text.replace(typed, printed)
    return text


def axis_title(label: str) -> str:
    return re.sub(r"\[(.*)\](?=\s*$)", lambda unit: f"[{typeset_unit(unit[1])}]", label)
