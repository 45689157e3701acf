"""The ECP5's phase-locked loop (PLL), which makes a board's clocks from its crystal."""

from fractions import Fraction

from ...hdl.config.settings import ConfigError

SLOWEST_DETECTOR_MHZ = 10
OSCILLATOR_MHZ = (400, 800)
_LARGEST_DIVIDER = 128
_PHASE_STEPS = 8  # in a cycle of the oscillator


def pll_settings(crystal_mhz: float, mhz: int) -> dict[str, object]:
    """Parameters and attributes of an EHXPLLL that makes `mhz` on CLKOS, and the same a quarter
    of a cycle later on CLKOS2.

    CLKOP is only fed back. Were the board's clock fed back, it would have to be a multiple of the
    phase detector's, and few clocks are.
    """
    crystal = Fraction(crystal_mhz).limit_denominator(1000)
    choices = _dividers(crystal, mhz)
    if not choices:
        below = next((k for k in range(mhz, 0, -1) if _dividers(crystal, k)), None)
        raise ConfigError(
            f"the PLL cannot make {mhz} MHz from {crystal_mhz:g}"
            + (f"; the next lower clock that it can make is {below}" if below else "")
        )
    # The fastest detector has the least jitter, and the oscillator is best in mid range.
    middle = sum(OSCILLATOR_MHZ) / 2
    reference, output = min(choices, key=lambda pair: (pair[0], abs(pair[1] * mhz - middle)))
    settings: dict[str, object] = {
        "p_CLKI_DIV": reference,
        "p_CLKFB_DIV": 1,
        "p_FEEDBK_PATH": "INT_OP",
        # The loop filter that LiteX gives this PLL.
        "a_ICP_CURRENT": "6",
        "a_LPF_RESISTOR": "16",
        "a_MFG_ENABLE_FILTEROPAMP": "1",
        "a_MFG_GMCREF_SEL": "2",
    }
    for name, divider, delay in (
        ("CLKOP", int(output * mhz * reference / crystal), 0),
        ("CLKOS", output, 0),
        ("CLKOS2", output, output * _PHASE_STEPS // 4),
    ):
        settings |= {
            f"p_{name}_ENABLE": "ENABLED",
            f"p_{name}_DIV": divider,
            f"p_{name}_CPHASE": divider - 1 + delay // _PHASE_STEPS,
            f"p_{name}_FPHASE": delay % _PHASE_STEPS,
        }
    return settings


def _dividers(crystal: Fraction, mhz: int) -> list[tuple[int, int]]:
    """Each divider of the crystal, with one of the oscillator, that gives exactly `mhz`."""
    slowest, fastest = OSCILLATOR_MHZ
    return [
        (reference, output)
        for reference in range(1, crystal // SLOWEST_DETECTOR_MHZ + 1)
        for output in range(1, _LARGEST_DIVIDER + 1)
        if slowest <= output * mhz <= fastest and output * mhz * reference % crystal == 0
    ]
