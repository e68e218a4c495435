# droop inside a place-and-route tool or a timer. Needs Tcl 8.5 or later, and nothing else.
#
#   eval [exec droop tcl]
#   droop::configure -config droop.toml
#   set result [droop::skew -max_cells 50]
#   droop::apply

package provide droop 0.1.0

namespace eval ::droop {
  variable executable droop
  variable commands {check timing power ir dynamic rush impedance skew cuts rails fix signoff characterise}
  # Flags that may be given a list.
  variable lists {lef lib sdc verilog slack-report waivers vsrc corner dont-use upf
    spice device-models osdi cell tie}
  # Those of the package itself, and whether each takes a value.
  variable own {export 1 allow-failure 0 executable 1 slack-limit 1}
  variable settings {}
  variable known {}
  variable last {}
  variable eco {}
}

proc ::droop::Fail {code message} { return -code error -errorcode [list DROOP $code] "droop: $message" }

# Tcl 8.5 lacks it.
if {[info commands ::lmap] eq ""} {
  proc ::droop::lmap {name items body} {
    upvar 1 $name item
    set all {}
    foreach item $items { lappend all [uplevel 1 $body] }
    return $all
  }
}

# --- Arguments ---

# The flags of a command, read from its help, and whether each takes a value.
proc ::droop::Flags {command} {
  variable executable; variable known; variable own
  if {![dict exists $known $command]} {
    if {[catch {exec $executable $command --help} help]} {
      Fail INPUT "cannot run $executable: $help"
    }
    set flags $own
    foreach {- flag value} [regexp -all -inline -line {^ {2,6}(?:-\w, )?--([a-z-]+)( <| \[<|)} $help] {
      dict set flags $flag [expr {$value ne ""}]
    }
    dict set known $command $flags
  }
  dict get $known $command
}

# A dict of each flag's values. `flags` tells which exist, and which take a value.
proc ::droop::Parse {words flags whose} {
  variable lists
  set given {}
  for {set at 0} {$at < [llength $words]} {incr at} {
    set word [lindex $words $at]
    set flag [string map {_ -} [string trimleft $word -]]
    if {$flag eq "c"} { set flag config }
    if {[string index $word 0] ne "-" || ![dict exists $flags $flag]} {
      Fail INPUT "$whose has no option $word; it has -[join [lsort [dict keys $flags]] { -}]"
    }
    set next [lindex $words $at+1]
    if {![dict get $flags $flag]} {
      set stated [string is boolean -strict $next]
      dict set given $flag [expr {$stated ? [string is true $next] : 1}]
      incr at $stated
    } elseif {[incr at] == [llength $words]} {
      Fail INPUT "$word needs a value"
    } elseif {$flag in $lists && ![file exists $next] && [string is list $next]} {
      dict lappend given $flag {*}$next
    } else {
      dict lappend given $flag $next
    }
  }
  return $given
}

proc ::droop::Get {given flag default} {
  if {[dict exists $given $flag]} { lindex [dict get $given $flag] end } else { set default }
}

# Sets flags for every later call; each command takes those that it has. Gives all that are set.
proc ::droop::configure {args} {
  variable commands; variable executable; variable known; variable settings
  if {[lindex $args 0] eq "-reset"} {
    set settings {}
    set args [lrange $args 1 end]
  }
  if {[set at [lsearch -exact $args -executable]] >= 0} {
    set executable [lindex $args $at+1]
    set known {}
  }
  set flags {}
  foreach command $commands { set flags [dict merge $flags [Flags $command]] }
  set settings [dict merge $settings [Parse $args $flags droop::configure]]
}

# The value for -corner that gives each corner its files: `droop::corners lib fast {a.lib b.lib} ...`.
proc ::droop::corners {key args} {
  set settings {}
  foreach {name paths} $args {
    foreach path $paths { lappend settings $name.$key=$path }
  }
  return $settings
}

# --- The host ---

# openroad, opensta, innovus, icc2, primetime or none.
proc ::droop::host {} {
  if {[info commands ::ord::get_db_block] ne ""} { return openroad }
  if {[namespace exists ::sta]} { return opensta }
  if {[info exists ::synopsys_program_name]} {
    switch -glob -- $::synopsys_program_name {
      pt_shell* { return primetime }
      icc2* - fc_shell* { return icc2 }
    }
  }
  if {[info commands ::defOut] ne ""} { return innovus }
  return none
}

# What this host can write, of def, sdc and slacks.
proc ::droop::Exportable {} {
  switch [host] {
    openroad { expr {[ord::get_db_block] eq "NULL" ? "" : "def sdc slacks"} }
    opensta { expr {[catch {uplevel #0 all_clocks} clocks] || $clocks eq "" ? "" : "sdc slacks"} }
    innovus - icc2 { list def sdc slacks }
    primetime { list sdc slacks }
    default { list }
  }
}

proc ::droop::Host {args} { uplevel #0 $args }

proc ::droop::WriteDef {path} {
  if {[host] eq "innovus"} { Host defOut -floorplan -netlist -routing $path } else { Host write_def $path }
}

proc ::droop::WriteSdc {path} {
  if {[host] eq "icc2"} { Host write_sdc -output $path } else { Host write_sdc $path }
}

# Writes the slack between register pairs, for -slack_report, and gives the files' paths. Pairs
# with more than `limit` ns are left out where the tool's unit is known. OpenSTA needs a search for
# each register, so there only the worst `starts` get all their pairs; every endpoint gets its worst.
proc ::droop::export_slacks {folder {limit 2.5} {starts auto}} {
  file mkdir $folder
  set paths {}
  switch [host] {
    openroad - opensta {
      if {[PairsOfOpenSta $folder/slacks.csv $limit $starts]} { lappend paths $folder/slacks.csv }
    }
    primetime - icc2 {
      foreach kind {max min} {
        lappend paths $folder/slacks-$kind.rpt
        Host redirect $folder/slacks-$kind.rpt [list report_timing -delay_type $kind -start_end_pair \
          -slack_lesser_than 1e9 -max_paths 200000 -significant_digits 4 -nosplit]
      }
    }
    innovus {
      foreach kind {late early} {
        lappend paths $folder/slacks-$kind.rpt
        Host report_timing -$kind -begin_end_pair -max_paths 200000 > $folder/slacks-$kind.rpt
      }
    }
    default { Fail HOST "this is no timer, so it has no slacks to export" }
  }
  return $paths
}

# The start, the end and the slack in ns of each path.
proc ::droop::Slacks {ends} {
  lmap end $ends {
    list [Host get_full_name [Host get_property $end startpoint]] [Host get_full_name [[$end vertex] pin]] [expr {[$end slack] * 1e9}]
  }
}

# Gives the number of rows.
proc ::droop::PairsOfOpenSta {path limit starts} {
  # Newer releases have renamed these two.
  set counts {-group_path_count -endpoint_path_count}
  if {[catch {Host find_timing_paths -group_path_count 1}]} { set counts {-group_count -endpoint_count} }
  set search [list [lindex $counts 0] 1000000 [lindex $counts 1] 1]
  lappend search -slack_max [sta::time_sta_ui [expr {$limit * 1e-9}]]
  # A search takes time in proportion to the design, so this many take a few seconds in all.
  if {$starts eq "auto"} { set starts [expr {max(8, 200000 / (1 + [llength [Host get_nets *]]))}] }
  set rows {}
  foreach {kind form} {max "%s,%s,%.5f," min "%s,%s,,%.5f"} {
    set worst [Slacks [Host find_timing_paths -path_delay $kind {*}$search]]
    set registers [dict create]
    set clocks [dict create]
    foreach pin [Host all_registers -clock_pins] {
      set name [Host get_full_name $pin]
      dict set registers $name $pin
      dict set clocks [regsub {/[^/]*$} $name {}] $name
    }
    # Some releases call a register's output the start of a path, and others its clock.
    set worst [lmap pair $worst {
      set cell [regsub {/[^/]*$} [lindex $pair 0] {}]
      if {![dict exists $registers [lindex $pair 0]] && [dict exists $clocks $cell]} { lset pair 0 [dict get $clocks $cell] }
      set pair
    }]
    set order [dict create]
    foreach pair [lsort -real -index 2 $worst] { dict set order [lindex $pair 0] 1 }
    set order [lmap name [dict keys [dict merge $order $registers]] {
      if {[dict exists $registers $name]} { dict get $registers $name } else continue
    }]
    set pairs [lmap pair $worst { if {[dict exists $registers [lindex $pair 0]]} { set pair } else continue }]
    foreach pin [lrange $order 0 $starts-1] {
      foreach pair [Slacks [Host find_timing_paths -from $pin -path_delay $kind {*}$search]] {
        lappend pairs [lset pair 0 [Host get_full_name $pin]]
      }
    }
    foreach pair $pairs {
      lassign $pair start end slack
      lappend rows [format $form [Cell $start] [Cell $end] $slack]
    }
  }
  set rows [lsort -unique $rows]
  set file [open $path w]
  fconfigure $file -encoding utf-8
  puts $file [join [linsert $rows 0 startpoint,endpoint,setup_ns,hold_ns] \n]
  close $file
  llength $rows
}

proc ::droop::Cell {text} { return \"[string map {\" \"\"} $text]\" }

# Adds the host's files to `given`. What the call itself names is not exported.
proc ::droop::Export {command given named folder} {
  set wanted [Get $given export auto]
  if {$wanted eq "auto"} {
    set wanted [Exportable]
    if {$command ni {skew fix}} { set wanted [lsearch -all -inline -not $wanted slacks] }
  }
  foreach what $wanted {
    set flag [string map {slacks slack-report} $what]
    if {$what eq "none" || $flag in $named} { continue }
    if {$what ni [Exportable]} { Fail HOST "cannot export $what from [host]; it can export: [Exportable]" }
    file mkdir $folder
    switch $what {
      def { WriteDef [set paths $folder/design.def]; set paths [list $paths] }
      sdc { WriteSdc [set paths $folder/design.sdc]; set paths [list $paths] }
      slacks { set paths [export_slacks $folder [Get $given slack-limit 2.5]] }
    }
    if {[llength $paths]} { dict set given $flag $paths }
  }
  return $given
}

# --- Running ---

proc ::droop::Run {command words} {
  variable eco; variable last; variable own; variable settings
  set last {}
  set flags [Flags $command]
  if {[dict exists $flags dialect]} { set eco {} }
  set named [Parse $words $flags droop::$command]
  set given [dict filter $settings script {flag -} {dict exists $flags $flag}]
  set given [dict merge $given $named]
  set out [file normalize [Get $given out droop-out]]
  dict set given out [list $out]
  if {[dict exists $flags dialect] && ![dict exists $given dialect] && [host] in {openroad innovus icc2}} {
    dict set given dialect [host]
  }
  if {![dict exists $given deck]} { set given [Export $command $given [dict keys $named] $out/host] }
  set line [list $command]
  dict for {flag values} [dict merge {progress 1} $given] {
    if {[dict exists $own $flag]} { continue }
    foreach value $values {
      if {[dict get $flags $flag]} { lappend line --$flag=$value } elseif {$value} { lappend line --$flag }
    }
  }
  lassign [Execute $line] status said
  if {$status ni {0 1}} {
    Fail [expr {$status == 2 ? "INPUT" : "INTERNAL"}] "$command stopped with status $status\n$said"
  }
  set last [read_json $out/$command.json]
  if {"eco.json" in [dict get $last outputs]} { set eco [list $out [Get $given dialect ""]] }
  if {$status == 1 && ![Get $given allow-failure 0]} {
    Fail FAILED "$command failed: [join [dict get $last failures] "\n"]"
  }
  return $last
}

# Shows the program's output as it comes. Gives its status, and what it said from its error on.
proc ::droop::Execute {line} {
  variable executable
  set pipe [open |[list $executable {*}$line 2>@1] r]
  fconfigure $pipe -encoding utf-8
  set said {}
  while {[gets $pipe text] >= 0} {
    if {[llength $said] || [string match error:* $text]} { lappend said $text } else { puts $text; flush stdout }
  }
  set status 0
  if {[catch {close $pipe} - how]} { set status [lindex [dict get $how -errorcode] 2] }
  list $status [join $said \n]
}

foreach ::droop::command $::droop::commands {
  proc ::droop::$::droop::command {args} "Run $::droop::command \$args"
}
unset ::droop::command

# The last result, which is there after a failed check too.
proc ::droop::result {} { variable last; return $last }

# Applies the last ECO, or the one in -from FOLDER. In OpenSTA, -spef also reads its wires.
proc ::droop::apply {args} {
  variable eco
  set given [Parse $args {from 1 spef 0} droop::apply]
  lassign $eco folder dialect
  if {[dict exists $given from]} { lassign [list [Get $given from ""] ""] folder dialect }
  if {$folder eq ""} { Fail INPUT "there is no ECO to apply; run droop::skew, cuts, rails or fix first" }
  switch [host] {
    opensta { set script $folder/eco-opensta.tcl }
    openroad - innovus - icc2 {
      if {$dialect ni [list "" [host]]} { Fail HOST "the ECO is for $dialect, and this is [host]" }
      set script $folder/eco.tcl
    }
    default { Fail HOST "no ECO script is written for this tool; read eco.v and eco.spef from $folder" }
  }
  # OpenSTA's own `source` prints an error and goes on.
  uplevel #0 [ReadFile $script]
  if {[Get $given spef 0]} { Host read_spef $folder/eco.spef }
  read_json $folder/eco.json
}

# --- PDNSim's options ---

proc ::droop::analyze_power_grid {args} {
  set pdnsim {
    corner 1 source-type 1 voltage-file 1 outfile 1 error-file 1 enable-em 0 em-outfile 1 allow-reuse 0
  }
  set flags [dict merge [Flags ir] $pdnsim]
  set given [Parse $args $flags droop::analyze_power_grid]
  set net [Get $given net ""]
  if {$net eq ""} { Fail INPUT "droop::analyze_power_grid needs -net" }
  if {[dict exists $given corner]} {
    puts "droop: -corner [Get $given corner {}] is not used; the corner is that of -lib and -spef"
  }
  set words [list -allow-failure -write-currents [dict exists $given em-outfile]]
  dict for {flag values} [dict remove $given {*}[dict keys $pdnsim]] {
    foreach value $values { lappend words -$flag $value }
  }
  if {[dict exists $given source-type] && ![dict exists $given vsrc]} {
    lappend words -sources [string tolower [Get $given source-type ""]]
  }
  set result [Run ir $words]
  variable settings
  set out [Get [dict merge $settings $given] out droop-out]
  foreach {flag kind} {voltage-file voltage outfile voltage em-outfile current} {
    if {[dict exists $given $flag]} {
      file copy -force $out/$kind-[string map {/ _ \\ _} $net].csv [Get $given $flag ""]
    }
  }
  if {[dict exists $given error-file]} {
    set file [open [Get $given error-file ""] w]
    foreach name [dict get $result nets $net unpowered_instances] { puts $file "$net does not reach $name" }
    close $file
  }
  if {[llength [dict get $result failures]] && ![Get [dict merge $settings $given] allow-failure 0]} {
    Fail FAILED "ir failed: [join [dict get $result failures] "\n"]"
  }
  return $result
}

# --- JSON ---

proc ::droop::ReadFile {path} {
  if {[catch {open $path} file]} { Fail INPUT $file }
  fconfigure $file -encoding utf-8
  set text [read $file]
  close $file
  return $text
}

# Objects become dicts, arrays lists, and null the empty string.
proc ::droop::read_json {path} {
  lassign {} open items
  # No token of JSON spans lines, and Tcl's matcher is slow on long texts.
  foreach line [split [ReadFile $path] \n] {
    foreach token [regexp -all -inline {"(?:[^"\\]|\\.)*"|[][{}]|[^][{}",:\s]+} $line] {
      switch -- [string index $token 0] {
        \{ - \[ { lappend open $items; set items {}; continue }
        \} - \] { set value $items; set items [lindex $open end]; set open [lrange $open 0 end-1] }
        \" { set value [subst -nocommands -novariables [string range $token 1 end-1]] }
        n { set value {} }
        default { set value $token }
      }
      lappend items $value
    }
  }
  lindex $items 0
}
