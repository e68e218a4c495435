//! Metal changes as each tool's commands.

use std::collections::BTreeSet;

use super::super::Dialect;
use super::super::tcl::{Script, microns, word};
use super::{MetalChanges, Place, ViaChange, shape_name};
use crate::layout::{Layout, Rect, Wire};

const OPENROAD: &str = r#"proc droop_dbu {args} {
  set scale [[ord::get_db_block] getDbUnitsPerMicron]
  set lengths {}
  foreach microns $args { lappend lengths [expr {round($microns * $scale)}] }
  return $lengths
}
proc droop_find {what object} {
  if {$object eq "NULL" || $object eq ""} { error "droop: $what is not in this design" }
  return $object
}
proc droop_swires {net} { [droop_find "net $net" [[ord::get_db_block] findNet $net]] getSWires }
proc droop_shapes {net} {
  if {![info exists ::droop_shapes($net)]} {
    set ::droop_shapes($net) {}
    foreach swire [droop_swires $net] {
      foreach box [$swire getWires] {
        if {[$box isVia]} {
          set via [$box getBlockVia]
          if {$via eq "NULL"} { set via [$box getTechVia] }
          set key [list [$via getName] {*}[$box getViaXY]]
        } else {
          set key [list [[$box getTechLayer] getName] [$box xMin] [$box yMin] [$box xMax] [$box yMax]]
        }
        dict lappend ::droop_shapes($net) $key $box
      }
    }
  }
  return $::droop_shapes($net)
}
proc droop_has {net name args} { dict exists [droop_shapes $net] [list $name {*}[droop_dbu {*}$args]] }
proc droop_remove {net name args} {
  set key [list $name {*}[droop_dbu {*}$args]]
  foreach box [dict get [droop_shapes $net] $key] { odb::dbSBox_destroy $box }
  dict set ::droop_shapes($net) $key {}
}
proc droop_layer {name} { droop_find "layer $name" [[ord::get_db_tech] findLayer $name] }
proc droop_wire {net layer shape way args} {
  set way [dict get {horizontal 1 vertical 2} $way]
  droop_find "room for $args" [odb::dbSBox_create [lindex [droop_swires $net] 0] [droop_layer $layer] {*}[droop_dbu {*}$args] $shape $way]
}
proc droop_via_kind {name} {
  set via [[ord::get_db_block] findVia $name]
  if {$via eq "NULL"} { set via [droop_find "via $name" [[ord::get_db_tech] findVia $name]] }
  return $via
}
proc droop_via {net name args} {
  odb::dbSBox_create [lindex [droop_swires $net] 0] [droop_via_kind $name] {*}[droop_dbu {*}$args] STRIPE
}
array unset ::droop_shapes"#;

const INNOVUS: &str = r#"proc droop_shapes {name} {
  set net [dbGetNetByName $name]
  if {$net eq "0x0"} { error "droop: net $name is not in this design" }
  set shapes {}
  foreach layer [dbGet -e $net.sWires.layer.name] box [dbGet -e $net.sWires.box] { lappend shapes [list $layer {*}$box] }
  foreach via [dbGet -e $net.sVias.via.name] at [dbGet -e $net.sVias.pt] { lappend shapes [list $via {*}$at] }
  return $shapes
}
proc droop_remove {name args} {
  set net [dbGetNetByName $name]
  foreach wire [dbGet -e $net.sWires] layer [dbGet -e $net.sWires.layer.name] box [dbGet -e $net.sWires.box] {
    if {[droop_key $name $layer {*}$box] eq [droop_key $name {*}$args]} { return [dbDeleteObj $wire] }
  }
}"#;

const ICC2: &str = r#"proc droop_shapes {name} {
  set net [get_nets -quiet [list $name]]
  if {[sizeof_collection $net] == 0} { error "droop: net $name is not in this design" }
  set shapes {}
  foreach_in_collection shape [get_shapes -quiet -of_objects $net] {
    lappend shapes [list [get_attribute $shape layer_name] {*}[join [get_attribute $shape bbox]]]
  }
  foreach_in_collection via [get_vias -quiet -of_objects $net] {
    lappend shapes [list [get_attribute $via via_def_name] {*}[get_attribute $via origin]]
  }
  return $shapes
}
proc droop_remove {name layer left bottom right top} {
  set filter "layer_name == $layer && net.name == $name"
  foreach_in_collection shape [get_shapes -within [list [list $left $bottom] [list $right $top]] -filter $filter] {
    set key [droop_key $name $layer {*}[join [get_attribute $shape bbox]]]
    if {$key eq [droop_key $name $layer $left $bottom $right $top]} { return [remove_shapes $shape] }
  }
}"#;

