//! How an instance on several supply nets shares its current among them.

use rustc_hash::FxHashMap;

use super::members::{Member, Members};
use super::settings::NetPlan;
use crate::design::{InstanceId, Netlist};
use crate::id::IdVec;
use crate::layout::{Layout, Polarity, SupplyId};
use crate::notes::{Notes, some_of};

/// What Liberty says about one of a cell's several power pins.
#[derive(Clone, Debug)]
pub(crate) struct PowerPin {
    pub(crate) name: String,
    /// If it is not that of most cells.
    pub(crate) other_voltage: Option<f64>,
    /// Only the ratios between an instance's pins count.
    pub(crate) watts: Option<f64>,
}

type PowerPins = FxHashMap<InstanceId, Vec<PowerPin>>;

pub(super) struct Sharing {
    totals: IdVec<InstanceId, Totals>,
    /// The weights that Liberty gives. All others are one.
    stated: FxHashMap<(InstanceId, SupplyId), f64>,
}

/// Over the nets of one instance.
#[derive(Clone, Copy, Default)]
struct Totals {
    powers: u32,
    grounds: u32,
    weight: f64,
    weight_per_volt: f64,
}

impl Sharing {
    pub(super) fn new(
        netlist: &Netlist,
        layout: &Layout,
        members: &Members,
        nets: &IdVec<SupplyId, NetPlan>,
        pins: &PowerPins,
        notes: &mut Notes,
    ) -> Self {
        let drawing = || {
            nets.entries().flat_map(|(id, net)| {
                let others =
                    members.by_instance(id).filter(|on_net| !net.is_fed_by(on_net[0].instance));
                others.map(move |on_net| (id, on_net[0].instance, on_net))
            })
        };
        let mut stated = FxHashMap::default();
        let mut is_stated = IdVec::filled(netlist.instances.len(), false);
        for (net, instance, on_net) in
            drawing().filter(|(_, instance, _)| pins.contains_key(instance))
        {
            let watts: f64 =
                on_net.iter().filter_map(|member| find(layout, member, pins)?.watts).sum();
            stated.insert((instance, net), watts);
            is_stated[instance] |= watts > 0.0;
        }
        stated.retain(|&(instance, _), _| is_stated[instance]);
        let mut totals = IdVec::filled(netlist.instances.len(), Totals::default());
        for (net, instance, _) in drawing() {
            let totals = &mut totals[instance];
            if layout.supplies[net].polarity == Polarity::Ground {
                totals.grounds += 1;
                continue;
            }
            let weight = stated.get(&(instance, net)).copied().unwrap_or(1.0);
            totals.powers += 1;
            totals.weight += weight;
            totals.weight_per_volt += weight / nets[net].volts;
        }
        let equal = totals
            .entries()
            .filter(|&(id, totals)| totals.grounds > 1 || totals.powers > 1 && !is_stated[id]);
        let names = some_of(equal.map(|(id, _)| &netlist.instances[id].name));
        if !names.is_empty() {
            let rule = "where Liberty does not say otherwise, cells on several supplies draw equally from each";
            notes.assume("shared-current", format!("{rule}: {names}"));
        }
        Self { totals, stated }
    }

    /// The share of an instance's power that one power net gives.
    pub(super) fn of_power(&self, instance: InstanceId, net: SupplyId) -> f64 {
        self.stated.get(&(instance, net)).unwrap_or(&1.0) / self.totals[instance].weight
    }

    /// In each of its ground nets. `usual_volts` is for an instance on no power net.
    pub(super) fn ground_amps_per_watt(&self, instance: InstanceId, usual_volts: f64) -> f64 {
        let Totals { powers, grounds, weight, weight_per_volt } = self.totals[instance];
        let amps = if powers == 0 { 1.0 / usual_volts } else { weight_per_volt / weight };
        amps / f64::from(grounds)
    }
}

/// The voltage of a net whose pins Liberty all puts at the same unusual one.
pub(super) fn liberty_voltage(
    layout: &Layout,
    members: &[Member],
    pins: &PowerPins,
) -> Option<f64> {
    let mut voltages = members.iter().map(|member| find(layout, member, pins)?.other_voltage);
    let first = voltages.next()?;
    first.filter(|_| voltages.all(|other| other == first))
}

fn find<'a>(layout: &Layout, member: &Member, pins: &'a PowerPins) -> Option<&'a PowerPin> {
    let name = &layout.supply_connections.names[member.pin.name];
    pins.get(&member.instance)?.iter().find(|pin| pin.name == *name)
}
