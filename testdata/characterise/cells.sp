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

* As in some kits, a subcircuit has the name of the model in it.
.subckt wrapped d g s b
m0 d g s b wrapped l=65n w=0.6u
.ends
.model wrapped nmos level=54 version=4.8 toxe=2n toxm=2n vth0=0.42 u0=0.03 dvt0=0.3 ndep=2e18 xj=20n
+ k1=0.4 k2=0 k3=0 lpe0=0 eta0=0.01

* The ports are in another order than Liberty's pins, and the well has one of its own.
.subckt HALF_ADDER well carry sum vss b a vdd
x1 a b n vdd vss NAND
x2 a n p vdd vss NAND
x3 b n q vdd vss NAND
x4 p q sum vdd vss / NAND
mp carry n vdd well pfet size = 2 $ as CDL writes it
mn carry n vss vss wrapped
.ends
