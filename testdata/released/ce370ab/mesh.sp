Two loads behind one link
V1 s 0 1
Ra s a 0.02
Rb s b 0.02
Rab a b 0.02
Ia a 0 1
Ib b 0 9
.op
.end
