import json
import re
from pathlib import Path

import pytest
from graphtide.hdl import load_config, preset
from graphtide.hdl.top.register_map import register_map
from graphtide.sim_tb.verilator import run_verilator
from graphtide.synth.bundle import write_bundle, write_files
from graphtide.toolchain.files import OutputError

TINY = preset("tiny")


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bundle")
    write_bundle(TINY, folder)
    return folder


def test_header_and_maps_agree_with_the_registers(bundle):
    defined = re.findall(r"#define (\w+) (\S+)", (bundle / "graphtide.h").read_text())
    assert len(dict(defined)) == len(defined)
    rows = json.loads((bundle / "registers.json").read_text())["registers"]
    page = (bundle / "registers.md").read_text()
    assert {r["name"]: r["offset"] for r in rows} == {
        name: placed.offset for name, placed in register_map(TINY).items()
    }
    for row in rows:
        macro = "GRAPHTIDE_REG_" + row["name"].upper().replace(".", "_")
        assert int(dict(defined)[macro], 0) == row["offset"]
        assert f"| {row['offset']:#06x} | `{row['name']}" in page


def test_the_bundle_names_only_files_it_has_and_remakes_itself(bundle):
    listed = re.findall(r"files: \[(.*)\]", (bundle / "graphtide.core").read_text())
    names = ", ".join(listed).split(", ") + (bundle / "graphtide.f").read_text().split()
    assert {"graphtide.v", "graphtide.sdc", "firmware.bin"} <= set(names)
    assert all((bundle / name).is_file() for name in names)
    assert "module VexRiscv" in (bundle / "graphtide.v").read_text()
    assert "Spinal HDL contributors" in (bundle / "VexRiscv.LICENSE").read_text()
    assert load_config(file=bundle / "graphtide.toml") == TINY


@pytest.mark.parametrize(
    ("name", "top", "ram", "macro"),
    [
        (None, "reduce_pipeline", "graphtide_ram", "GRAPHTIDE_EXTERNAL_RAM"),
        ("mine", "mine", "mine_ram", "MINE_EXTERNAL_RAM"),
    ],
)
def test_a_user_can_bring_their_own_ram(name, top, ram, macro, tmp_path):
    write_bundle(TINY, tmp_path, "reduce_pipeline", name=name)
    text = (tmp_path / f"{top}.v").read_text()
    own = re.search(rf"^module {ram}.*?^endmodule", text, re.DOTALL | re.MULTILINE)[0]
    (tmp_path / "own.v").write_text(own)
    lint = f"--lint-only -Wno-fatal -Werror-MODDUP -D{macro} -f {top}.f"
    run_verilator([*lint.split(), "own.v"], tmp_path)
    with pytest.raises(RuntimeError, match=ram):
        run_verilator(lint.split(), tmp_path)


def test_the_manual_gives_the_bits_of_an_id_and_of_the_flags_above_it(bundle):
    defined = dict(
        re.findall(r"#define GRAPHTIDE_(\w+) (\w+?)u?\b", (bundle / "graphtide.h").read_text())
    )
    flags = [int(value, 0) for name, value in defined.items() if name.startswith("EVENT_")]
    low, high = sorted(flag.bit_length() - 1 for flag in flags if flag >> 16)
    manual = (Path(__file__).parents[3] / "docs/integration.md").read_text()
    assert f"below 2^{defined['VERTEX_BITS']}, since bits {low} and {high} " in manual
    assert f"assume {TINY.memory.outstanding} outstanding" in manual


def test_no_file_changes_if_one_cannot_be_written(tmp_path):
    (tmp_path / "first").write_text("old")
    (tmp_path / "second").mkdir()
    with pytest.raises(OutputError, match="second"):
        write_files(tmp_path, {"first": b"new", "second": b"new"})
    with pytest.raises(TypeError):
        write_files(tmp_path, {"first": b"new", "third": None})
    assert sorted(path.name for path in tmp_path.iterdir()) == ["first", "second"]
    assert (tmp_path / "first").read_text() == "old"
