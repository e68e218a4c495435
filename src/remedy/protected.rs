//! What an ECO must leave alone, by the user's flags, the SDC of any mode, the DEF and Liberty.

use std::collections::BTreeSet;

use super::guard::Guard;
use super::guard::Timings;
use super::views::View;
use crate::chip::Chip;
use crate::design::Master;
use crate::design::{InstanceId, MasterId, NetId, PinId, name_matches};
use crate::eco::fixed_routes;
use crate::notes::{Notes, some_of};
use crate::timing::{Scene, Timing};

/// What the user's flags forbid.
#[derive(Clone, Default)]
pub(crate) struct Restrictions {
    pub(crate) dont_touch: Vec<String>,
    pub(crate) dont_use: Vec<String>,
    pub(crate) changes_fixed: bool,
}

#[derive(Default)]
pub(super) struct Protected {
    /// Neither changed nor reconnected. Such a register also keeps its clock.
    pub(super) instances: BTreeSet<InstanceId>,
    /// They keep their pins and their wires.
    nets: BTreeSet<NetId>,
    /// `FIXED` cells keep their place and size, unless the user allows more.
    fixed: BTreeSet<InstanceId>,
}

impl Protected {
    /// Ids are those of the design as it was loaded, which every edit keeps.
    pub(super) fn new(guard: &Guard, request: &Restrictions) -> Self {
        let (chip, timing) = (&*guard.unedited, &guard.original[0]);
        let (netlist, mut protected) = (&chip.netlist, Self::default());
        let is_named = |id: &InstanceId| {
            request
                .dont_touch
                .iter()
                .any(|pattern| name_matches(pattern, &netlist.instances[*id].name))
        };
        protected.instances.extend(netlist.instances.ids().filter(is_named));
        for (view, timing) in
            guard.views.iter().zip(&guard.original).filter(|(view, _)| !view.is_assumed())
        {
            protected.add_constraints(view.scene(chip), timing);
        }
        let Some(layout) = &chip.layout else { return protected };
        let clock_pins =
            || netlist.pins.ids().filter(|&pin| netlist.is_driver(pin) && timing.is_clock(pin));
        let has_cover_wires = |&net: &NetId| {
            layout.text.net_statement(net).is_some_and(|it| it.clauses(&["COVER"]).next().is_some())
        };
        protected
            .nets
            .extend(clock_pins().filter_map(|pin| netlist.pins[pin].net).filter(has_cover_wires));
        let is_fixed = |&id: &InstanceId| {
            let is_fixed = layout.placements[id].is_some_and(|placement| placement.fixed);
            is_fixed && !request.changes_fixed || layout.placement_rules.immovable.contains(&id)
        };
        protected
            .fixed
            .extend(clock_pins().filter_map(|pin| netlist.instance_of(pin)).filter(is_fixed));
        protected
    }

    fn add_constraints(&mut self, scene: Scene, timing: &Timing) {
        let (netlist, stated) = (scene.netlist, &scene.constraints.protection);
        self.instances.extend(&stated.instances);
        self.nets.extend(&stated.nets);
        let has_clock = |&pin: &PinId| {
            !stated.clocks.is_empty()
                && timing.clock_arrivals(pin).any(|it| stated.clocks.contains(&it.source.clock))
        };
        self.nets
            .extend(netlist.pins.ids().filter(has_clock).filter_map(|pin| netlist.pins[pin].net));
        let (mut pending, mut reached) =
            (Vec::from_iter(stated.network_roots.iter().copied()), BTreeSet::new());
        while let Some(pin) = pending.pop() {
            let net = netlist.pins[pin].net.filter(|&net| reached.insert(net));
            let passes = |&load: &PinId| {
                scene
                    .locate(load)
                    .is_some_and(|(_, cell, _)| cell.is_clock_gate || !cell.is_sequential())
            };
            let loads = net.into_iter().flat_map(|net| netlist.loads(net)).filter(passes);
            pending.extend(loads.flat_map(|load| netlist.fanout_through(load)));
        }
        self.nets.extend(reached);
    }

    /// Whether no buffer may go before a pin. A special cell's input may be on another supply than
    /// the cell's own rail.
    pub(super) fn keeps_connection(&self, scene: Scene, pin: PinId) -> bool {
        scene.netlist.pins[pin].net.is_some_and(|net| self.nets.contains(&net))
            || scene.netlist.instance_of(pin).is_some_and(|id| {
                self.instances.contains(&id) || scene.cell(id).is_some_and(|cell| cell.is_special)
            })
    }

    /// Whether a cell may not be resized, moved or split.
    pub(super) fn keeps_cell(&self, scene: Scene, id: InstanceId) -> bool {
        self.fixed.contains(&id)
            || scene.netlist.pins_of(id).any(|pin| self.keeps_connection(scene, pin))
    }

    pub(super) fn add_notes(&self, scene: Scene, notes: &mut Notes) {
        let netlist = scene.netlist;
        let names = |ids: &mut dyn Iterator<Item = InstanceId>| {
            some_of(ids.map(|id| &netlist.instances[id].name))
        };
        let is_repeater =
            |&id: &InstanceId| scene.cell(id).is_some_and(|cell| cell.repeater().is_some());
        let fixed = names(&mut self.fixed.iter().copied().filter(is_repeater));
        if !fixed.is_empty() {
            notes.assume("skew-fixed", format!("clock buffers that are FIXED or COVER keep their size and place (--change-fixed frees the FIXED ones): {fixed}"));
        }
        let stated = &scene.constraints.protection;
        if stated.instances.len() + self.nets.len() > 0 {
            let (cells, nets) = (stated.instances.len(), self.nets.len());
            notes.assume("skew-dont-touch", format!("{cells} cells and {nets} nets are left alone, for set_dont_touch, set_dont_touch_network or COVER wires"));
        }
    }
}

/// The nets whose routes must stay: those that the DEF or an SDC protects, and clocks, which a new
/// route would move. There is a timing for each view.
pub(super) fn kept_routes(chip: &Chip, views: &[View], timings: &Timings) -> BTreeSet<NetId> {
    let mut protected = Protected::default();
    for (view, timing) in views.iter().zip(timings).filter(|(view, _)| !view.is_assumed()) {
        protected.add_constraints(view.scene(chip), timing);
        let clocks = chip.netlist.pins.entries().filter(|&(pin, _)| timing.is_clock(pin));
        protected.nets.extend(clocks.filter_map(|(_, pin)| pin.net));
    }
    protected.nets.into_iter().chain(chip.layout.iter().flat_map(fixed_routes)).collect()
}

/// Whether a library cell may be placed: every corner has it, and nothing forbids it. Liberty marks
/// cells without signals `dont_use` to keep synthesis from them, which does not count.
pub(super) fn may_use(chip: &Chip, request: &Restrictions, master: MasterId) -> bool {
    let Master { name, pins, .. } = &chip.netlist.masters[master];
    let is_named =
        |pattern: &String| name_matches(pattern.rsplit('/').next().unwrap_or(pattern), name);
    !request.dont_use.iter().any(is_named)
        && chip.corners.iter().map(|corner| chip.scene_in(corner)).all(|scene| {
            !scene.constraints.protection.dont_use.contains(&master)
                && scene.library.cell(master).is_some_and(|cell| {
                    (!cell.dont_use || pins.is_empty()) && !cell.is_special && !cell.lacks_tables
                })
        })
}
