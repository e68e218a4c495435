//! The energy of each transition and the leakage of each instance, from Liberty.
//!
//! Every cell is taken at the voltage for which it was characterised.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::activity::Signal;
use super::{Activity, real_slew};
use crate::design::{InstanceId, PinId};
use crate::edge::{Bound, Edge, PerEdge};
use crate::id::{Id, IdVec};
use crate::library::{Capture, Cause, Cell, Condition, Energy, lookup};
use crate::timing::{Scene, Timing};

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct PinEnergy {
    /// Spent inside the cell when this pin switches.
    pub(super) internal: PerEdge<f64>,
    /// `C V^2`: drawn on each rise of an output, and given up on each fall.
    pub(super) load: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct InstancePower {
    pub(crate) internal: f64,
    pub(crate) switching: f64,
    pub(crate) leakage: f64,
}

impl InstancePower {
    pub(crate) fn total(self) -> f64 {
        self.internal + self.switching + self.leakage
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Power {
    pub(crate) activity: Activity,
    pub(crate) instances: IdVec<InstanceId, InstancePower>,
    pub(super) energies: IdVec<PinId, PinEnergy>,
    /// For cells whose library names no voltage.
    supply: f64,
    /// With the factor on their energies.
    imposed: FxHashMap<InstanceId, f64>,
}

impl Power {
    pub(crate) fn new(scene: Scene, timing: &Timing, activity: Activity, supply: f64) -> Self {
        let netlist = scene.netlist;
        let model =
            |id| scene.cell(id).map(|cell| Model { scene, timing, activity: &activity, id, cell });
        let energy = |pin| {
            let (id, _, index) = scene.locate(pin)?;
            Some(model(id)?.pin_energy(index, supply, &|_| true))
        };
        let energies: Vec<_> = (0..netlist.pins.len())
            .into_par_iter()
            .map(|pin| energy(PinId::new(pin)).unwrap_or_default())
            .collect();
        let energies = IdVec::from(energies);
        let instances =
            (0..netlist.instances.len()).into_par_iter().map(InstanceId::new).map(|id| {
                let mut power = InstancePower {
                    leakage: model(id).map_or(0.0, |model| model.leakage(&|_| true)),
                    ..Default::default()
                };
                for pin in netlist.pins_of(id) {
                    let (energy, pairs): (PinEnergy, _) =
                        (energies[pin], activity.of(pin).rate / 2.0);
                    power.internal +=
                        pairs * (energy.internal[Edge::Rise] + energy.internal[Edge::Fall]);
                    power.switching += pairs * energy.load;
                }
                power
            });
        Self {
            instances: instances.collect::<Vec<_>>().into(),
            energies,
            activity,
            supply,
            imposed: FxHashMap::default(),
        }
    }

    /// Scales an instance to a power that was found elsewhere. One that does not switch draws it
    /// all the time.
    pub(crate) fn impose(&mut self, scene: Scene, instance: InstanceId, watts: f64) {
        let own = self.instances[instance];
        let leakage =
            if own.internal + own.switching > 0.0 { own.leakage.min(watts) } else { watts };
        let scale =
            if watts > leakage { (watts - leakage) / (own.internal + own.switching) } else { 0.0 };
        self.imposed.insert(instance, scale);
        self.instances[instance] = InstancePower {
            internal: scale * own.internal,
            switching: scale * own.switching,
            leakage,
        };
        for pin in scene.netlist.pins_of(instance) {
            let PinEnergy { internal, load } = self.energies[pin];
            self.energies[pin] = PinEnergy {
                internal: PerEdge(internal.0.map(|energy| scale * energy)),
                load: scale * load,
            };
        }
    }

    pub(super) fn is_imposed(&self, instance: InstanceId) -> bool {
        self.imposed.contains_key(&instance)
    }

    /// On the energy of one real toggle of data. A power above droop's own says that the instance
    /// toggles more often than droop thought, and not that a toggle costs more.
    pub(super) fn toggle_scale(&self, instance: InstanceId) -> f64 {
        self.imposed.get(&instance).map_or(1.0, |scale| scale.max(1.0).recip())
    }

    /// What an instance draws by Liberty through some of its supply pins.
    pub(super) fn on_supplies(
        &self,
        scene: Scene,
        timing: &Timing,
        id: InstanceId,
        counts: Supplies,
    ) -> f64 {
        let Some(cell) = scene.cell(id) else { return 0.0 };
        let model = Model { scene, timing, activity: &self.activity, id, cell };
        let of_pin = |index| {
            let PinEnergy { internal, load } = model.pin_energy(index, self.supply, counts);
            (internal[Edge::Rise] + internal[Edge::Fall] + load)
                * self.activity.of(model.pin(index)).rate
                / 2.0
        };
        model.leakage(counts) + (0..cell.pins.len()).map(of_pin).sum::<f64>()
    }

    pub(crate) fn watts(&self) -> IdVec<InstanceId, f64> {
        self.instances.iter().map(|power| power.total()).collect()
    }

    pub(crate) fn total(&self) -> f64 {
        self.instances.iter().map(|power| power.total()).sum()
    }
}

/// One instance with all that its energy depends on.
struct Model<'a> {
    scene: Scene<'a>,
    timing: &'a Timing,
    activity: &'a Activity,
    id: InstanceId,
    cell: &'a Cell,
}

impl Model<'_> {
    fn pin(&self, index: usize) -> PinId {
        self.scene.netlist.instances[self.id].pin(index)
    }

    fn signals(&self) -> impl Fn(usize) -> Signal + Copy {
        self.activity.variables(self.scene, self.id, self.cell)
    }

    /// `counts` picks the supply pins.
    fn pin_energy(&self, index: usize, supply: f64, counts: Supplies) -> PinEnergy {
        let (pin, model) = (self.pin(index), &self.cell.pins[index]);
        if !self.scene.netlist.is_driver(pin) {
            let internal = PerEdge::from_fn(|edge| self.input_energy(index, edge, counts));
            return PinEnergy { internal, load: 0.0 };
        }
        let load = self.timing.load(pin)[Bound::Late];
        let load = load[Edge::Rise].max(load[Edge::Fall]);
        let voltage = model.voltage.or(self.cell.voltage).unwrap_or(supply);
        PinEnergy {
            internal: PerEdge::from_fn(|edge| self.output_energy(index, edge, load, counts)),
            load: if counts(model.supply) { load * voltage * voltage } else { 0.0 },
        }
    }

    /// In the states that no group covers, an output switches and its table holds the energy.
    fn input_energy(&self, index: usize, edge: Edge, counts: Supplies) -> f64 {
        let model = &self.cell.pins[index];
        let slew = real_slew(self.scene, self.timing, self.pin(index))[edge];
        // The related pins of a two-way pin are for when it drives.
        let causes = model.causes[edge].iter();
        let mut energy = 0.0;
        for cause in causes.filter(|cause| cause.pin.is_none() || model.logic.is_none()) {
            let chance = self.chances(index, cause);
            let partitions = cause.partitions.iter().filter(|partition| counts(partition.supply));
            for case in partitions.flat_map(|partition| &partition.cases) {
                energy += chance(&case.when) * table(&model.energies[case.entry], edge, slew, 0.0);
            }
        }
        energy
    }

    /// The mean over the inputs that can cause the transition, weighted by how often each does.
    fn output_energy(&self, index: usize, edge: Edge, load: f64, counts: Supplies) -> f64 {
        let model = &self.cell.pins[index];
        mean(model.causes[edge].iter().map(|cause| {
            let (pin, chance) = (self.pin(cause.pin.unwrap_or(index)), self.chances(index, cause));
            let slew = real_slew(self.scene, self.timing, pin);
            let partitions = cause.partitions.iter().filter(|partition| counts(partition.supply));
            let energies = partitions.map(|partition| {
                mean(partition.cases.iter().map(|case| {
                    let energy = table(&model.energies[case.entry], edge, slew[case.edge], load);
                    (chance(&case.when), energy)
                }))
            });
            (self.activity.of(pin).rate * chance(&cause.possible), energies.sum())
        }))
    }

    /// The probability of a condition at an edge of the causing pin.
    fn chances(&self, index: usize, cause: &Cause) -> impl Fn(&Condition) -> f64 {
        let signals = self.signals();
        let clock = signals(cause.pin.unwrap_or(index));
        let weights =
            cause.capture.as_ref().map(|bit| (bit.state, capture_weights(bit, clock, signals)));
        move |condition| match (weights, &condition.with_data) {
            (Some((state, weights)), Some(with_data)) => {
                let pairs = [(0, 0), (0, 1), (1, 0), (1, 1)].into_iter();
                let terms = pairs.map(|(data, stored)| {
                    weights[data][stored]
                        * with_data[data].probability(with(signals, state, stored))
                });
                terms.sum()
            }
            _ => condition.holds.probability(|variable| signals(variable).high),
        }
    }

    fn leakage(&self, counts: Supplies) -> f64 {
        let signals = self.signals();
        let partitions = self.cell.leakage.iter().filter(|partition| counts(partition.supply));
        let cases = partitions.flat_map(|partition| &partition.cases);
        cases
            .map(|case| case.power * case.when.probability(|variable| signals(variable).high))
            .fold(0.0, |sum, watts| sum + watts)
    }
}

/// Picks some of a cell's supply pins.
type Supplies<'a> = &'a dyn Fn(Option<usize>) -> bool;

/// At a clock edge, data differs from the stored bit only as often as that bit toggles. By the
/// level of the data and of the bit, this gives the factor from independent inputs to those odds.
fn capture_weights(
    bit: &Capture,
    clock: Signal,
    signals: impl Fn(usize) -> Signal + Copy,
) -> [[f64; 2]; 2] {
    let Signal { rate, high } = signals(bit.state);
    let rises = if clock.rate > 0.0 { (rate / clock.rate).min(high).min(1.0 - high) } else { 0.0 };
    let odds = [[1.0 - high - rises, rises], [rises, high - rises]];
    let (mut weights, mut total) = ([[0.0; 2]; 2], 0.0);
    for stored in 0..2 {
        let data_high = bit.data.probability(with(signals, bit.state, stored));
        for (data, independent) in [1.0 - data_high, data_high].into_iter().enumerate() {
            if independent > 0.0 {
                // The small term decides where constant data rules out all else.
                let odds = odds[data][stored]
                    + f64::EPSILON * f64::from(data == stored)
                    + f64::MIN_POSITIVE;
                (weights[data][stored], total) = (odds / independent, total + odds);
            }
        }
    }
    weights.map(|row| row.map(|weight| weight / total))
}

/// The probability of each variable, with one held at 0 or 1.
fn with(signals: impl Fn(usize) -> Signal, held: usize, level: usize) -> impl Fn(usize) -> f64 {
    move |variable| if variable == held { level as f64 } else { signals(variable).high }
}

/// Of weights and values. Where nothing has weight, all count alike.
fn mean(terms: impl Iterator<Item = (f64, f64)>) -> f64 {
    let (mut weights, mut weighted, mut count, mut plain) = (0.0, 0.0, 0.0f64, 0.0);
    for (weight, value) in terms {
        (weights, weighted) = (weights + weight, weighted + weight * value);
        (count, plain) = (count + 1.0, plain + value);
    }
    if weights > 0.0 { weighted / weights } else { plain / count.max(1.0) }
}

fn table(entry: &Energy, edge: Edge, slew: f64, load: f64) -> f64 {
    entry.table[edge].as_ref().map_or(0.0, |table| lookup(table, slew, load))
}
