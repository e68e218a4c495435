//! Impedances at one frequency, with every source at zero.
//!
//! The nodal matrix is complex and symmetric, so it is factored as `L D Lᵀ`. It needs no pivoting
//! while the circuit has losses.

use std::f64::consts::TAU;

use super::circuit::{Circuit, NodeId, Unsolvable};
use super::fold::Fold;
use super::matrix::{Branch, Matrix};
use crate::id::IdVec;

pub(crate) type Complex = faer::c64;

const ZERO: Complex = Complex::new(0.0, 0.0);

/// What all frequencies share: the order of the unknowns, and the pattern of the factor.
pub(crate) struct Ac<'a> {
    circuit: &'a Circuit,
    /// Each node's unknown; past the last for ground, and for nodes that a reduction took out.
    slot: IdVec<NodeId, usize>,
    starts: Vec<usize>,
    /// Below the diagonal, in order within each column.
    rows: Vec<u32>,
}

pub(crate) struct Factored<'a> {
    ac: &'a Ac<'a>,
    values: Vec<Complex>,
    pivots: Vec<Complex>,
}

impl<'a> Ac<'a> {
    /// For frequencies above zero.
    pub(crate) fn new(circuit: &'a Circuit) -> Result<Self, Unsolvable> {
        Self::folding(circuit, |at| {
            circuit.inductors[at].ohms + circuit.inductors[at].henries == 0.0
        })
    }

    /// For a frequency of zero.
    pub(crate) fn for_direct_current(circuit: &'a Circuit) -> Result<Self, Unsolvable> {
        Self::folding(circuit, |at| circuit.inductors[at].ohms == 0.0)
    }

    fn folding(circuit: &'a Circuit, is_short: impl Fn(usize) -> bool) -> Result<Self, Unsolvable> {
        let Fold { slot, unknowns, .. } = Fold::new(circuit, is_short)?;
        let branches = admittances(circuit, 1.0).map(|(a, b, _)| Branch {
            a: slot[a],
            b: slot[b],
            siemens: 1.0,
        });
        let branches: Vec<Branch> = branches.filter(Branch::conducts).collect();
        let position = Matrix::new(unknowns, &branches).minimum_degree()?;
        let moved = |slot: u32| position.get(slot as usize).map_or(unknowns, |&at| at as usize);
        let mut columns = vec![Vec::new(); unknowns];
        for (a, b) in branches
            .iter()
            .map(|it| (moved(it.a), moved(it.b)))
            .filter(|&(a, b)| a.max(b) < unknowns)
        {
            columns[a.min(b)].push(a.max(b) as u32);
        }
        let (mut starts, mut rows) = (vec![0], Vec::new());
        for at in 0..unknowns {
            let mut column = std::mem::take(&mut columns[at]);
            column.sort_unstable();
            column.dedup();
            if let Some((&parent, rest)) = column.split_first() {
                columns[parent as usize].extend(rest);
            }
            rows.extend(column);
            starts.push(rows.len());
        }
        Ok(Self { circuit, slot: slot.iter().map(|&slot| moved(slot)).collect(), starts, rows })
    }

    fn size(&self) -> usize {
        self.starts.len() - 1
    }

    fn column(&self, column: usize) -> std::ops::Range<usize> {
        self.starts[column]..self.starts[column + 1]
    }

