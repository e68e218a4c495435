A load behind a resistor
V1 s 0 1
R1 s a 2
C1 a 0 10p
I1 a 0 PWL(0 0 50p 10m 100p 0)
.tran 10p 300p
.print tran v(a)
.end
