//! Liberty's `dynamic_current` as the events that `droop characterise` would write.

use droop_parsers::liberty::{self, CurrentVector, PinEdge, SupplyCurrents};

use super::measured::sample;
use super::models::{Event, OutputEdge, Point};
use super::{Cell, lookup};
use crate::edge::Edge;

/// A group counts only if it has a power and a ground current at each of its slews and loads.
pub(super) fn events(
    source: &liberty::Cell,
    cell: &Cell,
    index: impl Fn(&str) -> Option<usize>,
) -> Vec<Event> {
    let mut events = Vec::new();
    let sides = [false, true].map(|is_ground| Side::new(source, is_ground));
    for group in &source.supply_currents {
        let delay = |output: &PinEdge, slew, load| {
            let mut arcs = cell.pins[index(&output.pin)?].arcs.iter();
            let arc = arcs.find(|arc| Some(arc.from) == index(&group.input.pin))?;
            Some(lookup(arc.delay[edge(output)].as_ref()?, slew, load))
        };
        let outputs = group.outputs.iter().map(Some);
        for output in outputs.chain(group.outputs.is_empty().then_some(None)) {
            let delay = |slew, load| output.map_or(Some(0.0), |output| delay(output, slew, load));
            events.extend(event(group, output, &sides, delay));
        }
    }
    events
}

fn edge(pin: &PinEdge) -> Edge {
    if pin.rises { Edge::Rise } else { Edge::Fall }
}

/// The power pins or the ground pins of a cell.
struct Side {
    is_ground: bool,
    /// Libraries differ on which way a current counts. Over all events it flows from power to ground.
    sign: f64,
}

impl Side {
    fn new(cell: &liberty::Cell, is_ground: bool) -> Self {
        let vectors = cell.supply_currents.iter().flat_map(|group| &group.vectors);
        let own = vectors.filter(|vector| vector.is_ground == is_ground);
        let pieces = own.flat_map(|vector| vector.times.windows(2).zip(vector.amps.windows(2)));
        let charge: f64 = pieces.map(|(at, amps)| (at[1] - at[0]) * (amps[0] + amps[1])).sum();
        Self { is_ground, sign: charge.signum() }
    }

    fn current(&self, vectors: &[&CurrentVector], times: &[f64]) -> Option<Vec<f64>> {
        let own = || vectors.iter().filter(|vector| vector.is_ground == self.is_ground);
        let at = |&time: &f64| own().map(|it| self.sign * sample(&it.times, &it.amps, time)).sum();
        own().next().map(|_| times.iter().map(at).collect())
    }
}

fn event(
    group: &SupplyCurrents,
    output: Option<&PinEdge>,
    [power, ground]: &[Side; 2],
    delay: impl Fn(f64, f64) -> Option<f64>,
) -> Option<Event> {
    let name = output.map(|output| &output.pin);
    let vectors = group.vectors.iter();
    let vectors =
        vectors.filter(|it| it.loaded_output.is_none() || it.loaded_output.as_ref() == name);
    let slews_s = sorted(vectors.clone().map(|vector| vector.slew));
    let loads_f = sorted(vectors.clone().map(|vector| vector.load));
    let point = |(&slew, &load): (&f64, &f64)| {
        let here: Vec<_> =
            vectors.clone().filter(|it| (it.slew, it.load) == (slew, load)).collect();
        let time_s = sorted(here.iter().flat_map(|vector| vector.times.iter().copied()));
        Some(Point {
            delay_s: delay(slew, load)?,
            supply_a: power.current(&here, &time_s)?,
            ground_a: ground.current(&here, &time_s)?,
            time_s,
        })
    };
    let grid = slews_s.iter().flat_map(|slew| loads_f.iter().map(move |load| (slew, load)));
    let points = grid.map(point).collect::<Option<Vec<_>>>().filter(|all| !all.is_empty())?;
    let others = group.outputs.iter().map(|output| &output.pin).filter(|&pin| Some(pin) != name);
    Some(Event {
        pin: group.input.pin.clone(),
        edge: edge(&group.input),
        output: output.map(|output| OutputEdge { pin: output.pin.clone(), edge: edge(output) }),
        other_outputs: others.cloned().collect(),
        new_data: false,
        slews_s,
        loads_f,
        points,
    })
}

fn sorted(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values.dedup();
    values
}
