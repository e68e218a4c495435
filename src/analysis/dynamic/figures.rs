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
    /// `runs` are stretches of consecutive cycles.
    pub(super) fn of(runs: &[Vec<Extremes>]) -> Self {
        let worst: Vec<f64> = runs
            .iter()
            .flatten()
            .map(|cycle| cycle.drops.iter().copied().fold(0.0, f64::max))
            .collect();
        let mean_worst_drop_v = mean(worst.iter().copied());
        let neighbours: Vec<&[Extremes]> = runs.iter().flat_map(|run| run.windows(2)).collect();
        let change = |probe: usize| {
            mean(neighbours.iter().map(|pair| (pair[1].drops[probe] - pair[0].drops[probe]).abs()))
        };
        Self {
            cycles: worst.len(),
            peaks: Peaks::of(runs.iter().flatten()),
            mean_worst_drop_v,
            worst_drop_deviation_v: mean(
                worst.iter().map(|drop| (drop - mean_worst_drop_v).powi(2)),
            )
            .sqrt(),
            cycle_to_cycle_v: (0..neighbours.first().map_or(0, |pair| pair[0].drops.len()))
                .map(change)
                .fold(0.0, f64::max),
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
        let spread = Spread::of(&[
            vec![cycle([4.0, 1.0], 1.0), cycle([4.0, 3.0], 2.0)],
            vec![cycle([5.0, 2.0], 1.0), cycle([3.0, 6.0], 1.0)],
        ]);
        assert_eq!(
            (spread.peaks.worst_drop_v, spread.peaks.top10_drop_v, spread.peaks.peak_current_a),
            (6.0, 5.5, 2.0)
        );
        assert_eq!((spread.mean_worst_drop_v, spread.cycle_to_cycle_v), (4.75, 3.0));
    }
}
