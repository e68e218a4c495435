// The cells of cells.lib. The delay of a continuous assignment is inertial.
module BUF (input A, output Z); assign #40 Z = A; endmodule
module INV (input A, output Z); assign #15 Z = !A; endmodule
module AND2 (input A, B, output Z); assign #30 Z = A & B; endmodule
module XOR2 (input A, B, output Z); assign #50 Z = A ^ B; endmodule

module DFFR (input CK, D, RN, output Q);
  reg state = 0;
  always @(posedge CK or negedge RN) state <= RN & D;
  assign #70 Q = state;
endmodule

module DFFQN (input CK, D, output QN);
  reg state = 0;
  always @(posedge CK) state <= D;
  assign #70 QN = !state;
endmodule

module LATCH (input G, D, output Q);
  reg state = 0;
  always @* if (G) state <= D;
  assign #60 Q = state;
endmodule

module GATE (input CK, E, TE, output GCK);
  reg state = 0;
  always @* if (!CK) state <= E | TE;
  assign #35 GCK = CK & state;
endmodule
