* Cells for the tests of `droop characterise`, besides those of the pulse tests.
.include "../pulse/cells.sp"

* Two time constants, of 20 and 150 ps.
.subckt TANK vdd vss
r1 vdd quick 1k
c1 quick vss 20f
r2 vdd slow 5k
c2 slow vss 30f
.ends

.subckt DECAP vss vdd
m1 vss vdd vss vss nch l=4u w=1u
.ends

* The ports are in another order than Liberty's pins, and the well has one of its own.
.subckt HALF_ADDER well carry sum vss b a vdd
x1 a b n vdd vss NAND
x2 a n p vdd vss NAND
x3 b n q vdd vss NAND
x4 p q sum vdd vss / NAND
mp carry n vdd well pfet size=2 $ as CDL writes it
mn carry n vss vss nfet size = 2
.ends
