// rtl.v as a synthesis tool might leave it, with two hazards added.
module top (clk, run, force_on, en, a, y);
  input clk, run, force_on, en;
  input [1:0] a;
  output [5:0] y;
  wire ck, n1, n2, n3, n4, n5, n6, n7, n8, n9, n10, n11, n12, n13, n14;

  BUF root (.A(clk), .Z(ck));
  DFFR count_reg_0_ (.CK(ck), .D(n1), .RN(run), .Q(n2));
  DFFR count_reg_1_ (.CK(ck), .D(n3), .RN(run), .Q(n4));
  XOR2 u1 (.A(n2), .B(en), .Z(n1));
  AND2 u2 (.A(n2), .B(en), .Z(n5));
  XOR2 u3 (.A(n4), .B(n5), .Z(n3));
  AND2 u4 (.A(n2), .B(n4), .Z(y[0]));

  GATE gate (.CK(ck), .E(en), .TE(force_on), .GCK(n6));
  DFFQN \held$_DFFE_PP_ (.CK(n6), .D(a[0]), .QN(n7));
  XOR2 u5 (.A(n7), .B(n4), .Z(y[1]));

  DFFR half_reg (.CK(ck), .D(n8), .RN(run), .Q(n9));
  INV u6 (.A(n9), .Z(n8));
  DFFR u7 (.CK(n9), .D(a[1]), .RN(run), .Q(n10));
  BUF u8 (.A(n10), .Z(y[2]));

  LATCH open_reg (.G(ck), .D(a[1]), .Q(n11));
  AND2 u9 (.A(n11), .B(n2), .Z(y[3]));

  // A pulse of 80 ps passes a gate of 50 ps, and one of 40 ps does not.
  BUF u10 (.A(a[0]), .Z(n12));
  BUF u11 (.A(n12), .Z(n13));
  XOR2 wide (.A(a[0]), .B(n13), .Z(y[4]));
  BUF u12 (.A(a[1]), .Z(n14));
  XOR2 narrow (.A(a[1]), .B(n14), .Z(y[5]));
endmodule
