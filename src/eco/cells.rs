//! The changes to cells and signal nets.

use std::collections::BTreeSet;

use serde::Serialize;

use super::rewire::original_loads;
use crate::chip::Chip;
use crate::design::{InstanceId, NetId, Netlist, PinId};
use crate::error::Result;
use crate::id::Id;
use crate::layout::{Layout, Placement};

/// To be applied in the order of the fields.
#[derive(Default, Serialize)]
pub(crate) struct CellChanges<'a> {
    pub(crate) removed_fillers: Vec<PlacedCell<'a>>,
    /// Resized, moved or both.
    pub(crate) changed_cells: Vec<ChangedCell<'a>>,
    /// Each before those that it drives.
    pub(crate) buffers: Vec<Buffer<'a>>,
    pub(crate) added_decaps: Vec<PlacedCell<'a>>,
    pub(crate) added_fillers: Vec<PlacedCell<'a>>,
    /// Their pins have changed, or new metal is in their way. They lose their routes.
    pub(crate) reroute_nets: Vec<&'a str>,
    #[serde(skip)]
    pub(super) changed_nets: Vec<NetId>,
}

/// The place is that of the lower left corner, as in a DEF.
#[derive(Clone, Serialize)]
pub(crate) struct PlacedCell<'a> {
    pub(crate) instance: &'a str,
    pub(crate) cell: &'a str,
    x_m: f64,
    y_m: f64,
    pub(super) orientation: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) group: Option<&'a str>,
    /// Only where the cell names its region itself.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) region: Option<&'a str>,
    #[serde(skip)]
    pub(super) id: InstanceId,
    #[serde(skip)]
    pub(super) placement: Placement,
}

#[derive(Serialize)]
pub(crate) struct ChangedCell<'a> {
    #[serde(flatten)]
    pub(crate) now: PlacedCell<'a>,
    pub(crate) old_cell: &'a str,
    pub(crate) moved: bool,
    #[serde(skip)]
    was: PlacedCell<'a>,
}

/// It goes in before `loads`, which are on `loads_net` until then. Its input goes on `input_net`:
/// the same net, unless it takes over part of another buffer's work.
#[derive(Serialize)]
pub(crate) struct Buffer<'a> {
    #[serde(flatten)]
    pub(crate) placed: PlacedCell<'a>,
    pub(super) input_pin: &'a str,
    pub(super) input_net: &'a str,
    pub(super) output_pin: &'a str,
    pub(super) output_net: &'a str,
    pub(super) loads_net: &'a str,
    pub(super) loads: Vec<Load<'a>>,
    /// Of its output net, from the net that the loads were on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) routing_rule: Option<&'a str>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) shield_nets: Vec<&'a str>,
    #[serde(skip)]
    pub(super) input: NetId,
    #[serde(skip)]
    pub(super) loads_were_on: NetId,
}

#[derive(Serialize)]
pub(super) struct Load<'a> {
    pub(super) instance: &'a str,
    pub(super) pin: &'a str,
    #[serde(skip)]
    pub(super) id: InstanceId,
}

impl<'a> PlacedCell<'a> {
    fn new(netlist: &'a Netlist, layout: &'a Layout, id: InstanceId) -> Option<Self> {
        let placement = (*layout.placements.get(id.index())?)?;
        let rules = &layout.placement_rules;
        let membership = rules.memberships.get(&id);
        Some(Self {
            instance: &netlist.instances[id].name,
            cell: &netlist.master_of(id).name,
            x_m: layout.units.metres(placement.at.x),
            y_m: layout.units.metres(placement.at.y),
            orientation: format!("{:?}", placement.orientation),
            group: membership.and_then(|one| Some(&*rules.groups[one.group?].name)),
            region: membership
                .filter(|one| one.states_region)
                .and_then(|one| Some(&*rules.regions[one.region?].name)),
            id,
            placement,
        })
    }
}

impl<'a> CellChanges<'a> {
    pub(super) fn between(before: &'a Chip, after: &'a Chip) -> Result<Self> {
        let (old, new, old_layout, new_layout) =
            (&before.netlist, &after.netlist, before.layout()?, after.layout()?);
        let (mut changes, mut touched, mut buffers) =
            (Self::default(), BTreeSet::new(), Vec::new());
        for id in new.instances.ids() {
            if old.instances.get(id.index()).is_some_and(|was| {
                was.master == new.instances[id].master
                    && old_layout.placements[id] == new_layout.placements[id]
            }) {
                continue;
            }
            touched.extend(new.pins_of(id).filter_map(|pin| new.pins[pin].net));
            match (PlacedCell::new(old, old_layout, id), PlacedCell::new(new, new_layout, id)) {
                (Some(was), Some(now)) => changes.changed_cells.push(ChangedCell {
                    old_cell: was.cell,
                    moved: was.placement != now.placement,
                    now,
                    was,
                }),
                (None, Some(now)) if !new.master_of(id).pins.is_empty() => buffers.push(now),
                (None, Some(now)) if now.instance.starts_with(super::edit::DECAP_STEM) => {
                    changes.added_decaps.push(now)
                }
                (None, now) => changes.added_fillers.extend(now),
                (was, None) => changes.removed_fillers.extend(was),
            }
        }
        // Which net each load is on, as the buffers go in one by one.
        let mut nets_now: Vec<Option<NetId>> = old.pins.iter().map(|pin| pin.net).collect();
        buffers.sort_by_cached_key(|buffer| depth(old, new, buffer.id));
        changes.buffers = buffers
            .into_iter()
            .filter_map(|placed| buffer(old, new, new_layout, placed, &mut nets_now))
            .collect();
        touched.extend(
            old.pins
                .entries()
                .filter(|&(id, pin)| pin.net != new.pins[id].net)
                .filter_map(|(_, pin)| pin.net),
        );
        touched.extend(
            old.nets
                .ids()
                .filter(|&net| old_layout.route(net).is_some() && new_layout.route(net).is_none()),
        );
        changes.reroute_nets = touched.iter().map(|&net| &*new.nets[net].name).collect();
        changes.changed_nets = Vec::from_iter(touched);
        Ok(changes)
    }

