# droop inside a place-and-route tool or a timer. Needs Tcl 8.5 or later, and nothing else.
#
#   eval [exec droop tcl]
#   set result [droop::fix -max_dynamic_drop 10%]
#   droop::apply

package provide droop 0.1.0

namespace eval ::droop {
  variable executable droop
  variable commands {check timing power ir dynamic model rush impedance skew cuts rails plan fix signoff characterise}
  # Flags that may be given a list.
  variable lists {lef lib sdc verilog slack-report waivers vsrc corner dont-use dont-touch upf
    vcd cell-models block-model skip spice device-models osdi cell tie}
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
    foreach item $items {
      # 4 is the body's `continue`.
      if {[set code [catch {uplevel 1 $body} result how]] == 0} { lappend all $result } elseif {$code != 4} { return -options $how $result }
    }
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
    if {[regexp {^(--[a-z-]+)=(.*)$} $word - word value]} { set words [lreplace $words $at $at $word $value] }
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
  # Genus and Tempus have the Stylus interface too.
  if {[IsStylus] && ([catch {Host get_db program_short_name} name] || $name ni {genus tempus voltus})} { return innovus }
  return none
}

proc ::droop::IsStylus {} { expr {[info commands ::is_common_ui_mode] ne "" && [Host is_common_ui_mode]} }

# What this host can give, of def, sdc, slacks and libraries.
proc ::droop::Exportable {} {
  switch [host] {
    openroad { expr {[ord::get_db_block] eq "NULL" ? "" : "def sdc slacks libraries"} }
    opensta { expr {[Try Host all_clocks] eq "" ? "libraries" : "sdc slacks libraries"} }
    innovus - icc2 { list def sdc slacks libraries }
    primetime { list sdc slacks }
    default { list }
  }
}

proc ::droop::Host {args} { uplevel #0 $args }

# One of Innovus's classic commands, in either of its interfaces.
proc ::droop::Classic {args} {
  if {[IsStylus]} { Host eval_legacy $args } else { Host {*}$args }
}

# The result of a query that not every release has, else nothing.
proc ::droop::Try {args} {
  if {[catch {uplevel 1 $args} result]} { return "" }
  return $result
}

proc ::droop::WriteDef {path} {
  if {[host] eq "innovus"} { Classic defOut -floorplan -netlist -routing $path } else { Host write_def $path }
}

proc ::droop::WriteSdc {path args} {
  switch [host] {
    icc2 { Host write_sdc -output $path }
    innovus { if {[info commands ::write_sdc] eq ""} { Classic writeTimingCon {*}$args $path } else { Host write_sdc {*}$args $path } }
    default { Host write_sdc $path }
  }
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
      # ICC2 would report its current scenario alone, which may have no hold checks.
      set scenarios [expr {[host] eq "icc2" ? [Try Host get_scenarios -filter active==true] : ""}]
      foreach kind {max min} {
        set report [list report_timing -delay_type $kind -start_end_pair \
          -slack_lesser_than 1e9 -max_paths 200000 -significant_digits 4 -nosplit]
        if {$scenarios ne ""} { lappend report -scenarios $scenarios }
        lappend paths $folder/slacks-$kind.rpt
        Host redirect $folder/slacks-$kind.rpt $report
      }
    }
    innovus { set paths [ReportsOfInnovus $folder] }
    default { Fail HOST "this is no timer, so it has no slacks to export" }
  }
  return $paths
}

