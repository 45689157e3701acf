from graphtide.explore.signoff.equivalence import proved_equivalent
from graphtide.explore.signoff.mutation import own_mutants
from graphtide.hdl import preset
from graphtide.hdl.verilog import Verilog
from graphtide.sim_tb.regress.mutation import (
    find_firmware_mutants,
    find_mutants,
    mutated,
    run_campaign,
    source_line,
    with_mutants,
)

DESIGN = Verilog(
    "counter",
    """module counter(clk, rst, a, b, y);
  assign \\$1  = a + { b, 1'h0 };
  assign \\$2  = ~ a;
  assign \\$3  = a ? b : y;
  assign \\$4  = a[b +: 2];
  assign \\$5  = a & b;
  assign unread = \\$5  | b;
  always @* begin
    y = { \\$1 , \\$3 , \\$4  };
    if (\\$2 ) begin
      y = 1'h1;
    end
    if (engine_rst) begin
      y = 1'h0;
    end
    if (rst) begin
      y = 1'h0;
    end
  end
endmodule
module vendor(a, y);
  assign y = ~ a;
endmodule
""",
)


def test_operators_conditions_and_constants_are_mutated_but_no_reset_dead_or_foreign_logic():
    assert [mutant.changed for mutant in find_mutants(DESIGN)] == [
        "a - { b, 1'h0 }",
        "a",
        "!(a) ? b : y",
        "!(\\$2 )",
        "1'h1 ^ 1'h1",
    ]


def test_a_mutant_is_switched_by_its_number_or_built_in():
    first, second, *_ = find_mutants(DESIGN)
    text = with_mutants(DESIGN, [first, second]).text
    assert text.startswith("module counter(mutant, clk,")
    assert "assign \\$2  = the_mutant.number == 2 ? (a) : (~ a);" in text
    assert mutated(DESIGN, second).text == DESIGN.text.replace("$2  = ~ a", "$2  = a")


def test_a_bench_catches_its_mutants():
    campaign = run_campaign(preset("tiny"), "task_mshr", 6)
    assert campaign.possible > 100
    assert len(campaign.caught) == 6


def test_only_a_mutant_that_changes_nothing_is_proved_equivalent():
    design = Verilog(
        "toggle",
        """module toggle(clk, a, b, y);
  input clk, a, b;
  output reg y;
  wire sum, next;
  assign sum = a + b;
  assign next = sum & a;
  always @(posedge clk) y <= next;
endmodule
""",
    )
    verdicts = {
        m.changed: proved_equivalent(design, mutated(design, m)) for m in find_mutants(design)
    }
    assert verdicts == {"a - b": True, "sum | a": False}


def test_a_block_inside_another_counts_once():
    modules = {mutant.module for mutant in own_mutants(preset("tiny"), "network_interface")}
    assert "network_interface__task_fifo" in modules
    assert not any("task_mshr" in module or "invariant" in module for module in modules)


def test_firmware_mutants_come_from_every_file_with_code_and_from_no_comment():
    mutants = find_firmware_mutants()
    assert {"list.c", "list.h", "main.c", "pool.c", "usc.c"} <= {each.module for each in mutants}
    assert {each.kind for each in mutants} == {"binary operator", "condition", "statement"}
    assert all(each.original in source_line(each).partition("//")[0] for each in mutants)


def test_a_mutant_in_a_state_that_reset_never_leads_to_is_proved_equivalent():
    design = Verilog(
        "ring",
        """module ring(clk, rst, a, y);
  input clk, rst, a;
  output y;
  reg [1:0] token;
  wire one;
  assign one = token[0] ^ token[1];
  assign y = one & a;
  always @(posedge clk) token <= rst ? 2'h1 : { token[0], token[1] };
endmodule
""",
    )
    verdicts = {
        m.changed: proved_equivalent(design, mutated(design, m)) for m in find_mutants(design)
    }
    assert verdicts == {"token[0] | token[1]": True, "one | a": False}
