import gzip
import json
import re
from pathlib import Path

import pytest

ROWS = "".join(f"{line * 64:#x} {'READ' if line % 4 else 'WRITE'} 0\n" for line in range(400))


@pytest.fixture
def replayed(graphtide, tmp_path):
    def run(content, *options):
        (tmp_path / "trace").write_bytes(content.encode() if isinstance(content, str) else content)
        done = graphtide("dram", tmp_path / "trace", "--json", tmp_path / "out.json", *options)
        done.figures = None if done.code else json.loads((tmp_path / "out.json").read_text())
        return done

    return run


def test_plain_and_gzip_traces_give_the_same_figures(replayed):
    plain = replayed(ROWS, "--device", "hbm2", "--outstanding", 8)
    assert (plain.figures["reads"], plain.figures["writes"]) == (300, 100)
    assert f"{plain.figures['finish_ns']:,.0f}" in plain.out
    packed = gzip.compress(f"# a comment\n\n{ROWS}".replace("\n", "\r\n").encode())
    assert replayed(packed, "--device", "hbm2", "--outstanding", 8).figures == plain.figures
    one = replayed(ROWS, "--device", "hbm2", "--outstanding", 1).figures
    assert one["finish_ns"] > 4 * plain.figures["finish_ns"]
    assert one["energy_uj"] > plain.figures["energy_uj"]


def test_a_trace_of_writes_has_no_read_latency(replayed):
    assert replayed("0x40 WRITE 7").figures["mean_read_ns"] is None


@pytest.mark.parametrize(
    "row",
    [
        *("64 READ 0", "0x40 FETCH 0", "0x40 READ", "0x40 READ -1", "0x40 READ 0 0", "\0\xff"),
        *(f"{1 << 64:#x} READ 0", f"0x40 READ {1 << 60}"),
    ],
)
def test_a_bad_row_is_refused_with_its_line(replayed, tmp_path, row):
    done = replayed(f"{ROWS}{row}\n")
    assert done.code == 2
    assert "line 401" in done.err
    assert not (tmp_path / "out.json").exists()


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("\n", (), "holds no requests"),
        (gzip.compress(ROWS.encode(), mtime=0)[:-30], (), "cannot read"),
        (ROWS, ("--device", "ideal"), "not a DRAM"),
        (ROWS, ("--device", "ddr4-240"), "did you mean 'ddr4-2400'"),
        (ROWS, ("--device", "absent.toml"), "absent.toml"),
        (ROWS, ("--outstanding", 0), "outstanding"),
    ],
    ids=["empty", "cut short", "ideal", "misspelt", "absent", "none outstanding"],
)
def test_other_bad_input_exits_2(replayed, content, options, message):
    done = replayed(content, *options)
    assert done.code == 2
    assert message in done.err


def test_the_manuals_commands_trace_a_run_and_replay_it(graphtide, tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "performance.md").read_text()
    commands = re.findall(r"^graphtide (.*)", page.partition("### Traces")[2], re.MULTILINE)
    monkeypatch.chdir(tmp_path)
    assert graphtide(*commands[0].split(), "--json", "run.json").code == 0
    assert graphtide(*commands[1].split()).code == 0
    record, again = (json.loads(Path(name).read_text()) for name in ("run.json", "ddr4.json"))
    assert record["dram_energy_uj"] == record["memory"]["energy_uj"] > 0
    assert again["reads"] == record["memory"]["reads"] > 0
    assert [key for key in record["memory"] if f"`{key}`" not in page] == []
