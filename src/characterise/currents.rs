//! The currents of each measured edge, cut out of the runs.

use super::Subject;
use super::deck::{Run, column};
use super::ngspice::Rows;
use super::stimulus::{Step, Stimulus};
use crate::library::models::{Event, OutputEdge, Point};

/// A sample is dropped if the line between its neighbours misses it by less than this share of
/// the peak, and misses less than that share of the charge.
const CURRENT_TOLERANCE: f64 = 0.01;
const CHARGE_TOLERANCE: f64 = 0.0005;
/// A settled output is this close to its rail, as a share of the supply.
const RAIL_MARGIN: f64 = 0.1;

/// The rows from `start` to `end`, both of which the deck makes a sample.
pub(super) fn between(rows: &Rows, start: f64, end: f64) -> &[Vec<f64>] {
    let last_until = |time: f64| {
        rows.partition_point(|row| row[column::TIME] <= time * (1.0 + 1e-9)).saturating_sub(1)
    };
    &rows[last_until(start)..=last_until(end)]
}

/// Refuses transistors that do not do what Liberty says, as with swapped pins or a wrong model.
pub(super) fn check_outputs(
    subject: &Subject,
    stimulus: &Stimulus,
    runs: &[(Run, Rows)],
) -> Result<(), String> {
    let (graph, name) = (&stimulus.graph, |pin: usize| &subject.master.pins[pin].name);
    for (run, rows) in runs {
        let steps = stimulus.steps.iter().filter(|step| step.end <= run.end);
        for step in steps.filter(|step| graph.is_defined(subject.cell, graph.after(step.change))) {
            let (levels, row) =
                (&graph.states[graph.after(step.change)], &between(rows, step.end, step.end)[0]);
            for (&output, &volts) in graph.outputs.iter().zip(&row[column::FIRST_OUTPUT..]) {
                let is_off = |&level: &bool| {
                    (volts / subject.voltage - f64::from(level)).abs() > RAIL_MARGIN
                };
                let Some(level) = levels[output].filter(is_off) else { continue };
                let inputs = graph
                    .inputs
                    .iter()
                    .map(|&pin| format!("{}={}", name(pin), u8::from(levels[pin] == Some(true))));
                let (inputs, level) = (Vec::from_iter(inputs).join(" "), u8::from(level));
                return Err(format!(
                    "with {inputs} its output {} is at {volts:.2} V, where Liberty says {level}",
                    name(output)
                ));
            }
        }
    }
    Ok(())
}

pub(super) fn events(subject: &Subject, stimulus: &Stimulus, runs: &[(Run, Rows)]) -> Vec<Event> {
    let name = |pin: usize| subject.master.pins[pin].name.clone();
    let mut events = Vec::new();
    for (at, (_, effect)) in stimulus.measured.iter().enumerate() {
        let outputs = effect.outputs.iter().copied().map(Some);
        for output in outputs.chain(effect.outputs.is_empty().then_some(None)) {
            let pin = output.map(|(pin, _)| pin);
            let runs =
                runs.iter().filter(|(run, _)| run.load.is_none_or(|load| Some(load.0) == pin));
            let place = stimulus.graph.outputs.iter().position(|&other| Some(other) == pin);
            let steps = stimulus.steps.iter().filter(|step| step.event == Some(at));
            let points =
                steps.flat_map(|step| runs.clone().map(move |(_, rows)| point(rows, step, place)));
            let others = effect.outputs.iter().filter(|other| Some(other.0) != pin);
            events.push(Event {
                pin: name(effect.pin),
                edge: effect.edge,
                output: output.map(|(pin, edge)| OutputEdge { pin: name(pin), edge }),
                other_outputs: others.map(|other| name(other.0)).collect(),
                new_data: effect.new_data,
                slews_s: stimulus.slews.iter().copied().map(rounded).collect(),
                points: points.collect(),
                loads_f: runs
                    .map(|(run, _)| rounded(run.load.map_or(0.0, |load| load.1)))
                    .collect(),
            });
        }
    }
    events
}

