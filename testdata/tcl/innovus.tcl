# A stand-in for the Innovus commands that droop writes.

proc dbGetInstByName {name} { if {[info exists ::cells($name)]} { return inst[binary encode hex $name] }; return 0x0 }
proc dbGetNetByName {name} { if {[info exists ::shapes($name)]} { return $name }; return 0x0 }
proc dbGet {args} {
  regexp {^(\w+)\.(.*)} [lindex $args end] - object path
  switch $path {
    cell.name { return $::cells([binary decode hex [string range $object 4 end]]) }
    dontTouch { expr {[info exists ::protected([binary decode hex [string range $object 4 end]])] ? "true" : "none"} }
    sWires { lmap wire [wires $object] { list $object $wire } }
    sWires.layer.name { lmap wire [wires $object] { lindex $wire 0 } }
    sWires.box { lmap wire [wires $object] { microns {*}[lrange $wire 1 end] } }
    sVias.via.name { lmap via [vias $object] { lindex $via 0 } }
    sVias.pt { lmap via [vias $object] { microns {*}[lrange $via 1 end] } }
    default { error "stand-in: no attribute $path" }
  }
}

set batch false
proc setEcoMode {args} { set ::batch [dict get $args -batchMode] }
proc dbDeleteObj {wire} { remove_metal {*}$wire }
proc deleteNet {name} { remove_net $name }
proc deleteInst {name} { remove_instance $name }
proc addInst {args} { options $args {physical cell: inst:}; create_instance $inst $cell }
proc ecoChangeCell {args} { options $args {inst: cell:}; set ::cells([instance $inst]) [master $cell] }
proc ecoAddRepeater {args} {
  options $args {term: cell: loc: name: newNetName:}
  need {$::batch && [llength $loc] == 2} "not in batch mode, or no place"
  insert_buffer $term $cell $name $newNetName
}
proc attachTerm {name pin net} { need {!$::batch} "in batch mode"; connect [instance $name]/$pin $net }
proc placeInstance {name x y turn status} { need {$status in {-placed -fixed}} $status; place $name {*}[dbu $x $y] $turn }
proc addInstToInstGroup {group name} { instance $name }
proc setAttribute {args} { need {[info exists ::nets([dict get $args -net])] && [llength $args] == 4} $args }
proc applyGlobalNets {} {}

proc deselectAll {} { unset -nocomplain ::selected }
proc editSelect {args} { options $args {layer: net: type:}; set ::selected [list $net $layer] }
proc editCutWire {args} {
  options $args {selected box:}
  lassign $::selected net layer
  lassign [dbu {*}$box] left bottom right top
  foreach wire [lsearch -all -inline -index 0 [wires $net] $layer] {
    if {![is_within [list - $left $bottom $right $top] [lrange $wire 1 end]]} { continue }
    lassign $wire - x1 y1 x2 y2
    remove_metal $net $wire
    set pieces [list $x1 $y1 $left $y2 $right $y1 $x2 $y2 $x1 $y1 $x2 $bottom $x1 $top $x2 $y2 $left $bottom $right $top]
    foreach {a b c d} $pieces { if {$a < $c && $b < $d} { add_metal $net [list $layer $a $b $c $d] } }
  }
}
proc editDelete {args} {
  if {[lindex $args end] eq "Regular"} { return [need {[info exists ::nets([dict get $args -net])]} $args] }
  if {"-object_type" in $args} { options $args {object_type: net: via_cell: area:}; set layer $via_cell } else { options $args {layer: net: area:} }
  foreach shape [dict keys $::shapes($net) "$layer *"] { if {[is_within $shape [dbu {*}$area]]} { remove_metal $net $shape } }
}
proc add_shape {args} { options $args {net: layer: rect: shape: status:}; add_metal $net [list $layer {*}[dbu {*}$rect]] }
proc add_via {args} { options $args {net: via: pt: shape: status:}; add_metal $net [list $via {*}[dbu {*}$pt]] }

proc defOut {args} { export_def {*}[options $args {floorplan netlist routing}] }
proc write_sdc {path} { export_sdc $path }
