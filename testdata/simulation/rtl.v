module top (input clk, run, force_on, en, input [1:0] a, output [5:0] y);
  reg [1:0] count = 0;
  reg held = 0, half = 0, slow = 0, open = 0;
  always @(posedge clk or negedge run) count <= run ? count + en : 0;
  always @(posedge clk) if (en | force_on) held <= a[0];
  always @(posedge clk or negedge run) half <= run & !half;
  always @(posedge half or negedge run) slow <= run & a[1];
  always @* if (clk) open <= a[1];
  assign y = {2'b00, open & count[0], slow, !held ^ count[1], &count};
endmodule
