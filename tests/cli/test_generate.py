import pytest
from graphtide.cli.main import main


def generate(*words):
    with pytest.raises(SystemExit) as ended:
        main(["generate", *map(str, words)])
    return ended.value.code


def test_the_whole_design_goes_into_a_new_folder(tmp_path):
    folder = tmp_path / "new" / "ip"
    assert generate("--preset", "tiny", "-o", folder) == 0
    assert "\nmodule graphtide(" in (folder / "graphtide.v").read_text()
    assert (folder / "firmware.bin").stat().st_size > 1000
    assert (folder / "graphtide.h").is_file()


def test_one_block_has_its_ports_described_and_other_files_are_kept(tmp_path):
    (tmp_path / "mine.txt").write_text("kept")
    assert generate("--block", "scan_engine", "-o", tmp_path) == 0
    assert "\nmodule scan_engine(" in (tmp_path / "scan_engine.v").read_text()
    assert "| `task_payload` | in |" in (tmp_path / "scan_engine.md").read_text()
    assert (tmp_path / "mine.txt").read_text() == "kept"


def test_a_users_own_configuration_is_not_overwritten_but_a_bundles_is(tmp_path):
    own = tmp_path / "graphtide.toml"
    own.write_text("# mine\n")
    words = ("--block", "float_compare", "--no-bench", "--config")
    assert generate(*words, own, "-o", tmp_path) == 2
    assert (list(tmp_path.iterdir()), own.read_text()) == ([own], "# mine\n")
    assert generate(*words, own, "-o", tmp_path / "ip") == 0
    assert generate(*words, tmp_path / "ip/graphtide.toml", "-o", tmp_path / "ip") == 0


def test_a_name_is_the_top_module_and_names_its_files(tmp_path):
    assert generate("--preset", "tiny", "--name", "edge_unit", "-o", tmp_path) == 0
    assert "\nmodule edge_unit(" in (tmp_path / "edge_unit.v").read_text()
    assert (tmp_path / "edge_unit.f").read_text() == "edge_unit.v\n"
    assert "TOP := edge_unit\n" in (tmp_path / "example/Makefile").read_text()
    assert not (tmp_path / "graphtide.v").exists()


@pytest.mark.parametrize(
    ("name", "problem"),
    [
        *((name, "a letter and then") for name in ("", "2fast", "a-b", "../up", "é", "a" * 65)),
        *((name, "keyword") for name in ("module", "logic")),
        ("clk", "a port"),
    ],
)
def test_a_name_that_no_module_can_have_makes_no_folder(name, problem, tmp_path, capsys):
    assert generate("--block", "run_control", "--name", name, "-o", tmp_path / "ip") == 2
    assert problem in capsys.readouterr().err
    assert not (tmp_path / "ip").exists()


@pytest.mark.parametrize("options", [[], ["--no-bench"]])
def test_a_block_without_a_bench_has_no_sim_target(options, tmp_path, capsys, monkeypatch):
    if not options:
        monkeypatch.setenv("PATH", str(tmp_path))
    assert generate("--block", "run_control", *options, "-o", tmp_path) == 0
    assert ("apt install iverilog" in capsys.readouterr().out) == (not options)
    assert not list(tmp_path.glob("*_tb.*"))
    assert "  sim:" not in (tmp_path / "run_control.core").read_text()


def test_an_unknown_block_makes_no_folder(tmp_path, capsys):
    assert generate("--block", "scan_engin", "-o", tmp_path / "ip") == 2
    assert "scan_engine" in capsys.readouterr().err
    assert not (tmp_path / "ip").exists()


def test_a_file_is_not_a_folder(tmp_path):
    (tmp_path / "ip").write_text("kept")
    assert generate("-o", tmp_path / "ip") == 2
    assert (tmp_path / "ip").read_text() == "kept"


@pytest.mark.signoff
def test_the_largest_preset_is_under_20_mb(graphtide, tmp_path):
    assert graphtide("generate", "--preset", "paper", "-o", tmp_path).code == 0
    assert (tmp_path / "graphtide.v").stat().st_size < 20e6
