//! The few numbers by which one design's dynamic drop is compared with another's.

use super::Extremes;

/// Of one cycle, or the worst of several.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Peaks {
    pub(crate) worst_drop_v: f64,
    pub(crate) top10_drop_v: f64,
    pub(crate) top100_drop_v: f64,
    pub(crate) top1000_drop_v: f64,
    pub(crate) peak_current_a: f64,
}

/// Over cycles of whole transitions, random or recorded.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Spread {
    pub(crate) cycles: usize,
    /// The `peaks` are of these.
    pub(crate) solved_cycles: usize,
    pub(crate) peaks: Peaks,
    /// Of each cycle's worst drop.
    pub(crate) mean_worst_drop_v: f64,
    pub(crate) worst_drop_deviation_v: f64,
    /// The mean change of an instance's worst drop from one cycle to the next, where it is largest.
    pub(crate) cycle_to_cycle_v: f64,
}

impl Peaks {
    /// Each instance counts with its worst in any of the cycles.
    pub(crate) fn of<'a>(cycles: impl IntoIterator<Item = &'a Extremes>) -> Self {
        let (mut drops, mut peak_current_a) = (Vec::new(), 0.0f64);
        for cycle in cycles {
            drops.resize(cycle.drops.len(), f64::NEG_INFINITY);
            drops.iter_mut().zip(&cycle.drops).for_each(|(worst, drop)| *worst = drop.max(*worst));
            peak_current_a = peak_current_a.max(cycle.peak_current);
        }
        drops.sort_unstable_by(|a, b| b.total_cmp(a));
        let top = |count: usize| mean(drops.iter().copied().take(count));
        Self {
            worst_drop_v: top(1),
            top10_drop_v: top(10),
            top100_drop_v: top(100),
            top1000_drop_v: top(1000),
            peak_current_a,
        }
    }
}

impl Spread {
    /// All but the peaks. `drops` gives a cycle's by probe, and `follows` whether it comes straight
    /// after the one before it.
    pub(super) fn of<Drops: Iterator<Item = f64>>(
        cycles: usize,
        drops: impl Fn(usize) -> Drops,
        follows: impl Fn(usize) -> bool,
    ) -> Self {
        let worst: Vec<f64> = (0..cycles).map(|cycle| drops(cycle).fold(0.0, f64::max)).collect();
        let mean_worst_drop_v = mean(worst.iter().copied());
        let (mut changes, mut pairs) = (vec![0.0; drops(0).count()], 0.0f64);
        for cycle in (1..cycles).filter(|&cycle| follows(cycle)) {
            let both = drops(cycle - 1).zip(drops(cycle));
            changes
                .iter_mut()
                .zip(both)
                .for_each(|(sum, (before, now))| *sum += (now - before).abs());
            pairs += 1.0;
        }
        let squares = worst.iter().map(|drop| (drop - mean_worst_drop_v).powi(2));
        Self {
            cycles,
            mean_worst_drop_v,
            worst_drop_deviation_v: mean(squares).sqrt(),
            cycle_to_cycle_v: changes.into_iter().fold(0.0, f64::max) / pairs.max(1.0),
            ..Self::default()
        }
    }
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / f64::max(count, 1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_match_a_hand_calculation() {
        let cycle = |drops: [f64; 2], peak_current| Extremes {
            drops: drops.to_vec(),
            steps: Vec::new(),
            peak_current,
        };
        let cycles = [
            cycle([4.0, 1.0], 1.0),
            cycle([4.0, 3.0], 2.0),
            cycle([5.0, 2.0], 1.0),
            cycle([3.0, 6.0], 1.0),
        ];
        let peaks = Peaks::of(&cycles);
        assert_eq!((peaks.worst_drop_v, peaks.top10_drop_v, peaks.peak_current_a), (6.0, 5.5, 2.0));
        let spread = Spread::of(4, |at| cycles[at].drops.iter().copied(), |at| at != 2);
        assert_eq!((spread.mean_worst_drop_v, spread.cycle_to_cycle_v), (4.75, 3.0));
    }
}