# Innovus reports only the kind of check that its analysis mode names. Its list of pairs has only
# those that fail unless it is given a slack, and is cut off unsorted, so each endpoint's worst path
# is reported too.
proc ::droop::ReportsOfInnovus {folder} {
  set before [Try Classic getAnalysisMode -checkType -quiet]
  if {$before ne "hold"} { set before setup }
  set failed [catch {
    foreach {check kind} {setup late hold early} {
      Classic setAnalysisMode -checkType $check
      Classic report_timing -$kind -begin_end_pair -max_slack 1000000 > $folder/slacks-$kind.rpt
      Classic report_timing -$kind -max_paths 200000 -nworst 1 > $folder/endpoints-$kind.rpt
      lappend paths $folder/slacks-$kind.rpt $folder/endpoints-$kind.rpt
    }
  } why]
  Classic setAnalysisMode -checkType $before
  if {$failed} { Fail HOST "Innovus could not report its slacks: $why" }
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
  if {[string match {*-group_count*} [set usage [Try set ::sta::cmd_args(find_timing_paths)]]] && ![string match *-group_path_count* $usage]} {
    set counts {-group_count -endpoint_count}
  }
  set search [list [lindex $counts 0] 1000000 [lindex $counts 1] 1]
  lappend search -slack_max [sta::time_sta_ui [expr {$limit * 1e-9}]]
  # A search takes time in proportion to the design, so this many take a few seconds in all.
  if {$starts eq "auto"} { set starts [expr {max(8, 200000 / (1 + [llength [Host get_nets *]]))}] }
  set registers [dict create]
  set clocks [dict create]
  foreach pin [Host all_registers -clock_pins] {
    set name [Host get_full_name $pin]
    dict set registers $name $pin
    dict set clocks [regsub {/[^/]*$} $name {}] $name
  }
  set rows {}
  foreach {kind form} {max "%s,%s,%.5f," min "%s,%s,,%.5f"} {
    set worst [Slacks [Host find_timing_paths -path_delay $kind {*}$search]]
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
  WriteLines $path [linsert $rows 0 startpoint,endpoint,setup_ns,hold_ns]
  llength $rows
}

proc ::droop::WriteLines {path lines} {
  set file [open $path w]
  fconfigure $file -encoding utf-8
  puts $file [join $lines \n]
  close $file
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
    if {$what eq "none"} { continue }
    if {$what ni [Exportable]} { Fail HOST "cannot export $what from [host]; it can export: [Exportable]" }
    set flag [string map {slacks slack-report libraries lib} $what]
    if {![dict exists [Flags $command] $flag] || ($flag in $named && $what ne "libraries")} { continue }
    file mkdir $folder
    switch $what {
      def { WriteDef [set paths $folder/design.def]; set paths [list $paths] }
      sdc { WriteSdc [set paths $folder/design.sdc]; set paths [list $paths] }
      slacks { set paths [export_slacks $folder [Get $given slack-limit 2.5]] }
      libraries { set given [AddLibraries $command $given $folder]; continue }
    }
    if {[llength $paths]} { dict set given $flag $paths }
  }
  return $given
}

# --- The host's libraries ---

# Adds what the host has loaded, for each flag that neither `given` nor its configuration file has.
proc ::droop::AddLibraries {command given folder} {
  set config [expr {[dict exists $given config] ? [Try ReadFile [Get $given config ""]] : ""}]
  set open [lmap flag {lef lib corner rc dont-use} {
    set key "^\[ \t\[\"\]*[string map {- {[-_]}} $flag]\[\] \t\".=\]"
    if {[dict exists $given $flag] || [regexp -line $key $config] || ![dict exists [Flags $command] $flag]} continue
    set flag
  }]
  set found {}
  if {"lef" in $open} { dict set found lef [LoadedLefs $folder] }
  if {"dont-use" in $open} { dict set found dont-use [ForbiddenCells] }
  if {"lib" in $open && [lsearch -glob [Try dict get $given corner] *.lib=*] < 0} {
    set found [dict merge $found [if {[host] eq "innovus"} { ViewsOfInnovus $folder } else { CornersOfOpenSta $folder }]]
  }
  dict for {flag values} $found {
    if {$flag in $open && [llength $values]} { dict set given $flag $values }
  }
  return $given
}

# The items of those of a flow's variables that are set.
proc ::droop::FlowList {args} {
  set items {}
  foreach name $args { if {[info exists ::env($name)]} { lappend items {*}$::env($name) } }
  return $items
}

proc ::droop::Unique {items} {
  set seen {}
  foreach item $items { dict set seen $item 1 }
  dict keys $seen
}

proc ::droop::AllExist {paths} {
  foreach path $paths { if {![file isfile $path]} { return 0 } }
  expr {[llength $paths] > 0}
}

