// Every large memory of the design is one of these. FPGA tools infer block RAM from it;
// for an ASIC, replace this module with a wrapper around an SRAM macro.
//
// One write port with LANES enables and one synchronous read port. read_data holds while
// read_en is low. Reading the address being written gives the old word. There are no initial
// contents, and the design relies on none.
module graphtide_ram #(
    parameter WIDTH = 32,
    parameter DEPTH = 2,
    parameter ADDR_BITS = 1,
    parameter LANES = 1
) (
    input clk,
    input [LANES-1:0] write_en,
    input [ADDR_BITS-1:0] write_addr,
    input [WIDTH-1:0] write_data,
    input read_en,
    input [ADDR_BITS-1:0] read_addr,
    output reg [WIDTH-1:0] read_data
);
  localparam LANE = WIDTH / LANES;

  reg [WIDTH-1:0] words[0:DEPTH-1];
  integer k;

  always @(posedge clk) begin
    if (read_en) read_data <= words[read_addr];
    for (k = 0; k < LANES; k = k + 1)
      if (write_en[k]) words[write_addr][k*LANE+:LANE] <= write_data[k*LANE+:LANE];
  end
endmodule
