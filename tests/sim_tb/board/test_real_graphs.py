"""The board's design on real graphs, by the commands of its page and of its results."""

import json
import re
from pathlib import Path

import pytest
from graphtide.hdl.board.config import board_config
from graphtide.run.check.graph import GraphCheck
from graphtide.sim_tb.board import simulated_board

pytestmark = pytest.mark.signoff
PAGE = (Path(__file__).parents[3] / "docs" / "board.md").read_text()


def command(word):
    """The arguments of the page's `graphtide run` that has `word`."""
    return re.search(rf"^graphtide (run .*{word}.*)", PAGE, re.MULTILINE)[1].split()


def test_collegemsg_through_the_serial_pins_and_the_sdram(graphtide, data, tmp_path, monkeypatch):
    whole, wholes = GraphCheck.whole, []
    monkeypatch.setattr(GraphCheck, "whole", lambda *given: wholes.append(1) or whole(*given))
    monkeypatch.chdir(data / "temporal")
    with simulated_board(board_config()) as port:
        words = [port if word == "DEVICE" else word for word in command("CollegeMsg")]
        done = graphtide(*words, "--json", tmp_path / "run.json")
    assert done.code == 0, done.out + done.err
    batches = json.loads((tmp_path / "run.json").read_text())["batches"]
    assert (sum(batch["events"] for batch in batches), len(batches), len(wholes)) == (10_000, 10, 2)


def test_all_of_digg_at_the_sdrams_pace(graphtide, data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("out.munmun_digg_reply").symlink_to(data / "temporal" / "out.munmun_digg_reply")
    exec(re.search(r"```python\n(from pathlib.*?)```", PAGE, re.DOTALL)[1], {})
    done = graphtide(*command("digg"), "--json", "run.json")
    assert done.code == 0, done.out + done.err
    assert "30,398 vertices" in done.out