# The files themselves where they are known, since a LEF that a tool writes back lacks some rules.
proc ::droop::LoadedLefs {folder} {
  switch [host] {
    openroad {
      set paths [FlowList TECH_LEF SC_LEF CELL_LEFS ADDITIONAL_LEFS MACRO_LEFS PAD_LEFS EXTRA_LEFS]
      foreach results [FlowList RESULTS_DIR] { lappend paths {*}[lsort [glob -nocomplain -directory $results memories/*.lef]] }
      if {[info exists ::env(MERGED_LEF)]} { set paths [list $::env(MERGED_LEF)] }
      # The database names each of its libraries after the file.
      set stems [lmap path $paths { file rootname [file tail $path] }]
      set others [lmap lib [[ord::get_db] getLibs] { if {[$lib getName] in $stems} continue; set lib }]
      if {[AllExist $paths] && ![llength $others]} { return [Unique $paths] }
      file delete {*}[glob -nocomplain -directory $folder loaded*.lef]
      Host write_lef $folder/loaded.lef
      set paths [list $folder/loaded.lef {*}[lsort -dictionary [glob -nocomplain -directory $folder loaded_*.lef]]]
    }
    innovus {
      set paths [if {[IsStylus]} { Try Host get_db init_lef_files } else { Try set ::init_lef_file }]
      if {[AllExist $paths]} { return $paths }
      Classic write_lef_library $folder/loaded.lef
      set paths [list $folder/loaded.lef]
    }
    default { return {} }
  }
  puts "droop: the LEF is written back by [host], and may lack limits on current and some spacing rules; -lef names the files themselves"
  return $paths
}

proc ::droop::ForbiddenCells {} {
  switch [host] {
    innovus { Try Classic eval {dbGet -e [dbGet -p head.libCells.dontUse 1].name} }
    icc2 { Try Host eval {get_attribute [get_lib_cells -quiet -filter dont_use==true */*] name} }
    default { FlowList DONT_USE_CELLS _PNR_EXCLUDED_CELLS }
  }
}

# The flags for a dict of each corner's libraries. Power and drop are found in the corner `main`.
proc ::droop::CornerFlags {libraries main} {
  set others [lmap name [dict keys $libraries] {
    if {[dict get $libraries $name] eq [dict get $libraries $main]} continue
    corners lib [CornerName $name] [dict get $libraries $name]
  }]
  if {[llength $others]} { puts "droop: power and drop are found in the corner $main" }
  dict create lib [dict get $libraries $main] corner [concat {*}$others]
}

# droop keeps one name for the corner of -lib.
proc ::droop::CornerName {name} { expr {$name eq "default" ? "host_default" : $name} }

proc ::droop::CornersOfOpenSta {folder} {
  if {[host] ni {openroad opensta} || ![llength [set loaded [Host get_libs -quiet *]]]} { return {} }
  set corners {}
  foreach corner [concat [Try sta::scenes] [Try sta::corners]] {
    set name [Try $corner name]
    dict set corners [expr {$name eq "" ? [Host get_property $corner name] : $name}] $corner
  }
  set files [Unique [lmap lib $loaded { file normalize [Host get_property $lib filename] }]]
  if {[dict size $corners] == 1 || [Try sta::multi_corner] eq "0"} {
    set libraries [dict create [lindex [list {*}[dict keys $corners] default] 0] $files]
  } elseif {[set libraries [CornersOfFlow [dict keys $corners] $files]] eq ""} {
    set libraries [CornersByCells $loaded]
  }
  set names [dict keys $libraries]
  set main [lindex [concat [lmap name [FlowList DEFAULT_CORNER] { if {$name ni $names} continue; set name }] \
    [lsearch -all -inline -regexp $names {(?i)(^|_)(typ|tt|tc)}] $names] 0]
  set corner [expr {[dict exists $corners $main] ? [dict get $corners $main] : [lindex [dict values $corners] 0]}]
  dict merge [CornerFlags $libraries $main] [dict create rc [WriteRc $folder/rc.tcl $corner]]
}

# Each corner's libraries by the variables of OpenROAD-flow-scripts or LibreLane, if they name all
# the corners. A library that they give to none, as a macro's may be, belongs to each.
proc ::droop::CornersOfFlow {names files} {
  set libraries {}
  foreach name $names {
    set paths [FlowList [string toupper $name]_LIB_FILES]
    foreach key [array names ::env _LIB_CORNER_*] {
      if {[lindex $::env($key) 0] eq $name} { set paths [lrange $::env($key) 1 end] }
    }
    if {![llength $paths]} { return {} }
    dict set libraries $name [lmap path $paths { file normalize $path }]
  }
  set named [concat {*}[dict values $libraries]]
  foreach path $files {
    foreach name $names { if {$path ni $named} { dict lappend libraries $name $path } }
  }
  return $libraries
}

# OpenSTA does not tell which corner a library was read for. Libraries that have the same cells are
# of different corners, and a flow reads each kind of them in the same order of corners.
proc ::droop::CornersByCells {loaded} {
  set kinds {}
  foreach lib $loaded {
    set first [lindex [lsort [lmap cell [$lib find_liberty_cells_matching * 0 0] { Host get_name $cell }]] 0]
    dict lappend kinds $first [file normalize [Host get_property $lib filename]]
  }
  set libraries {}
  set at 0
  foreach named [lindex [lsort -index 0 -integer -decreasing [lmap paths [dict values $kinds] { list [llength $paths] $paths }]] 0 1] {
    set name [regsub {\.lib(\.gz)?$} [file tail $named] {}]
    if {[dict exists $libraries $name]} { append name _$at }
    dict set libraries $name [lmap paths [dict values $kinds] { lindex $paths [expr {min($at, [llength $paths] - 1)}] }]
    incr at
  }
  puts "droop: the corners are told apart by the order in which their libraries were read; -lib and -corner name them exactly"
  return $libraries
}

# Writes what OpenROAD was told by set_layer_rc and set_wire_rc. Gives the file, if it was told anything.
proc ::droop::WriteRc {path corner} {
  if {[host] ne "openroad"} { return {} }
  # These were the resizer's.
  set tool [expr {[info commands ::est::layer_resistance] ne "" ? "::est" : "::rsz"}]
  set micron [sta::distance_ui_sta 1.0]
  set settings {}
  foreach layer [[ord::get_db_tech] getLayers] {
    set values [list [Try ${tool}::layer_resistance $layer $corner] [Try ${tool}::layer_capacitance $layer $corner]]
    switch [$layer getType] {
      ROUTING { lappend settings [list set_layer_rc -layer [$layer getName]] $micron $values }
      CUT { lappend settings [list set_layer_rc -via [$layer getName]] 1 $values }
    }
  }
  foreach {flag kind} {-signal signal -clock clk} {
    lappend settings [list set_wire_rc $flag] $micron \
      [list [Try ${tool}::wire_${kind}_resistance $corner] [Try ${tool}::wire_${kind}_capacitance $corner]]
  }
  set lines {}
  foreach {command length values} $settings {
    set words {}
    foreach quantity {resistance capacitance} value $values {
      if {$value ne "" && $value > 0} { lappend words -$quantity [format %.7g [sta::${quantity}_sta_ui [expr {$value * $length}]]] }
    }
    if {[llength $words]} { lappend lines [concat $command $words] }
  }
  if {![llength $lines]} { return {} }
  WriteLines $path $lines
  list $path
}

# Each active view's libraries, and the constraints of each mode but that of the first setup view.
proc ::droop::ViewsOfInnovus {folder} {
  set libraries {}
  set modes {}
  foreach {type side} {setup late hold early dynamic late} {
    foreach view [Try Classic all_analysis_views -type $type] {
      if {[dict exists $libraries $view]} { continue }
      set corner [Classic get_analysis_view $view -delay_corner]
      set set [Try Classic get_delay_corner $corner -library_set]
      if {$set eq ""} { set set [Classic get_delay_corner $corner -${side}_library_set] }
      dict set libraries $view [Classic get_library_set $set -timing]
      dict set modes $view [Classic get_analysis_view $view -constraint_mode]
    }
  }
  if {![dict size $libraries]} { return {} }
  set first [lindex [dict keys $libraries] 0]
  set flags [CornerFlags $libraries [lindex [list {*}[Try Classic all_analysis_views -type dynamic] $first] 0]]
  dict for {view mode} $modes {
    if {$mode eq [dict get $modes $first]} { continue }
    WriteSdc $folder/$view.sdc -view $view
    dict lappend flags corner [CornerName $view].sdc=$folder/$view.sdc
  }
  return $flags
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
