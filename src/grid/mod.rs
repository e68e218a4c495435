//! The supply nets as resistor networks: nodes, taps, sources and what is left floating.
//!
//! Metal conducts along its centre line, and is at one potential across its width. A cell draws
//! its current at the point of its pin's own rail that is nearest to the cell's centre. Only metal
//! that a source reaches becomes part of the network; the rest is listed as islands.

mod blocks;
mod extract;
mod islands;
mod members;
mod mesh;
mod missing_vias;
mod package;
mod paths;
mod report;
mod settings;
mod sharing;
mod shorts;
mod sources;
mod stamp;
mod strips;
mod taps;
mod vias;

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

pub(crate) use self::islands::Island;
pub(crate) use self::missing_vias::MissingVia;
pub(crate) use self::package::PackageDeck;
pub(crate) use self::paths::*;
pub(crate) use self::settings::*;
pub(crate) use self::sharing::PowerPin;
pub(crate) use self::shorts::Short;
pub(crate) use self::stamp::*;
pub(crate) use self::strips::{Strip, StripId, along_x};
use crate::design::{InstanceId, Netlist};
use crate::error::Result;
use crate::id::{Id, IdVec, define_id};
use crate::layout::{Coord, LayerId, Layout, Point, Polarity, Shape, SupplyId, SupplyPinName};
use crate::notes::Notes;
use crate::notes::some_of;
use crate::union_find::UnionFind;

define_id!(
    /// One of the nets that were extracted.
    GridId
);
define_id!(GridNodeId);
define_id!(ResistorId);

#[derive(Clone, Debug)]
pub(crate) struct Grid {
    /// In the DEF's order, except that a switched net comes after the net that feeds it.
    pub(crate) nets: IdVec<GridId, SupplyGrid>,
    pub(crate) package: Package,
    /// It takes the place of the package for the nets that it has ports for.
    pub(crate) deck: Option<Arc<PackageDeck>>,
    /// Of every net, extracted or not.
    supply_volts: IdVec<SupplyId, f64>,
    /// Instances whose cell has no pin for one side of the supply, so that their current would vanish.
    pub(crate) pinless: Vec<(InstanceId, Polarity)>,
}

