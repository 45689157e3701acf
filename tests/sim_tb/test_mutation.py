from graphtide.explore.equivalence import proved_equivalent
from graphtide.hdl import preset
from graphtide.hdl.verilog import Verilog
from graphtide.sim_tb.mutation import find_mutants, mutated, run_campaign, with_mutants

DESIGN = Verilog(
    "counter",
    """module counter(clk, rst, a, b, y);
  assign \\$1  = a + { b, 1'h0 };
  assign \\$2  = ~ a;
  assign \\$3  = a ? b : y;
  assign \\$4  = a[b +: 2];
  always @* begin
    y = 1'h0;
    if (\\$2 ) begin
      y = 1'h1;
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


def test_operators_conditions_and_constants_are_mutated_but_no_reset_or_foreign_module():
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
    assert "assign \\$2  = counter.mutant == 2 ? (a) : (~ a);" in text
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
  wire sum, next, unused;
  assign sum = a + b;
  assign unused = a & b;
  assign next = sum & a;
  always @(posedge clk) y <= next;
endmodule
""",
    )
    verdicts = {
        m.changed: proved_equivalent(design, mutated(design, m)) for m in find_mutants(design)
    }
    assert verdicts == {"a - b": True, "a | b": True, "sum | a": False}
