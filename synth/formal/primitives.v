// What a checker instantiates. An instance's name is the name of its property.
module formal_assert (input condition, input en);
  always @* if (en) property_: assert (condition);
endmodule

module formal_lemma (input condition, input en);
  always @* if (en) property_: assert (condition);
endmodule

module formal_assume (input condition, input en);
  always @* if (en) property_: assume (condition);
endmodule

module formal_cover (input condition, input en);
  always @* if (en) property_: cover (condition);
endmodule

module formal_power_up (input rst);
  always @* if ($initstate) assume (rst);
endmodule

module formal_constant #(parameter WIDTH = 1) (output [WIDTH-1:0] any);
  assign any = $anyconst;
endmodule
