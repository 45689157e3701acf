"""What the sequencer must know of PageRank's scale in order to push residuals."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring

from ..layouts import SLACK, SUM_BITS
from ..programs.floats import float_word
from ..programs.ranks import RankControl
from ..programs.residuals import MASS_FRACTION_BITS
from .signals import Phase, Step

DIVISOR_FRACTION_BITS = 28
_EXPONENT = slice(23, 31)


def keep_scale(
    m: Module, control: wiring.PureInterface, ranks: RankControl, mass: Value, done: Value
) -> tuple[Signal, Signal]:
    """Remember the base rank when a round is `done`, and have `ranks` divide by the `mass`.

    To `SCALE`, the quotient is first 1 / mass, which the ranks are multiplied by, and in the apply
    step the base rank over the mass, which is the next round's.

    Returns whether the base rank is known and below 1/4, and whether the mass is from 1/2 to 3/2.
    While both hold, no sum can overflow.
    """
    base, slack = Signal(SUM_BITS, name="last_base"), SLACK(control.slack.as_value())
    has_base, balanced = Signal(), Signal()
    with m.If(done & control.ranking):
        exponent = ranks.quotient[_EXPONENT]
        m.d.sync += [
            base.eq(ranks.base),
            slack.exponent.eq(exponent),
            slack.places.eq(Cat(ranks.quotient[: _EXPONENT.start][1 - len(slack.places) :], 1)),
            has_base.eq((ranks.quotient != 0) & (ranks.quotient < float_word(1 / 4))),
        ]
    m.d.sync += balanced.eq(mass[MASS_FRACTION_BITS - 1 :].matches(1, 2))
    with m.If(control.phase != Phase.NONE):
        m.d.sync += control.base.eq(Mux(control.phase == Phase.SCALE, 0, base))
        m.d.comb += [
            ranks.uniform.eq(control.step != Step.APPLY),
            ranks.damping.eq(float_word(1)),
            ranks.sinks.eq(base),
            ranks.vertices.eq(mass[MASS_FRACTION_BITS - DIVISOR_FRACTION_BITS :]),
        ]
    with m.If(control.phase == Phase.SCALE):
        m.d.comb += control.damping.eq(ranks.quotient)
    return has_base, balanced
