import re
from pathlib import Path

import pytest


def page(graphtide, tmp_path, *arguments):
    graphtide(*arguments, "--report", tmp_path / "report.html")
    return (tmp_path / "report.html").read_text()


def test_a_runs_page_has_every_plot_and_fetches_nothing(graphtide, tmp_path):
    html = page(graphtide, tmp_path, "run", "rmat:8:4", "--preset", "tiny", "--batch-size", 200)
    assert "MATCH: the RTL equals" in html
    assert re.findall("<h2>(.*?)</h2>", html) == [
        "Timeline",
        "Time in the chip",
        "Compute throughput",
        "CAD",
        "Overlap",
        "Stalls of the update engine",
        "Stalls of the compute engine",
        "Load per tile",
        "Load per PE",
    ]
    assert not re.search(r'<script|<link|src=|href="[^#]|url\([^#]', html)


def test_a_failed_run_still_gets_its_page(graphtide, tmp_path):
    html = page(graphtide, tmp_path, "run", "rmat:6", "--preset", "tiny", "--watchdog", 1)
    assert 'class="verdict bad">HANG in batch 0' in html
    assert "Bottleneck" not in html


@pytest.mark.parametrize("more", [(), ("--static",), ("--batch-size", 1)])
def test_names_are_escaped_on_the_models_page(graphtide, tmp_path, more):
    graph = tmp_path / "<img>.csv"
    graph.write_text("src,dst\n" + "<i>x</i>,b\n" * 200)
    html = page(graphtide, tmp_path, "model", graph, "--source", "<i>x</i>", *more)
    assert "Golden model only" in html
    assert "&lt;i&gt;x" in html
    assert "<i>" not in html
    assert "<img>" not in html


def test_the_manuals_command_concludes_and_opens_its_page_with_findings(
    graphtide, tmp_path, monkeypatch
):
    manual = (Path(__file__).parents[2] / "docs/performance.md").read_text()
    words = re.search("^graphtide (.*)", manual, re.MULTILINE)[1].split()
    monkeypatch.chdir(tmp_path)
    done = graphtide(*words)
    printed = re.findall(r"^([A-Z][\w' -]+): ", done.out.partition("\n\nReached")[0], re.MULTILINE)
    described = manual.split("## The figures")[1].split("Keep these")[0]
    assert printed == re.findall(r"^\| (.*?) \|", described, re.MULTILINE)[1:]
    assert done.out.splitlines()[-1].startswith("MATCH")
    html = Path("run.html").read_text()
    headings = ["Bottleneck", "Limit", "Most likely to help", "Repeat it"]
    assert re.findall("<dt>(.*?)</dt>", html) == headings
    assert "<code>graphtide run rmat:8 --update hau --preset tiny --set memory.device=hbm2" in html
