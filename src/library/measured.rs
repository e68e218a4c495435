//! Supply currents that were simulated with transistors, reduced so that they can be interpolated.
//!
//! Between two slews or loads a pulse moves and stretches, and a mean of the two waveforms would
//! have two peaks. So each is kept as the times by which equal parts of its charge have flowed.

use super::models::{Event, Point};
use super::table::bracket;
use crate::edge::Edge;

/// Each part is a pulse to step, and more would sharpen only the cusp of a register's clock current.
pub(crate) const PARTS: usize = 8;
/// A waveform is resampled at this many even steps.
const SAMPLES: usize = 400;

/// The current from supply to ground in one transition. Times count from the crossing of the output,
/// or of the input if no output switches.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Profile {
    /// With half of the load's.
    pub(crate) charge: f64,
    /// The parts flow evenly between these.
    pub(crate) times: [f64; PARTS + 1],
    /// The mean time of the load's own current, and its charge over its peak.
    pub(crate) load_centre: f64,
    pub(crate) load_width: f64,
}

impl Profile {
    /// The sum of some profiles with weights that add up to one.
    pub(crate) fn blend(terms: impl IntoIterator<Item = (f64, Self)>) -> Self {
        terms.into_iter().fold(Self::default(), |sum, (weight, it)| Self {
            charge: sum.charge + weight * it.charge,
            times: std::array::from_fn(|at| sum.times[at] + weight * it.times[at]),
            load_centre: sum.load_centre + weight * it.load_centre,
            load_width: sum.load_width + weight * it.load_width,
        })
    }
}

/// One edge of an input, from one state of the cell.
#[derive(Clone, Debug)]
pub(crate) struct MeasuredEvent {
    pub(crate) input: usize,
    pub(crate) edge: Edge,
    pub(crate) output: Option<(usize, Edge)>,
    /// It opens a flip-flop's master latch to new data.
    pub(crate) new_data: bool,
    slews: Vec<f64>,
    loads: Vec<f64>,
    profiles: Vec<Profile>,
}

impl MeasuredEvent {
    pub(crate) fn at(&self, slew: f64, load: f64) -> Profile {
        let weights = |axis: &[f64], at| {
            let ([low, high], across) = bracket(axis, at);
            [(low, 1.0 - across), (high, across)]
        };
        Profile::blend(weights(&self.slews, slew).into_iter().flat_map(|(row, down)| {
            weights(&self.loads, load).map(|(column, across)| {
                (down * across, self.profiles[row * self.loads.len() + column])
            })
        }))
    }
}

/// Events whose pins `index` does not know are left out. In a cell with storage an input draws its
/// own pulse at every edge, so an output's event keeps only what it adds to that.
pub(crate) fn reduce(
    events: &[Event],
    has_storage: bool,
    index: impl Fn(&str) -> Option<usize>,
) -> Vec<MeasuredEvent> {
    let reduced = events.iter().filter_map(|event| {
        let output = match &event.output {
            Some(output) => Some((index(&output.pin)?, output.edge)),
            None => None,
        };
        let is_held = |other: &&Event| {
            other.output.is_none()
                && !other.new_data
                && (&other.pin, other.edge) == (&event.pin, event.edge)
        };
        let held = events.iter().filter(is_held).filter(|_| has_storage && output.is_some());
        let held: Vec<&Event> = held.collect();
        let rows = event.points.chunks(event.loads_f.len()).zip(&event.slews_s);
        let profiles = rows.flat_map(|(row, &slew)| {
            let mut row: Vec<_> = row.iter().map(|it| profile(it, event, &held, slew)).collect();
            // Outputs that switch together each have the whole cell's current.
            let others = event.other_outputs.len() as f64;
            let shared = unloaded_charge(&row, &event.loads_f) * others / (others + 1.0);
            row.iter_mut().for_each(|profile| profile.charge -= shared);
            row
        });
        Some(MeasuredEvent {
            input: index(&event.pin)?,
            edge: event.edge,
            output,
            new_data: event.new_data,
            slews: event.slews_s.clone(),
            loads: event.loads_f.clone(),
            profiles: profiles.collect(),
        })
    });
    reduced.collect()
}

fn unloaded_charge(row: &[Profile], loads: &[f64]) -> f64 {
    let ([low, high], across) = bracket(loads, 0.0);
    (row[low].charge + (row[high].charge - row[low].charge) * across).max(0.0)
}