/// For the tools that give places in microns.
const IN_MICRONS: &str = r#"proc droop_key {net name args} {
  set key [list $net $name]
  foreach microns $args { lappend key [format %.4f $microns] }
  return $key
}
proc droop_has {net args} {
  if {![info exists ::droop_shapes($net)]} {
    foreach shape [droop_shapes $net] { set ::droop_shapes([droop_key $net {*}$shape]) 1 }
    set ::droop_shapes($net) 1
  }
  info exists ::droop_shapes([droop_key $net {*}$args])
}
array unset ::droop_shapes"#;

const GUARDS: &str = r#"proc droop_needs {args} { if {![droop_has {*}$args]} { error "droop: $args is not in this design: has this ECO been applied already?" } }
proc droop_lacks {args} { if {[droop_has {*}$args]} { error "droop: $args exists: has this ECO been applied already?" } }"#;

impl MetalChanges {
    /// Checks that all is there, and then edits. It comes between the checks of the cells and their edits.
    pub(in crate::eco) fn write_tcl(&self, layout: &Layout, dialect: Dialect, script: &mut Script) {
        match dialect {
            _ if self.is_empty() => {}
            Dialect::Openroad => self.openroad(layout, script),
            Dialect::Innovus => self.innovus(layout, script),
            Dialect::Icc2 => self.icc2(layout, script),
        }
    }

    /// The wires and vias that go, each as its net, its layer or name, and its place.
    fn removed(&self, layout: &Layout) -> Vec<String> {
        let wires = self.cut_wires.iter().map(|cut| &cut.place).chain(&self.removed_wires);
        let wires = wires.map(|place| wire_words(layout, place));
        wires.chain(self.removed_vias.iter().map(|via| via_words(layout, via))).collect()
    }

    /// `procedures` define `droop_has`.
    fn guard(&self, layout: &Layout, procedures: &[&str], script: &mut Script) {
        procedures.iter().chain([&GUARDS]).for_each(|text| script.line(text));
        self.removed(layout).iter().for_each(|shape| script.line(format!("droop_needs {shape}")));
        let wires = self.added_wires.iter().map(|added| wire_words(layout, &added.place));
        let added = wires.chain(self.added_vias.iter().map(|via| via_words(layout, via)));
        added.for_each(|shape| script.line(format!("droop_lacks {shape}")));
    }

    fn remove_whole_wires(&self, layout: &Layout, script: &mut Script) {
        self.removed_wires
            .iter()
            .for_each(|place| script.line(format!("droop_remove {}", wire_words(layout, place))));
    }

    fn openroad(&self, layout: &Layout, script: &mut Script) {
        let draw = |place: &Place, wire: &Wire| {
            format!(
                "droop_wire {} {} {} {} {}",
                word(&place.net),
                word(&place.layer),
                shape_name(wire.role),
                if wire.from.y == wire.to.y { "horizontal" } else { "vertical" },
                corners(layout, wire.rect())
            )
        };
        self.guard(layout, &[OPENROAD], script);
        let layers =
            BTreeSet::from_iter(self.added_wires.iter().map(|added| word(&added.place.layer)));
        layers.iter().for_each(|layer| script.line(format!("droop_layer {layer}")));
        let vias = BTreeSet::from_iter(self.added_vias.iter().map(|added| word(&added.via)));
        vias.iter().for_each(|via| script.line(format!("droop_via_kind {via}")));
        self.removed(layout).iter().for_each(|shape| script.line(format!("droop_remove {shape}")));
        self.cut_wires
            .iter()
            .for_each(|cut| cut.kept.iter().for_each(|piece| script.line(draw(&cut.place, piece))));
        self.added_wires.iter().for_each(|added| script.line(draw(&added.place, &added.wire)));
        self.added_vias
            .iter()
            .for_each(|added| script.line(format!("droop_via {}", via_words(layout, added))));
    }

