* Bond wires, a capacitor in the package, and the board's traces.
.subckt wire_bond VDD VSS
+ VDD_BOARD VSS_BOARD
Rboard VDD_BOARD a 20m
Lboard a p 5n
Rreturn VSS_BOARD g 20m
Cpackage p c 1n
Rseries c g 0.3
Rwire p w 0.2
Lwire w VDD 1n
Rground g x 0.2
Lground x VSS 1n
.ends