#[derive(Clone, Debug)]
pub(crate) struct SupplyGrid {
    pub(crate) supply: SupplyId,
    pub(crate) name: String,
    pub(crate) polarity: Polarity,
    /// The nominal voltage: zero for ground.
    pub(crate) volts: f64,
    /// What a percentage of drop refers to: `volts`, or for ground the lowest power net's.
    pub(crate) swing: f64,
    pub(crate) nodes: IdVec<GridNodeId, Node>,
    pub(crate) resistors: IdVec<ResistorId, Resistor>,
    pub(crate) strips: IdVec<StripId, Strip>,
    pub(crate) sources: Vec<Source>,
    pub(crate) source_kind: SourceKind,
    /// `None` for an instance that is not on this net, or that no source reaches.
    pub(crate) loads: IdVec<InstanceId, Option<Load>>,
    taps: Vec<Tap>,
    underpasses: Vec<blocks::Underpass>,
    pub(crate) islands: Vec<Island>,
    /// Instances with a pin on this net that no source reaches, placed or not.
    pub(crate) unpowered: Vec<InstanceId>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Node {
    pub(crate) layer: LayerId,
    pub(crate) at: Point,
    /// Of the wire around it.
    pub(crate) farads: f64,
    pub(crate) on_rail: bool,
}

/// `a` is the left, lower or bottom end.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Resistor {
    pub(crate) a: GridNodeId,
    pub(crate) b: GridNodeId,
    pub(crate) ohms: f64,
    /// The piece of wire, or the cuts.
    pub(crate) shape: Shape,
    pub(crate) origin: Origin,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Origin {
    Strip(StripId),
    /// A piece of a diagonal wire.
    Slanted {
        width: Coord,
    },
    /// `index` is into the net's vias, and `None` inside a cell's pin. An array that runs along a
    /// rail is several resistors, each with its share of the cuts.
    Via {
        index: Option<u32>,
        cuts: f64,
        cut_area: f64,
    },
}

/// How an instance hangs on a net.
#[derive(Clone, Debug)]
pub(crate) struct Load {
    taps: Range<u32>,
    /// A cell without signals has no node of its own; it lies between those of its taps.
    between: bool,
    pub(crate) pin: SupplyPinName,
    /// Where its main tap is.
    pub(crate) layer: LayerId,
    pub(crate) at: Point,
    /// Its current in this net for each watt that it takes.
    pub(crate) amps_per_watt: f64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Tap {
    pub(crate) node: GridNodeId,
    /// The shares of an instance add up to one.
    pub(crate) share: f64,
}

/// Nodes that are held together at one potential, and what feeds them.
#[derive(Clone, Debug)]
pub(crate) struct Source {
    pub(crate) nodes: Vec<GridNodeId>,
    pub(crate) feed: Feed,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Feed {
    /// Through one bump and the package.
    Supply {
        volts: f64,
    },
    Switch {
        instance: InstanceId,
        net: GridId,
        node: GridNodeId,
        ohms: f64,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum SourceKind {
    File,
    Pins,
    Pads,
    Pattern,
    Switches,
    Guess,
    None,
}

impl Grid {
    /// `volts` is the voltage of every power net that has none of its own.
    pub(crate) fn extract(
        netlist: &Netlist,
        layout: &Layout,
        settings: &Settings,
        volts: Option<f64>,
        notes: &mut Notes,
    ) -> Result<Self> {
        let members = members::Members::find(netlist, layout);
        let plan = settings.plan(netlist, layout, &members, volts, notes)?;
        let job = extract::Job { netlist, layout, settings, members: &members, plan: &plan };
        let mut grid = Self {
            nets: IdVec::default(),
            package: settings.package,
            deck: settings.deck.clone(),
            supply_volts: plan.nets.iter().map(|net| net.volts).collect(),
            pinless: members.pinless(netlist, layout),
        };
        for stage in &plan.stages {
            let extract = |&supply: &SupplyId| {
                let mut notes = Notes::default();
                job.extract(supply, &grid, &mut notes).map(|net| (net, notes))
            };
            for result in stage.par_iter().map(extract).collect::<Vec<_>>() {
                let (mut net, new) = result?;
                net.add_blocks(netlist, layout);
                if settings.pins_are_apart {
                    net.part_pins();
                }
                grid.nets.push(net);
                notes.extend(new);
            }
        }
        let is_outside = |net: &&SupplyGrid| {
            net.sources.iter().any(|source| matches!(source.feed, Feed::Supply { .. }))
        };
        let passed_by = grid
            .nets
            .iter()
            .filter(is_outside)
            .filter(|net| grid.deck.as_ref().is_some_and(|deck| !deck.feeds(net.supply)));
        let names = some_of(passed_by.map(|net| &net.name));
        if !names.is_empty() {
            notes.assume("package-ports", format!("--package has no port for {names}, so --package-resistance and --package-inductance hold there"));
        }
        Ok(grid)
    }

    /// For questions of connection and resistance alone: it needs no voltage, and its own mean nothing.
    pub(crate) fn connectivity(
        netlist: &Netlist,
        layout: &Layout,
        settings: &Settings,
        notes: &mut Notes,
    ) -> Result<Self> {
        let grid = Self::extract(netlist, layout, settings, Some(1.0), notes);
        notes.withdraw("net-voltage");
        grid
    }

    /// An instance's power over the current in all its power nets: with one net, its voltage.
    pub(crate) fn volts_of(&self, instance: InstanceId) -> Option<f64> {
        let powers = self.nets.iter().filter(|net| net.polarity == Polarity::Power);
        let amps: f64 = powers.filter_map(|net| Some(net.load(instance)?.amps_per_watt)).sum();
        (amps > 0.0).then(|| amps.recip())
    }

    /// The net whose switches feed a net, if it is switched.
    pub(crate) fn behind(&self, net: GridId) -> Option<GridId> {
        self.nets[net].sources.iter().find_map(|source| match source.feed {
            Feed::Switch { net, .. } => Some(net),
            Feed::Supply { .. } => None,
        })
    }

    /// A net, and those that feed it in turn.
    pub(crate) fn feeders(&self, net: GridId) -> impl Iterator<Item = GridId> {
        std::iter::successors(Some(net), |&net| self.behind(net))
    }

    /// The net of that polarity through which an instance draws; the first, if it has several.
    pub(crate) fn net_of(&self, instance: InstanceId, polarity: Polarity) -> Option<GridId> {
        let feeds =
            |net: &SupplyGrid| net.load(instance).is_some_and(|load| load.amps_per_watt > 0.0);
        self.nets.ids().find(|&id| self.nets[id].polarity == polarity && feeds(&self.nets[id]))
    }
}

impl SupplyGrid {
    /// For each node, one that stands for all those that the chosen resistors join it to.
    pub(crate) fn pieces(
        &self,
        conducts: impl Fn(ResistorId) -> bool,
    ) -> IdVec<GridNodeId, GridNodeId> {
        let mut pieces = UnionFind::new(self.nodes.len());
        for (_, resistor) in self.resistors.entries().filter(|(id, _)| conducts(*id)) {
            pieces.join(resistor.a, resistor.b);
        }
        pieces.leaders()
    }
    pub(crate) fn load(&self, instance: InstanceId) -> Option<&Load> {
        self.loads.get(instance.index())?.as_ref()
    }

    /// The largest share comes first. Empty where [`Self::load`] is `None`.
    pub(crate) fn taps(&self, instance: InstanceId) -> &[Tap] {
        self.load(instance)
            .map_or(&[], |load| &self.taps[load.taps.start as usize..load.taps.end as usize])
    }

    /// The current injected for each ampere of load: out of a power net, into a ground net.
    pub(crate) fn injection_sign(&self) -> f64 {
        if self.polarity == Polarity::Power { -1.0 } else { 1.0 }
    }

    /// How far a node at `volts` has sagged, or bounced.
    pub(crate) fn drop_at(&self, volts: f64) -> f64 {
        self.injection_sign() * (volts - self.volts)
    }

    /// The drop that an instance sees: that of its worst tap.
    pub(crate) fn drop_of(
        &self,
        instance: InstanceId,
        drop: impl Fn(GridNodeId) -> f64,
    ) -> Option<f64> {
        let taps = self.taps(instance).iter();
        if self.load(instance)?.between {
            return Some(taps.map(|tap| tap.share * drop(tap.node)).sum());
        }
        taps.map(|tap| drop(tap.node)).reduce(f64::max)
    }
}
