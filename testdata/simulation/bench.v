`timescale 1ps/1ps
// 200 cycles of random inputs after a reset. With PAUSE, so many cycles in the middle go unrecorded.
module bench;
  parameter PAUSE = 0;
  reg clk = 0, run = 0, en = 0;
  reg [1:0] a = 0;
  integer seed = 1, unused = 2;
  reg is_recorded = 1;
  top dut (.clk(clk), .run(run), .force_on(1'b0), .en(en), .a(a));
  always #500 clk = !clk;
  always @(posedge clk) #300 {en, a} = is_recorded ? $random(seed) : $random(unused);
  initial begin
    #2200 run = 1;
    #2000 $dumpfile("run.vcd");
    $dumpvars(1, dut);
    #100000 if (PAUSE) begin
      $dumpoff;
      is_recorded = 0;
      #(1000 * PAUSE) is_recorded = 1;
      $dumpon;
    end
    #100000 $finish;
  end
endmodule
