//! The probes' waveforms under the present choices. One branch at a time is taken out of them, so
//! that each of its choices can be tried against the rest.

use faer::traits::pulp::{Arch, Simd, WithSimd};

use super::superposition::{Contribution, CurrentSample, NORM, NormSums, Sample, to_norm_power};

/// A drop under this share of the norm adds less than 3e-6 of the sum, so its slot is passed over.
const NEGLIGIBLE: f32 = 0.45;

/// When a node switches, in slots, and what its own cells draw.
pub(super) struct NodeCurrent<'a> {
    /// The delay of all that lies above it.
    pub(super) offset: usize,
    /// What it adds for all that hangs on it.
    pub(super) delay: usize,
    pub(super) current: &'a [CurrentSample],
    /// What an ampere does on each of its sides.
    pub(super) transfer: &'a [Sample; 2],
}

/// A node of a branch, with the cells that follow its clock.
pub(super) struct BranchNode<'a> {
    pub(super) own: NodeCurrent<'a>,
    pub(super) followers: &'a Contribution,
}

/// All vectors are by slot.
#[derive(Default)]
pub(super) struct Waveforms {
    samples: Vec<Sample>,
    sums: Vec<NormSums>,
    worst_drops: Vec<f32>,
    /// What hangs on the node that is out, as it would lie with no delay there.
    branch: Vec<Sample>,
    /// `None` where the branch draws nothing.
    branch_worst_drops: Vec<Option<f32>>,
}

impl Waveforms {
    pub(super) fn new(samples: Vec<Sample>) -> Self {
        Self {
            sums: samples.iter().map(Sample::norm_sums).collect(),
            worst_drops: samples.iter().map(Sample::worst_drop).collect(),
            branch: vec![Sample::ZERO; samples.len()],
            branch_worst_drops: vec![None; samples.len()],
            samples,
        }
    }

    pub(super) fn norm_sums(&self) -> NormSums {
        self.sums.iter().fold(NormSums::default(), |total, slot| NormSums {
            drop: total.drop + slot.drop,
            current: total.current + slot.current,
        })
    }

    /// `branch` is the node itself and then each below it.
    pub(super) fn remove_branch<'a>(
        &mut self,
        node: &NodeCurrent,
        branch: impl Iterator<Item = BranchNode<'a>>,
    ) {
        let count = self.samples.len();
        for (index, BranchNode { own, followers }) in branch.enumerate() {
            let offset = own.offset + count - node.delay;
            for (slot, sample) in followers {
                self.branch_sample(slot + offset + own.delay).add(1.0, sample);
            }
            // The top node's own current changes with its choice, so it is no part of the branch.
            for &CurrentSample { slot, amps } in own.current.iter().filter(|_| index > 0) {
                self.branch_sample(slot + offset).draw(own.transfer, amps);
            }
        }
        for (worst, sample) in self.branch_worst_drops.iter_mut().zip(&self.branch) {
            *worst = worst.map(|_| sample.worst_drop());
        }
        self.add(node, -1.0);
    }

    /// Puts back the branch that is out, behind `node`.
    pub(super) fn restore_branch(&mut self, node: &NodeCurrent) {
        self.add(node, 1.0);
        for (sample, worst) in self.branch.iter_mut().zip(&mut self.branch_worst_drops) {
            if worst.take().is_some() {
                *sample = Sample::ZERO;
            }
        }
    }

    /// What [`Self::norm_sums`] would be after [`Self::restore_branch`]; `rest` is what it is now.
    pub(super) fn norm_sums_with(&self, node: &NodeCurrent, rest: NormSums) -> NormSums {
        Arch::new().dispatch(Trial { waveforms: self, node, rest })
    }

    fn branch_sample(&mut self, slot: usize) -> &mut Sample {
        let slot = slot % self.samples.len();
        self.branch_worst_drops[slot] = Some(0.0);
        &mut self.branch[slot]
    }

    fn add(&mut self, node: &NodeCurrent, sign: f32) {
        for ChangedSlot { slot, branch_slot, amps } in changed_slots(node, &self.branch_worst_drops)
        {
            let sample = &mut self.samples[slot];
            sample.add(sign, &self.branch[branch_slot]);
            sample.draw(node.transfer, amps.map(|amps| sign * amps));
            (self.sums[slot], self.worst_drops[slot]) = (sample.norm_sums(), sample.worst_drop());
        }
    }
}

/// The search's inner loop, compiled for the widest vectors that the processor has.
struct Trial<'a> {
    waveforms: &'a Waveforms,
    node: &'a NodeCurrent<'a>,
    rest: NormSums,
}

impl WithSimd for Trial<'_> {
    type Output = NormSums;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> NormSums {
        let Self { waveforms, node, rest: mut total } = self;
        let negligible = NEGLIGIBLE * total.drop.powf(NORM.recip()) as f32;
        let per_amp = node.transfer.each_ref().map(Sample::worst_drop);
        for ChangedSlot { slot, branch_slot, amps } in
            changed_slots(node, &waveforms.branch_worst_drops)
        {
            let (sample, branch) = (&waveforms.samples[slot], &waveforms.branch[branch_slot]);
            let current = sample.current + branch.current + amps[0] * node.transfer[0].current;
            total.current += f64::from(to_norm_power(current)) - waveforms.sums[slot].current;
            let bound = waveforms.worst_drops[slot]
                + waveforms.branch_worst_drops[branch_slot].unwrap_or(0.0)
                + amps[0] * per_amp[0]
                + amps[1] * per_amp[1];
            if bound > negligible {
                total.drop +=
                    sample.drop_sum_with(branch, node.transfer, amps) - waveforms.sums[slot].drop;
            }
        }
        total
    }
}

/// A slot in which a node or its branch draws.
struct ChangedSlot {
    slot: usize,
    /// The slot of the branch that lands there.
    branch_slot: usize,
    /// The node's own current.
    amps: [f32; 2],
}

#[inline(always)]
fn changed_slots(node: &NodeCurrent, branch: &[Option<f32>]) -> impl Iterator<Item = ChangedSlot> {
    let count = branch.len();
    let around = move |first: usize| (first % count..count).chain(0..first % count);
    let mut own = node.current.iter().peekable();
    let slots = around(node.offset).zip(around(node.offset + count - node.delay)).enumerate();
    slots.filter_map(move |(unmoved, (slot, branch_slot))| {
        let amps = own.next_if(|own| own.slot == unmoved).map(|own| own.amps);
        let draws = amps.is_some() || branch[branch_slot].is_some();
        draws.then(|| ChangedSlot { slot, branch_slot, amps: amps.unwrap_or_default() })
    })
}