#[derive(Clone, Copy)]
struct Sample {
    time: f64,
    /// Of the supply and of ground.
    amps: [f64; 2],
}

fn point(rows: &Rows, step: &Step, output: Option<usize>) -> Point {
    let (rows, zero) = (between(rows, step.start, step.end), step.start + step.ramp / 2.0);
    let amps = |row: &[f64]| [-row[column::SUPPLY], row[column::GROUND]];
    let (before, after) = (amps(&rows[0]), amps(&rows[rows.len() - 1]));
    let sample = |row: &Vec<f64>| {
        let (time, amps) = (row[column::TIME] - zero, amps(row));
        let changed = (time / step.ramp + 0.5).clamp(0.0, 1.0);
        let leakage = |side: usize| before[side] + changed * (after[side] - before[side]);
        Sample { time, amps: [0, 1].map(|side| amps[side] - leakage(side)) }
    };
    let samples = thinned(&Vec::from_iter(rows.iter().map(sample)));
    let crossing = output.and_then(|output| {
        let off =
            |row: &[f64]| row[column::FIRST_OUTPUT + output] - row[column::SUPPLY_VOLTAGE] / 2.0;
        let pair = rows.windows(2).rfind(|pair| (off(&pair[0]) < 0.0) != (off(&pair[1]) < 0.0))?;
        let (from, to) = (pair[0][column::TIME], pair[1][column::TIME]);
        Some(from + (to - from) * off(&pair[0]) / (off(&pair[0]) - off(&pair[1])))
    });
    let list = |part: fn(&Sample) -> f64| samples.iter().map(part).map(rounded).collect();
    Point {
        delay_s: rounded(crossing.map_or(0.0, |time| time - zero)),
        time_s: list(|sample| sample.time),
        supply_a: list(|sample| sample.amps[0]),
        ground_a: list(|sample| sample.amps[1]),
    }
}

/// The fewer samples that say the same, without the silence at the end.
fn thinned(samples: &[Sample]) -> Vec<Sample> {
    let size = |sample: &Sample| sample.amps[0].abs().max(sample.amps[1].abs());
    let charge_of =
        |pair: &[Sample]| (size(&pair[0]) + size(&pair[1])) / 2.0 * (pair[1].time - pair[0].time);
    let peak = samples.iter().map(size).fold(0.0, f64::max);
    let negligible = CHARGE_TOLERANCE * samples.windows(2).map(charge_of).sum::<f64>();
    let (mut last, mut tail) = (samples.len() - 1, 0.0);
    while last > 1 && tail + charge_of(&samples[last - 1..=last]) <= negligible {
        (tail, last) = (tail + charge_of(&samples[last - 1..=last]), last - 1);
    }
    let is_straight = |run: &[Sample]| {
        let (first, last) = (run[0], run[run.len() - 1]);
        let allowed = (CURRENT_TOLERANCE * peak).min(2.0 * negligible / (last.time - first.time));
        run.iter().all(|sample| {
            let share = (sample.time - first.time) / (last.time - first.time);
            let line =
                |side: usize| first.amps[side] + share * (last.amps[side] - first.amps[side]);
            (0..2).all(|side| (sample.amps[side] - line(side)).abs() <= allowed)
        })
    };
    let (mut kept, mut from) = (vec![samples[0]], 0);
    while from < last {
        from = (from + 2..=last)
            .take_while(|&to| is_straight(&samples[from..=to]))
            .last()
            .unwrap_or(from + 1);
        kept.push(samples[from]);
    }
    kept.dedup_by_key(|sample| rounded(sample.time));
    kept
}

/// Five digits are more than the simulation has, and keep the file short.
pub(super) fn rounded(value: f64) -> f64 {
    format!("{value:.4e}").parse().unwrap_or(value)
}
