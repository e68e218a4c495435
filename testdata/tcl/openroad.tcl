# A stand-in for OpenROAD's database. An object is a command whose first word is a method.

namespace eval ord { proc get_db_block {} { return block }; proc get_db {} { return db }; proc get_db_tech {} { return tech } }
namespace eval sta { proc time_sta_ui {seconds} { expr {$seconds * 1e9} } }
proc object {kind args} {
  set name object[incr ::objects]
  interp alias {} $name {} $kind {*}$args
  set ::fields($name) $args
  return $name
}
proc is_a {kind object} { need {[lindex [interp alias {} $object] 0] eq $kind} "$object is no $kind"; return $::fields($object) }
proc unknown_method {method} { error "stand-in: no method $method" }

proc block {method {name ""}} {
  switch $method {
    getDbUnitsPerMicron { return $::scale }
    findInst {
      set known [expr {[info exists ::cells([plain $name])] && $::spelling([plain $name]) eq $name}]
      expr {$known ? [object Inst [plain $name]] : "NULL"}
    }
    findNet { expr {[info exists ::nets([plain $name])] || [info exists ::shapes($name)] ? [object Net [plain $name]] : "NULL"} }
    findGroup - findRegion { object Group $name }
    findNonDefaultRule { object Rule $name }
    findVia { expr {[string match *_grid $name] ? [object Via $name] : "NULL"} }
    default { unknown_method $method }
  }
}
proc db {method name} { need {$method eq "findMaster"} $method; object Master [master $name] }
proc tech {method name} { object [dict get {findLayer Layer findVia Via} $method] $name }
foreach kind {Master Layer Via} { proc $kind {name method} { need {$method eq "getName"} $method; return $name } }

proc Inst {name method args} {
  switch $method {
    getMaster { object Master $::cells($name) }
    isDoNotTouch { info exists ::protected($name) }
    swapMaster { set ::cells($name) [is_a Master {*}$args] }
    getPlacementStatus { expr {[info exists ::places($name)] ? "PLACED" : "NONE"} }
    setPlacementStatus { need {$args in {PLACED FIRM LOCKED}} $args }
    setOrient { place $name 0 0 $args }
    setLocation { place $name {*}$args [lindex $::places($name) 2] }
    findITerm { object Term $name/[lindex $args 0] }
    default { unknown_method $method }
  }
}
proc Group {name method instance} { need {$method eq "addInst"} $method; is_a Inst $instance }
proc Term {pin method args} {
  switch $method {
    setSpecial {}
    disconnect { unset -nocomplain ::pins($pin) }
    connect { if {![info exists ::shapes([set net [lindex [is_a Net {*}$args] 0]])]} { connect $pin $net } }
    default { unknown_method $method }
  }
}
proc Net {name method args} {
  switch $method {
    getWire { return NULL }
    isDoNotTouch { return 0 }
    setSigType { need {$args eq "CLOCK"} $args }
    setNonDefaultRule { is_a Rule {*}$args }
    getSWires { object SWire $name }
    default { unknown_method $method }
  }
}
proc SWire {net method} { need {$method eq "getWires"} $method; lmap shape [dict keys $::shapes($net)] { object Box $net $shape } }
proc Box {net shape method} {
  switch $method {
    isVia { expr {[llength $shape] == 3} }
    getBlockVia { block findVia [lindex $shape 0] }
    getTechVia { object Via [lindex $shape 0] }
    getTechLayer { object Layer [lindex $shape 0] }
    getViaXY { lrange $shape 1 2 }
    default { lindex $shape [dict get {xMin 1 yMin 2 xMax 3 yMax 4} $method] }
  }
}

namespace eval odb {
  proc dbInst_destroy {object} { remove_instance {*}[is_a Inst $object] }
  proc dbInst_create {block cell name} { create_instance $name [is_a Master $cell]; object Inst $name }
  proc dbNet_create {block name} { create_net $name; object Net $name }
  proc dbNet_destroy {net} { remove_net [is_a Net $net] }
  proc dbSBox_destroy {box} { remove_metal {*}[is_a Box $box] }
  proc dbSBox_create {swire what args} {
    if {[llength $args] == 6} {
      lassign $args left bottom right top - way
      if {($way == 1 ? $top - $bottom : $right - $left) % 2} { return NULL }
      set args [lrange $args 0 end-1]
    }
    need {[lindex $args end] in {STRIPE FOLLOWPIN RING}} "no shape type in $args"
    set shape [list [$what getName] {*}[lrange $args 0 end-1]]
    add_metal [is_a SWire $swire] $shape
    object Box [is_a SWire $swire] $shape
  }
}

proc write_def {path} { export_def $path }
proc write_sdc {path} { export_sdc $path }