    fn innovus(&self, layout: &Layout, script: &mut Script) {
        self.guard(layout, &[INNOVUS, IN_MICRONS], script);
        self.remove_whole_wires(layout, script);
        for (place, &gap) in
            self.cut_wires.iter().flat_map(|cut| cut.removed.iter().map(|gap| (&cut.place, gap)))
        {
            let (which, area) = (
                format!("-layer {} -net {}", word(&place.layer), word(&place.net)),
                corners(layout, gap),
            );
            script.line(format!("deselectAll\neditSelect {which} -type Special\neditCutWire -selected -box {{{area}}}\ndeselectAll"));
            script.line(format!("editDelete {which} -area {{{area}}}"));
        }
        for ViaChange { place, via, .. } in &self.removed_vias {
            script.line(format!(
                "editDelete -object_type Via -net {} -via_cell {} -area {{{}}}",
                word(&place.net),
                word(via),
                corners(layout, place.rect)
            ));
        }
        for added in &self.added_wires {
            let Place { net, layer, rect, .. } = &added.place;
            script.line(format!(
                "add_shape -net {} -layer {} -rect {{{}}} -shape {} -status ROUTED",
                word(net),
                word(layer),
                corners(layout, *rect),
                shape_name(added.wire.role)
            ));
        }
        for ViaChange { place, via, placed, .. } in &self.added_vias {
            script.line(format!(
                "add_via -net {} -via {} -pt {{{}}} -shape STRIPE -status ROUTED",
                word(&place.net),
                word(via),
                microns(layout, placed.at)
            ));
        }
    }

    fn icc2(&self, layout: &Layout, script: &mut Script) {
        let area = |rect: Rect| {
            format!("{{{{{}}} {{{}}}}}", microns(layout, rect.low), microns(layout, rect.high))
        };
        let draw = |place: &Place, wire: &Wire| {
            let (layer, net) = (word(&place.layer), word(&place.net));
            format!(
                "create_shape -shape_type rect -layer {layer} -boundary {} -net {net} -shape_use stripe",
                area(wire.rect())
            )
        };
        self.guard(layout, &[ICC2, IN_MICRONS], script);
        self.remove_whole_wires(layout, script);
        for cut in &self.cut_wires {
            let filter = word(&format!(
                "layer_name == {} && net.name == {}",
                cut.place.layer, cut.place.net
            ));
            script.line(format!(
                "remove_shapes [get_shapes -within {} -filter {filter}]",
                area(cut.place.rect)
            ));
        }
        // All go before any is drawn, since one wire's box may hold another's pieces.
        self.cut_wires
            .iter()
            .for_each(|cut| cut.kept.iter().for_each(|piece| script.line(draw(&cut.place, piece))));
        for ViaChange { place, via, placed, .. } in &self.removed_vias {
            let [bottom, top] =
                layout.technology.vias[placed.via].pads.map(|pad| placed.place(pad).rect);
            let filter = word(&format!("via_def_name == {via} && net.name == {}", place.net));
            script.line(format!(
                "remove_vias [get_vias -within {} -filter {filter}]",
                area(bottom.union(top))
            ));
        }
        self.added_wires.iter().for_each(|added| script.line(draw(&added.place, &added.wire)));
        for ViaChange { place, via, placed, .. } in &self.added_vias {
            script.line(format!(
                "create_via -via_def {} -origin {{{}}} -net {} -shape_use stripe",
                word(via),
                microns(layout, placed.at),
                word(&place.net)
            ));
        }
    }
}

fn wire_words(layout: &Layout, place: &Place) -> String {
    format!("{} {} {}", word(&place.net), word(&place.layer), corners(layout, place.rect))
}

fn via_words(layout: &Layout, via: &ViaChange) -> String {
    format!("{} {} {}", word(&via.place.net), word(&via.via), microns(layout, via.placed.at))
}

fn corners(layout: &Layout, rect: Rect) -> String {
    format!("{} {}", microns(layout, rect.low), microns(layout, rect.high))
}
