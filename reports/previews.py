"""What `list`, `check` and `evaluate` print."""

from sizewright.core.types import Values
from sizewright.core.units import show_number
from sizewright.reports.explanation import noise_words
from sizewright.reports.terminal import printable, table
from sizewright.reports.wording import Line, constraint_lines, counted, duration, show
from sizewright.results.previews import Check, Evaluation
from sizewright.studies.study import Question


def check_text(question: Question, facts: Check) -> str:
    call = f"{show_number(facts.seconds_per_call * 1e3, 2)} ms a call"
    if facts.batched:
        each = show_number(facts.seconds_per_design * 1e6, 2)
        calls = f"in batches, which agree with single calls: {each} microseconds a design, {call}"
    else:
        calls = f"one by one, {call}, because {facts.obstacle}"
    where = counted(facts.workers, "worker") if facts.workers else "none needed"
    about = "" if facts.exact else "roughly "
    evaluations = counted(facts.evaluations, "evaluation")
    cost = f"{about}{evaluations}, roughly {duration(facts.seconds)}"
    lines = [
        Line("variables", ", ".join(facts.variables)),
        Line("outputs", ", ".join(facts.outputs)),
        Line("model calls", calls),
        Line("noise", noise_words(question, facts.noise, facts.noise_kinds) or "none seen"),
        Line("workers", where),
        Line("method", facts.method),
        Line("cost", cost),
    ]
    rows = [f"{facts.title}: ready to run", *table(lines)]
    if facts.extracted:
        rows += [
            "Read from the first call:",
            *table(
                [
                    Line(
                        name,
                        show(each.value, question.unit(name), 7, 6),
                        f'"{each.text}" in {each.place}',
                    )
                    for name, each in facts.extracted.items()
                ]
            ),
        ]
    return printable("\n".join(rows))


def point_text(question: Question, data: Evaluation) -> str:
    def lines(values: Values) -> list[Line]:
        return [
            Line(name, show(value, question.unit(name), 7), question.meanings.get(name, ""))
            for name, value in values.items()
        ]

    sections = {"Inputs": lines(data.inputs), "Outputs": lines(data.outputs)}
    sections["Constraints"] = constraint_lines(question, data.constraints)
    rows = [row for title, part in sections.items() if part for row in (title, *table(part))]
    return printable("\n".join(rows))