    pub(crate) fn factor(&self, hertz: f64) -> Result<Factored<'_>, Unsolvable> {
        let size = self.size();
        let (mut values, mut pivots) = (vec![ZERO; self.rows.len()], vec![ZERO; size + 1]);
        for (a, b, siemens) in admittances(self.circuit, hertz) {
            let (low, high) = (self.slot[a].min(self.slot[b]), self.slot[a].max(self.slot[b]));
            if low == high {
                continue;
            }
            pivots[low] += siemens;
            pivots[high] += siemens;
            if high < size {
                let place =
                    self.rows[self.column(low)].partition_point(|&row| (row as usize) < high);
                values[self.starts[low] + place] -= siemens;
            }
        }
        pivots.pop();
        // For each column, the earlier ones that have an entry in its row, and where that is.
        let (mut waiting, mut taken) = (vec![Vec::<(usize, usize)>::new(); size], vec![ZERO; size]);
        for column in 0..size {
            for (earlier, entry) in std::mem::take(&mut waiting[column]) {
                let (weight, rest) =
                    (values[entry] * pivots[earlier], entry + 1..self.starts[earlier + 1]);
                pivots[column] -= values[entry] * weight;
                for (&row, value) in self.rows[rest.clone()].iter().zip(&values[rest.clone()]) {
                    taken[row as usize] += value * weight;
                }
                rest.take(1)
                    .for_each(|next| waiting[self.rows[next] as usize].push((earlier, next)));
            }
            let inverse = pivots[column].inv();
            if !inverse.is_finite() {
                return Err(Unsolvable::IllConditioned);
            }
            for entry in self.column(column) {
                values[entry] = (values[entry]
                    - std::mem::replace(&mut taken[self.rows[entry] as usize], ZERO))
                    * inverse;
            }
            self.column(column)
                .take(1)
                .for_each(|first| waiting[self.rows[first] as usize].push((column, first)));
        }
        Ok(Factored { ac: self, values, pivots })
    }
}

impl Factored<'_> {
    /// Of a port that injects these shares of an ampere, and weighs the voltages by the same shares.
    pub(crate) fn impedance(&self, port: &[(NodeId, f64)]) -> Complex {
        let Self { ac, values, pivots } = self;
        let mut amps = vec![ZERO; ac.size() + 1];
        port.iter().for_each(|&(node, share)| amps[ac.slot[node]] += share);
        let mut ohms = ZERO;
        for (column, pivot) in pivots.iter().enumerate() {
            let own = amps[column];
            if own != ZERO {
                ac.column(column)
                    .for_each(|entry| amps[ac.rows[entry] as usize] -= values[entry] * own);
                ohms += own * own / pivot;
            }
        }
        ohms
    }

    /// From every node to the reference: the diagonal of the inverse, by Takahashi's recurrence. It
    /// costs about as much as the factor did.
    pub(crate) fn self_impedances(&self) -> IdVec<NodeId, Complex> {
        let Self { ac, values, pivots } = self;
        let (mut inverse, mut diagonal) = (vec![ZERO; values.len()], vec![ZERO; ac.size() + 1]);
        let mut entry_of = vec![None; ac.size()];
        for column in (0..ac.size()).rev() {
            ac.column(column).for_each(|entry| entry_of[ac.rows[entry] as usize] = Some(entry));
            for entry in ac.column(column) {
                let row = ac.rows[entry] as usize;
                inverse[entry] -= diagonal[row] * values[entry];
                for below in ac.column(row) {
                    if let Some(other) = entry_of[ac.rows[below] as usize] {
                        let between = inverse[below];
                        inverse[other] -= between * values[entry];
                        inverse[entry] -= between * values[other];
                    }
                }
            }
            diagonal[column] = pivots[column].inv()
                - ac.column(column).map(|entry| values[entry] * inverse[entry]).sum::<Complex>();
            ac.column(column).for_each(|entry| entry_of[ac.rows[entry] as usize] = None);
        }
        ac.slot.iter().map(|&slot| diagonal[slot]).collect()
    }
}

/// Of every branch that is no short.
fn admittances(circuit: &Circuit, hertz: f64) -> impl Iterator<Item = (NodeId, NodeId, Complex)> {
    let rate = TAU * hertz;
    let resistors =
        circuit.solved_resistors().iter().map(|r| (r.a, r.b, Complex::new(r.ohms, 0.0)));
    let inductors =
        circuit.inductors.iter().map(move |l| (l.a, l.b, Complex::new(l.ohms, rate * l.henries)));
    let series =
        resistors.chain(inductors).filter(|it| it.2 != ZERO).map(|(a, b, ohms)| (a, b, ohms.inv()));
    let capacitors = circuit.capacitors.iter();
    series.chain(capacitors.map(move |c| {
        (c.a, c.b, Complex::new(0.0, rate * c.farads) / Complex::new(1.0, rate * c.seconds))
    }))
}
