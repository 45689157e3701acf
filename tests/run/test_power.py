import json

import graphtide as api
import pytest

ENERGY = {"update_pj": 100, "compute_pj": 300, "rest_pj": 10, "leakage_mw": 2}
RUN = ("run", "rmat:5", "--preset", "tiny", "--batch-size", 200)


@pytest.fixture
def chip(tmp_path):
    path = tmp_path / "chip.json"
    record = {"schema": 1, "config": api.preset("tiny").settings(), "energy": ENERGY}
    path.write_text(json.dumps(record))
    return path


def test_each_engine_is_charged_for_its_own_cycles(graphtide, chip, tmp_path):
    done = graphtide(*RUN, "--set", "top.mhz=500", "--power", chip, "--json", tmp_path / "r.json")
    assert done.code == 0 and "Chip's energy" in done.out
    record = json.loads((tmp_path / "r.json").read_text())
    update, compute, whole = (
        sum(batch[key] for batch in record["batches"])
        for key in ("update_cycles", "compute_cycles", "cycles")
    )
    # 2 mW for a cycle of 2 ns are 4 pJ.
    picojoules = 100 * update + 300 * compute + (10 + 4) * whole
    assert update and compute and record["chip_energy_uj"] == pytest.approx(picojoules / 1e6)
    assert record["chip_energy_parts_uj"]["compute"] == pytest.approx(300e-6 * compute)


@pytest.mark.parametrize(
    ("words", "energy", "reason"),
    [
        (("--set", "update.cache_ways=4"), ENERGY, "update.cache_ways is 2 there and 4 here"),
        ((), None, "has no `energy`"),
        ((), ENERGY | {"rest_pj": "much"}, "has no `energy`"),
        ((), ENERGY | {"rest_pj": float("nan")}, "has no `energy`"),
        (("--block", "router", "--verilog", "chip.json"), ENERGY, "cannot go with --verilog"),
        (("--json", "chip.json"), ENERGY, "chip.json"),
    ],
)
def test_a_bad_record_is_refused_and_kept(graphtide, chip, monkeypatch, words, energy, reason):
    monkeypatch.chdir(chip.parent)
    chip.write_text(text := json.dumps(json.loads(chip.read_text()) | {"energy": energy}))
    done = graphtide(*RUN, "--power", chip, *words)
    assert done.code == 2 and reason in " ".join(done.err.split())
    assert chip.read_text() == text
