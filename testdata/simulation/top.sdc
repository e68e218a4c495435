create_clock -name clk -period 1000 [get_ports clk]
create_generated_clock -name half -source [get_ports clk] -divide_by 2 [get_pins half_reg/Q]
set_propagated_clock [all_clocks]
set_input_delay 300 -clock clk [get_ports {en a[*]}]