    /// What takes these changes back, once the buffers' loads are on their old nets again.
    pub(super) fn reversed(&self) -> Self {
        let buffers = self.buffers.iter().map(|buffer| &buffer.placed);
        let changed = self.changed_cells.iter().map(|it| ChangedCell {
            now: it.was.clone(),
            old_cell: it.now.cell,
            moved: it.moved,
            was: it.now.clone(),
        });
        let is_old = |name: &&str| self.buffers.iter().all(|buffer| buffer.output_net != *name);
        let nets = self.reroute_nets.iter().copied().zip(self.changed_nets.iter().copied());
        let (reroute_nets, changed_nets) = nets.filter(|(name, _)| is_old(name)).unzip();
        Self {
            removed_fillers: buffers
                .chain(&self.added_decaps)
                .chain(&self.added_fillers)
                .cloned()
                .collect(),
            changed_cells: changed.collect(),
            added_fillers: self.removed_fillers.clone(),
            reroute_nets,
            changed_nets,
            ..Self::default()
        }
    }

    /// The new cells that have no signals.
    pub(super) fn added_physical(&self) -> impl Iterator<Item = &PlacedCell<'a>> {
        self.added_decaps.iter().chain(&self.added_fillers)
    }

    pub(super) fn only_moves(&self) -> bool {
        self.added_physical().count() + self.removed_fillers.len() + self.buffers.len() == 0
            && self.changed_cells.iter().all(|changed| changed.old_cell == changed.now.cell)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.changed_cells.is_empty() && self.buffers.is_empty() && self.added_decaps.is_empty()
    }

    /// Whether a script has anything to do.
    pub(super) fn has_edits(&self) -> bool {
        !self.is_empty()
            || self.reroute_nets.len() + self.removed_fillers.len() + self.added_fillers.len() > 0
    }
}

fn input_of(netlist: &Netlist, buffer: InstanceId) -> Option<PinId> {
    netlist.pins_of(buffer).find(|&pin| netlist.is_load(pin))
}

/// How many new buffers lie before this one.
fn depth(old: &Netlist, new: &Netlist, buffer: InstanceId) -> usize {
    let driver = |&id: &InstanceId| {
        let pin = new.drivers(new.pins[input_of(new, id)?].net?).next()?;
        new.instance_of(pin).filter(|id| id.index() >= old.instances.len())
    };
    std::iter::successors(Some(buffer), driver).count()
}

fn buffer<'a>(
    old: &Netlist,
    new: &'a Netlist,
    layout: &'a Layout,
    placed: PlacedCell<'a>,
    nets_now: &mut [Option<NetId>],
) -> Option<Buffer<'a>> {
    let (input, output) =
        (input_of(new, placed.id)?, new.pins_of(placed.id).find(|&pin| new.is_driver(pin))?);
    let (input_net, output_net) = (new.pins[input].net?, new.pins[output].net?);
    let loads = original_loads(old, new, input);
    let loads_net = nets_now[loads.first()?.index()]?;
    let split_from = layout.text.net_statement(old.pins[*loads.first()?].net?).unwrap_or_default();
    let inherited = |keyword| -> Vec<&'a str> {
        split_from
            .clauses(&[keyword])
            .flat_map(|clause| &clause.words)
            .map(|word| layout.text.at(word))
            .collect()
    };
    loads.iter().for_each(|load| nets_now[load.index()] = Some(output_net));
    let load = |pin| {
        new.instance_of(pin).map(|id| Load {
            instance: &new.instances[id].name,
            pin: new.local_name(pin),
            id,
        })
    };
    Some(Buffer {
        placed,
        input_pin: new.local_name(input),
        input_net: &new.nets[input_net].name,
        output_pin: new.local_name(output),
        output_net: &new.nets[output_net].name,
        loads_net: &new.nets[loads_net].name,
        loads: loads.into_iter().filter_map(load).collect(),
        routing_rule: inherited("NONDEFAULTRULE").pop(),
        shield_nets: inherited("SHIELDNET"),
        input: input_net,
        loads_were_on: loads_net,
    })
}
