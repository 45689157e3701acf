import json

import pytest
from graphtide.cli.main import main


def synth(*words):
    with pytest.raises(SystemExit) as ended:
        main(["synth", *map(str, words)])
    return ended.value.code


def test_one_block_as_a_table_a_record_and_gates(tmp_path, capsys):
    record, gates = tmp_path / "area.json", tmp_path / "gates.v"
    assert synth("--preset=tiny", "--block=ready_bitmap", "--json", record, "--netlist", gates) == 0
    found = json.loads(record.read_text())
    assert found["schema"] == 1
    block = found["blocks"]["ready_bitmap"]
    assert block["cells"] > block["flip_flops"] > block["depth"] > 0
    assert block["memory_bits"] > 0
    assert f"{block['nand2']:,}" in capsys.readouterr().out
    assert "module ready_bitmap(" in gates.read_text()


@pytest.mark.signoff
def test_a_block_on_ecp5_has_a_clock_rate(tmp_path):
    record = tmp_path / "area.json"
    assert synth("--block", "scan_engine", "--target", "ecp5", "--json", record) == 0
    assert json.loads(record.read_text())["blocks"]["scan_engine"]["mhz"] > 50


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("--block nothing", "block"),
        ("--target asic", "generic"),
        ("--timing", "needs --target ecp5"),
        ("--netlist gates.v", "needs --block"),
        ("-o out", "needs --board"),
        ("--board ulx4s", "ulx3s"),
        ("--board ulx3s --block pe", "does not go with --board"),
        ("--board ulx3s --target ice40", "must be ecp5"),
        ("--board ulx3s --set top.clock_gating=true", "clock_gating"),
        ("--board ulx3s --set memory.size=64M", "block RAM"),
        ("--board ulx3s --preset paper", "memory.channels"),
        ("--json absent/area.json", "cannot write"),
    ],
)
def test_bad_options_are_refused_before_any_work(words, reason, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert synth(*words.split()) == 2
    assert reason in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
