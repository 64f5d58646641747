"""The audit's arithmetic must enclose every true value, in wide boxes and down to the last bit."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from helpers import benchmark_module, prepared, study_of, write
from scipy.optimize import linprog

from sizewright.runners.proof.audit.forms import DEFINED, VOID
from sizewright.runners.proof.audit.narrowing import narrowed
from sizewright.runners.proof.audit.relaxation import contract
from sizewright.runners.proof.audit.tape import Region, Tape
from sizewright.runners.tracing.graph import Graph, ordered
from sizewright.runners.tracing.numeric import evaluate
from sizewright.runners.tracing.trace import trace

RANDOM = benchmark_module("random_problems")
MORE = [
    "np.floor(3 * {})",
    "np.tan({})",
    "({})**-2",
    "({})**5",
    "({})**4",
    "({})**1.7",
    "({})**-0.3",
]


def anywhere(tape):
    endless = np.full(tape.size, np.inf)
    return Region(-endless, endless, np.zeros(tape.size, bool))


def random_formula(seed):
    """Its nodes, the tape, and the values at random designs, of the nodes and the coordinates."""
    rng = np.random.default_rng(seed)
    text = f"{RANDOM.expression(rng, 3)} + {rng.choice(MORE).format(RANDOM.expression(rng, 2))}"
    header = "import numpy as np\nfrom sizewright import root, solve\ndef m(x, y, n, k):\n"
    write(Path("m.py"), f"{header}    return {{'f': np.where(x > 2.5, 1.0, {text})}}")
    study, profile, scorer = prepared(study_of("m.py:m", RANDOM.VARIABLES))
    if profile.failed:
        return random_formula(seed + 1000)
    term = trace(study, scorer).columns[0]
    values = evaluate([term], scorer.space.from_unit(rng.random((400, 4))))
    nodes = [node for node in ordered([term]) if node.op != "system"]
    tape = Tape([term])
    return rng, nodes, tape, values, np.array([values[leaf] for leaf in tape.leaves])


@pytest.mark.parametrize("seed", range(120))
def test_every_node_is_enclosed(seed):
    rng, nodes, tape, values, at = random_formula(seed)
    ends = np.array([[leaf.low, leaf.high] for leaf in tape.leaves]).T[:, :, None]
    usable = ~np.isnan(at).any(axis=0)
    reach = 10 ** rng.uniform(-4, 0.5, at.shape[1]) * rng.random((2, *at.shape))
    reach = np.where(tape.whole[: len(at), None], np.round(reach), reach)
    low, high = np.fmax(at - reach[0], ends[0]), np.fmin(at + reach[1], ends[1])
    found = tape.enclose(low, high, anywhere(tape))
    place = np.nan_to_num((2 * at - low - high) / np.where(high > low, high - low, 1))
    for node, slot in zip(nodes, tape.slots(nodes), strict=True):
        value = values[node]
        real = usable & np.isfinite(value)
        assert (found.state[slot][real] < VOID).all(), node.op
        assert (found.state[slot][usable & np.isnan(value)] > DEFINED).all(), node.op
        value, slack = value[real], 1e-12 * (1 + abs(value[real]))
        assert (found.low[slot][real] <= value + slack).all(), node.op
        assert (found.high[slot][real] >= value - slack).all(), node.op
        line = found.centre[slot] + (found.slopes[slot] * place).sum(axis=0)
        assert (abs(line[real] - value) <= found.error[slot][real] + slack).all(), node.op


@pytest.mark.parametrize("seed", range(120))
def test_narrowing_keeps_every_design_that_meets_the_limit(seed):
    rng, nodes, tape, values, at = random_formula(seed)
    result, region = values[nodes[-1]], anywhere(tape)
    usable = np.isfinite(result) & ~np.isnan(at).any(axis=0)
    for slot, leaf in enumerate(tape.leaves):
        region.low[slot], region.high[slot] = leaf.low, leaf.high
    least, most = np.sort(rng.choice(result[usable], 2)) + np.array([-1e-9, 1e-9])
    last = tape.slots(nodes[-1:])
    region.low[last], region.high[last], region.needed[last] = least, most, True
    region, meets = narrowed(tape, region), usable & (result >= least) & (result <= most)
    for node, slot in zip(nodes, tape.slots(nodes), strict=True):
        value = values[node][meets]
        assert not (region.needed[slot] and np.isnan(value).any()), node.op
        assert not ((value < region.low[slot] - 1e-9) | (value > region.high[slot] + 1e-9)).any()


def test_rounding_is_outward():
    """Rump's polynomial, which floating point gets wrong by 21 orders of magnitude."""
    g = Graph()
    a, b = g.leaf("variable", 0, (1, 1e5)), g.leaf("variable", 1, (1, 1e5))
    a2, b2, b4, b6, b8 = (g.power(x, float(k)) for x, k in ((a, 2), (b, 2), (b, 4), (b, 6), (b, 8)))
    inner = g.linear([(11.0, g.times(a2, b2)), (-1.0, b6), (-121.0, b4)], -2.0)
    term = g.linear([(333.75, b6), (1.0, g.times(a2, inner)), (5.5, b8)])
    tape, point = Tape([term]), np.array([[77617.0], [33096.0]])
    found, x, y = tape.enclose(point, point, anywhere(tape)), 77617, 33096
    exact = Fraction(1335, 4) * y**6 + x**2 * (11 * x**2 * y**2 - y**6 - 121 * y**4 - 2)
    exact += Fraction(11, 2) * y**8
    slot = tape.slots([term])[0]
    assert exact == -2 and abs(evaluate([term], point.T)[term][0]) > 1e15
    assert found.low[slot, 0] <= exact <= found.high[slot, 0] < 1e24


def test_the_relaxation_matches_a_linear_program():
    rng = np.random.default_rng(0)
    slopes, level = rng.normal(size=(200, 6, 4)), rng.normal(-0.3, 1, (200, 6))
    left = contract(slopes, level)
    for i in range(len(level)):
        best = linprog([0, 0, 0, 1], slopes[i], -level[i], bounds=(-1, 1))
        assert left.open[i] == best.success
        if best.success:
            assert best.fun - 1e-6 <= left.low[i, -1] <= best.fun + 1e-12
            assert (left.low[i] - 1e-9 <= best.x).all() and (best.x <= left.high[i] + 1e-9).all()
    assert 40 < left.open.sum() < 160
