//! Operating points: capacitors are open, and inductors are their series resistance.

use std::sync::Arc;

use super::cholesky::Order;
use super::circuit::{Circuit, NodeId, Resistor, Unsolvable};
use super::factor::Factor;
use super::fold::{Element, Fold, tie_currents};
use super::reduction::Reduction;
use super::stars::Stars;
use crate::id::{Id, IdVec};

/// A circuit factored for direct current. Each solve costs one pass over the factor.
pub(crate) struct Dc {
    fold: Fold,
    factor: Factor<f64>,
    reduction: Option<Arc<Reduction>>,
    unloaded: IdVec<NodeId, f64>,
}

/// Currents are in the order of the circuit's lists.
#[derive(Clone, Debug, Default)]
pub(crate) struct OperatingPoint {
    pub(crate) voltages: IdVec<NodeId, f64>,
    pub(crate) source_currents: Vec<f64>,
    pub(crate) inductor_currents: Vec<f64>,
}

impl Dc {
    pub(crate) fn new(circuit: &Circuit) -> Result<Self, Unsolvable> {
        let floating = circuit.floating_nodes();
        if !floating.is_empty() {
            return Err(Unsolvable::Floating(floating));
        }
        let mut fold = Fold::new(circuit, |index| circuit.inductors[index].ohms == 0.0)?;
        let factor =
            fold.factor(with_inductors(circuit.solved_resistors(), circuit), Order::Find)?;
        let mut dc =
            Self { fold, factor, reduction: circuit.reduction.clone(), unloaded: IdVec::default() };
        let offset = &dc.fold.offset;
        let pushed =
            with_inductors(circuit.solved_resistors(), circuit).flat_map(|(a, b, siemens)| {
                let amps = siemens * (offset[a] - offset[b]);
                [(a, -amps), (b, amps)]
            });
        let mut offsets = Vec::from_iter(offset.iter().map(|&volts| [volts]));
        circuit.stars().recover(&mut offsets, Id::index, |_| true);
        dc.unloaded = sum(dc.response(pushed), offsets.as_flattened());
        Ok(dc)
    }

    fn stars(&self) -> &Stars {
        self.reduction.as_ref().map_or(Stars::NONE, |reduction| &reduction.stars)
    }

    /// Node voltages with these currents injected. A node may be named more than once.
    pub(crate) fn voltages(
        &self,
        injected: impl IntoIterator<Item = (NodeId, f64)>,
    ) -> IdVec<NodeId, f64> {
        sum(self.response(injected), &self.unloaded)
    }

    /// The change in each voltage that these currents alone cause, as if every source were at 0 V.
    /// The matrix is symmetric, so this is also the adjoint solve.
    pub(crate) fn response(
        &self,
        injected: impl IntoIterator<Item = (NodeId, f64)>,
    ) -> IdVec<NodeId, f64> {
        let response =
            self.responses::<1>(injected.into_iter().map(|(node, amps)| (0, node, amps)));
        self.fold.slot.ids().map(|node| response(node)[0]).collect()
    }

    /// `N` responses in one pass over the factor. Each current comes with its lane.
    pub(crate) fn responses<'a, const N: usize>(
        &'a self,
        injected: impl IntoIterator<Item = (usize, NodeId, f64)>,
    ) -> Box<dyn Fn(NodeId) -> [f64; N] + Send + Sync + 'a> {
        let Fold { slot, unknowns, .. } = &self.fold;
        let mut x = vec![[0.0; N]; unknowns + 1 + self.stars().all.len()];
        injected.into_iter().for_each(|(lane, node, amps)| x[slot[node] as usize][lane] += amps);
        self.stars().hand_on(&mut x, |node| slot[node] as usize, |_| true);
        self.factor.solve(&mut x);
        x[*unknowns] = [0.0; N];
        self.stars().recover(&mut x, |node| slot[node] as usize, |_| true);
        Box::new(move |node| x[slot[node] as usize])
    }

    /// Voltages and branch currents. `circuit` is the one that was factored.
    pub(crate) fn operating_point(
        &self,
        circuit: &Circuit,
        injected: impl IntoIterator<Item = (NodeId, f64)>,
    ) -> OperatingPoint {
        let mut demand = circuit.per_node([0.0]);
        let injected = injected.into_iter().inspect(|&(node, amps)| demand[node][0] -= amps);
        let voltages = self.voltages(injected);
        for (a, b, siemens) in conductances(circuit) {
            let amps = siemens * (voltages[a] - voltages[b]);
            demand[a][0] += amps;
            demand[b][0] -= amps;
        }
        let mut source_currents = vec![0.0; circuit.sources.len()];
        let mut inductor_currents: Vec<f64> = (circuit.inductors.iter())
            .map(|l| if l.ohms > 0.0 { (voltages[l.a] - voltages[l.b]) / l.ohms } else { 0.0 })
            .collect();
        tie_currents(&self.fold.links, &mut demand, Id::index, |element, [amps]| match element {
            Element::Source(index) => source_currents[index] = amps,
            Element::Inductor(index) => inductor_currents[index] = amps,
            Element::Short => {}
        });
        OperatingPoint { voltages, source_currents, inductor_currents }
    }
}

fn conductances(circuit: &Circuit) -> impl Iterator<Item = (NodeId, NodeId, f64)> {
    with_inductors(&circuit.resistors, circuit)
}

fn with_inductors(
    resistors: &[Resistor],
    circuit: &Circuit,
) -> impl Iterator<Item = (NodeId, NodeId, f64)> {
    let resistors = resistors.iter().map(|r| (r.a, r.b, r.ohms));
    let branches = resistors.chain(circuit.inductors.iter().map(|l| (l.a, l.b, l.ohms)));
    branches.filter(|&(.., ohms)| ohms != 0.0).map(|(a, b, ohms)| (a, b, ohms.recip()))
}

fn sum(mut a: IdVec<NodeId, f64>, b: &[f64]) -> IdVec<NodeId, f64> {
    a.iter_mut().zip(b).for_each(|(a, b)| *a += b);
    a
}