/// The value at `time` of samples that are joined by straight lines, and zero outside them.
pub(super) fn sample(times: &[f64], values: &[f64], time: f64) -> f64 {
    match times.partition_point(|&at| at < time) {
        0 if times.first() == Some(&time) => values[0],
        after if after == 0 || after == times.len() => 0.0,
        after => {
            let share = (times[after] - time) / (times[after] - times[after - 1]);
            values[after] + share * (values[after - 1] - values[after])
        }
    }
}

impl Point {
    fn sides(&self, time: f64) -> [f64; 2] {
        [&self.supply_a, &self.ground_a].map(|amps| sample(&self.time_s, amps, time))
    }
}

fn profile(point: &Point, event: &Event, held: &[&Event], slew: f64) -> Profile {
    let (start, end) = (point.time_s[0], point.time_s[point.time_s.len() - 1]);
    let step = (end - start) / SAMPLES as f64;
    let mut base = Vec::new();
    for other in held {
        let ([low, high], across) = bracket(&other.slews_s, slew);
        for (row, weight) in [(low, 1.0 - across), (high, across)] {
            base.push((weight / held.len() as f64, &other.points[row * other.loads_f.len()]));
        }
    }
    let sides = (0..SAMPLES).map(|at| {
        let time = start + (at as f64 + 0.5) * step;
        base.iter().fold(point.sides(time), |[supply, ground], (weight, held)| {
            let less = held.sides(time);
            [supply - weight * less[0], ground - weight * less[1]]
        })
    });
    let rises = event.output.as_ref().is_none_or(|output| output.edge == Edge::Rise);
    let (through, load): (Vec<f64>, Vec<f64>) = sides
        .map(|[supply, ground]| {
            let load = if rises { supply - ground } else { ground - supply };
            (supply.midpoint(ground), load.max(0.0))
        })
        .unzip();
    let time = |steps: f64| start + steps * step - point.delay_s;
    let (sum, peak) = (load.iter().sum::<f64>(), load.iter().copied().fold(0.0, f64::max));
    let moment: f64 = load.iter().enumerate().map(|(at, amps)| (at as f64 + 0.5) * amps).sum();
    Profile {
        charge: step * through.iter().sum::<f64>(),
        times: part_ends(&through).map(time),
        load_centre: if sum > 0.0 { time(moment / sum) } else { 0.0 },
        load_width: if sum > 0.0 { step * sum / peak } else { 0.0 },
    }
}

/// In steps. The outermost are placed so that the first and last part keep their mean times, as a
/// faint tail would otherwise stretch them.
fn part_ends(amps: &[f64]) -> [f64; PARTS + 1] {
    const FINE: usize = 16;
    let mut drawn = vec![0.0];
    amps.iter().for_each(|amps| drawn.push(drawn[drawn.len() - 1] + amps.max(0.0)));
    let total = drawn[amps.len()];
    let time = |parts: f64| {
        if total <= 0.0 {
            return amps.len() as f64 * parts / PARTS as f64;
        }
        let level = total * parts / PARTS as f64;
        let after = drawn.partition_point(|&drawn| drawn < level).clamp(1, amps.len());
        after as f64 - (drawn[after] - level) / (drawn[after] - drawn[after - 1])
    };
    let mean = |part: usize| {
        let times = (0..FINE).map(|at| time(part as f64 + (at as f64 + 0.5) / FINE as f64));
        times.sum::<f64>() / FINE as f64
    };
    std::array::from_fn(|end| match end {
        0 => 2.0 * mean(0) - time(1.0),
        PARTS => 2.0 * mean(PARTS - 1) - time((PARTS - 1) as f64),
        _ => time(end as f64),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn between_two_slews_a_pulse_moves_and_keeps_its_height() {
        let pulse = |start: f64| Point {
            delay_s: 0.0,
            time_s: vec![start, start + 8.0],
            supply_a: vec![3.0; 2],
            ground_a: vec![1.0; 2],
        };
        let event = Event {
            pin: "CK".into(),
            edge: Edge::Rise,
            output: None,
            other_outputs: Vec::new(),
            new_data: false,
            slews_s: vec![1.0, 3.0],
            loads_f: vec![0.0],
            points: vec![pulse(0.0), pulse(20.0)],
        };
        let profile = reduce(&[event], true, |_| Some(0))[0].at(2.0, 0.0);
        assert!((profile.charge - 16.0).abs() < 1e-9);
        for (part, time) in profile.times.into_iter().enumerate() {
            assert!((time - 10.0 - part as f64).abs() < 1e-9, "{:?}", profile.times);
        }
    }
}
