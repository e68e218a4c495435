# A stand-in for the IC Compiler II commands that droop writes. A collection is a list of objects,
# and an object its kind and name.

set synopsys_program_name icc2_shell
proc find {kind exists words} {
  set found {}
  foreach name [lindex $words end] {
    if {[apply [list name $exists] $name]} { lappend found [list $kind $name] } else { need {"-quiet" in $words} "no $kind $name" }
  }
  return $found
}
proc get_cells {args} { find cell {info exists ::cells($name)} $args }
proc get_pins {args} { find pin {info exists ::pins($name)} $args }
proc get_nets {args} { find net {expr {[info exists ::nets($name)] || [info exists ::shapes($name)]}} $args }
proc names {kind collection} { lmap object $collection { need {[lindex $object 0] eq $kind} "$object is no $kind"; lindex $object 1 } }
proc only {kind collection} { need {[llength $collection] == 1} "not one $kind"; lindex [names $kind $collection] 0 }
proc get_bounds {names} { list [list bound $names] }
proc add_to_bound {bound cells} { only bound $bound; only cell $cells }
proc set_routing_rule {flag rule nets} { need {$flag eq "-rule"} $flag; only net $nets }
proc sizeof_collection {collection} { llength $collection }
proc foreach_in_collection {variable collection body} { uplevel 1 [list foreach $variable [lmap object $collection { list $object }] $body] }
proc lib_cell {name} { need {[string match {\*/*} $name]} "no library in $name"; master [string range $name 2 end] }

proc get_attribute {args} {
  lassign [lrange $args end-1 end] collection attribute
  lassign [lindex $collection 0] - name
  set shape [lindex $collection 0 2]
  switch $attribute {
    ref_name { return $::cells([only cell $collection]) }
    dont_touch { expr {[info exists ::protected([only cell $collection])] ? "true" : ""} }
    layer_name - via_def_name { lindex $shape 0 }
    origin { microns {*}[lrange $shape 1 2] }
    bbox { list [microns {*}[lrange $shape 1 2]] [microns {*}[lrange $shape 3 4]] }
    default { error "stand-in: no attribute $attribute" }
  }
}

proc metal {kind words} {
  if {"-of_objects" in $words} {
    options $words {quiet of_objects:}
    return [lmap shape [$kind [set net [only net $of_objects]]] { list $kind $net $shape }]
  }
  options $words {within: filter:}
  need {[regexp {^(?:layer_name|via_def_name) == (\S+) && net.name == (\S+)$} $filter - name net]} "bad filter $filter"
  lmap shape [dict keys $::shapes($net) "$name *"] { if {[is_within $shape [dbu {*}[join $within]]]} { list $kind $net $shape } else continue }
}
proc get_shapes {args} { metal wires $args }
proc get_vias {args} { metal vias $args }
proc remove_shapes {found} { names wires $found; foreach object $found { remove_metal {*}[lrange $object 1 2] } }
proc remove_vias {found} { names vias $found; foreach object $found { remove_metal {*}[lrange $object 1 2] } }
proc create_shape {args} { options $args {shape_type: layer: boundary: net: shape_use:}; add_metal $net [list $layer {*}[dbu {*}[join $boundary]]] }
proc create_via {args} { options $args {via_def: origin: net: shape_use:}; add_metal $net [list $via_def {*}[dbu {*}$origin]] }

proc remove_cells {cells} { remove_instance [only cell $cells] }
proc create_cell {name cell} { create_instance $name [lib_cell $cell] }
proc size_cell {args} { set name [only cell {*}[options $args lib_cell:]]; set ::cells($name) [lib_cell $lib_cell] }
proc add_buffer {args} {
  set loads [names pin {*}[options $args {lib_cell: new_cell_names: new_net_names:}]]
  insert_buffer $loads [lib_cell $lib_cell] $new_cell_names $new_net_names
}
proc disconnect_net {args} { set pin [only pin {*}[options $args net:]]; need {$::pins($pin) eq [only net $net]} "not on $net"; set ::pins($pin) "" }
proc connect_net {args} { set pin [only pin {*}[options $args net:]]; need {$::pins($pin) eq ""} "connected"; connect $pin [only net $net] }
proc set_cell_location {args} {
  set name [only cell {*}[options $args {ignore_fixed coordinates: orientation:}]]
  place $name {*}[dbu {*}$coordinates] $orientation
}
proc set_dont_touch {cells {value true}} { only cell $cells }
proc remove_nets {nets} { remove_net [only net $nets] }
proc remove_routes {args} { options $args {detail_route nets:}; names net $nets }
proc connect_pg_net {args} { options $args automatic }

proc write_def {path} { export_def $path }
proc write_sdc {args} { options $args output:; export_sdc $output }
