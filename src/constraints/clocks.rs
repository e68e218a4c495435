//! Defining clocks, and what happens to those that a later definition replaces.

use std::collections::BTreeSet;
use std::mem::take;

use droop_parsers::sdc::Call;

use super::arguments::{Arguments, Parsed};
use super::objects::{Kind, Object};
use super::reader::Reader;
use super::{Clock, ClockEdge, ClockId, Constraints, Derivation, Generated, Points};
use crate::design::PinId;
use crate::edge::PerEdge;
use crate::id::Id;

impl Reader<'_> {
    pub(super) fn live_clocks(&self) -> impl Iterator<Item = ClockId> {
        self.constraints.clocks.ids().filter(|id| !self.replaced_clocks.contains(id))
    }

    pub(super) fn clocks_on(&self, pin: PinId) -> impl Iterator<Item = ClockId> {
        self.live_clocks().filter(move |&id| self.constraints.clocks[id].sources.contains(&pin))
    }

    pub(super) fn create_clock(&mut self, call: &Call<'_>) -> Parsed {
        let args = Arguments::parse(call, "name= period= waveform= add comment=")?;
        let period = args.number(args.value("period").ok_or_else(|| args.needs("-period"))?)?;
        let edges = match args.numbers("waveform")?[..] {
            _ if period <= 0.0 => return Err(args.needs("a period above zero")),
            [] => [0.0, period / 2.0],
            [rise, fall] if rise < fall && fall - rise < period => [rise, fall],
            _ => return Err(args.needs("a -waveform of one rise and a fall within a period of it")),
        };
        let unit = self.context.time_unit;
        self.define_clock(&args, period * unit, edges.map(|edge| edge * unit), None)
    }

    pub(super) fn create_generated_clock(&mut self, call: &Call<'_>) -> Parsed {
        let known = "name= source= master_clock= divide_by= multiply_by= duty_cycle= invert edges= \
            edge_shift= combinational add comment=";
        let args = Arguments::parse(call, known)?;
        let source = args.value("source").unwrap_or("");
        let [source] = self.pins(call, source, &[Kind::Port, Kind::Pin])[..] else {
            return Err(args.needs("a -source that matches one pin or port of the flat netlist"));
        };
        let [master] = self.clocks_or_any(call, args.value("master_clock"))[..] else {
            return Err(args.needs("a -master_clock that matches one clock"));
        };
        let generated = Generated {
            source,
            master,
            derivation: derivation(&args, self.context.time_unit)?,
            invert: args.has("invert"),
            combinational: args.has("combinational"),
        };
        self.define_clock(&args, 0.0, [0.0; 2], Some(generated))
    }

    fn define_clock(
        &mut self,
        args: &Arguments<'_>,
        period: f64,
        edges: [f64; 2],
        generated: Option<Generated>,
    ) -> Parsed {
        let mut sources = Vec::new();
        let kinds = [Kind::Port, Kind::Pin, Kind::Net];
        for object in self.objects(args.call, &args.positional.join(" "), &kinds) {
            match object {
                Object::Pin(pin) => sources.push(pin),
                Object::Net(net) => sources.extend(self.netlist.drivers(net)),
                _ => {}
            }
        }
        let name = args.value("name").map(|name| name.replace('\\', ""));
        let name = name.or_else(|| sources.first().map(|&pin| self.netlist.pin_name(pin)));
        let name = name.ok_or_else(|| args.needs("-name, or a pin or port that exists"))?;
        if sources.is_empty() && !args.positional.is_empty() {
            let message = format!("`{name}` has no source, so it reaches no register");
            self.warn(args.call, "sdc-clock-without-source", message);
        }
        let clocks = &mut self.constraints.clocks;
        let id =
            *self.clock_names.entry(name.clone()).or_insert_with(|| clocks.push(Clock::default()));
        if !args.has("add") {
            self.take_sources(&sources);
        }
        self.replaced_clocks.remove(&id);
        let clock = &mut self.constraints.clocks[id];
        let edges = PerEdge(edges);
        *clock =
            Clock { name, period, edges, sources, generated, propagated: false, ..take(clock) };
        Ok(())
    }

    fn take_sources(&mut self, pins: &[PinId]) {
        for id in self.constraints.clocks.ids() {
            let sources = &mut self.constraints.clocks[id].sources;
            if sources.extract_if(.., |pin| pins.contains(pin)).count() > 0 && sources.is_empty() {
                self.replaced_clocks.insert(id);
            }
        }
    }
}

fn derivation(args: &Arguments<'_>, time_unit: f64) -> Parsed<Derivation> {
    let count = |number: f64| args.whole(number, 1).map(|count| count as u32);
    let [divide, multiply, edges] = ["divide_by", "multiply_by", "edges"].map(|f| args.numbers(f));
    Ok(match (&divide?[..], &multiply?[..], &edges?[..]) {
        ([], [], []) if args.has("combinational") => Derivation::DivideBy(1),
        (&[factor], [], []) => Derivation::DivideBy(count(factor)?),
        ([], &[factor], []) => {
            let duty = args.numbers("duty_cycle")?.first().map(|percent| percent / 100.0);
            if duty.is_some_and(|duty| duty <= 0.0 || duty >= 1.0) {
                return Err(args.needs("a -duty_cycle between 0 and 100"));
            }
            Derivation::MultiplyBy(count(factor)?, duty)
        }
        ([], [], &[rise, fall, next]) if rise <= fall && fall <= next && rise < next => {
            let shifts = match args.numbers("edge_shift")?[..] {
                [] => [0.0; 3],
                [a, b, c] => [a, b, c].map(|shift| shift * time_unit),
                _ => return Err(args.needs("three values in -edge_shift")),
            };
            Derivation::Edges([count(rise)?, count(fall)?, count(next)?], shifts)
        }
        _ => return Err(args.needs("one of -divide_by, -multiply_by or three ascending -edges")),
    })
}

impl Constraints {
    /// Removes clocks with all that refers to them alone, and renumbers the rest.
    pub(super) fn remove_clocks(&mut self, gone: &BTreeSet<ClockId>) {
        let id = |old: ClockId| {
            (!gone.contains(&old)).then(|| ClockId::new(old.index() - gone.range(..old).count()))
        };
        let edge = |old: ClockEdge| Some(ClockEdge { clock: id(old.clock)?, ..old });
        let at_pin = |(pin, clock): (PinId, Option<ClockId>)| match clock {
            Some(clock) => Some((pin, Some(id(clock)?))),
            None => Some((pin, None)),
        };
        let survives = |points: &mut Points| {
            points.clocks = points.clocks.iter().filter_map(|&clock| id(clock)).collect();
            !points.is_empty()
        };
        let kept = self.clocks.entries().filter(|(old, _)| !gone.contains(old));
        self.clocks = kept.map(|(_, clock)| clock.clone()).collect();
        for generated in self.clocks.iter_mut().filter_map(|clock| clock.generated.as_mut()) {
            generated.master = generated.master.and_then(id);
        }
        self.unrelated_clocks =
            self.unrelated_clocks.iter().filter_map(|&(a, b)| id(a).zip(id(b))).collect();
        self.inter_clock_uncertainty = (self.inter_clock_uncertainty.iter())
            .filter_map(|(&(from, to), &value)| Some((edge(from).zip(edge(to))?, value)))
            .collect();
        self.pin_latency = self
            .pin_latency
            .iter()
            .filter_map(|(&key, &value)| Some((at_pin(key)?, value)))
            .collect();
        self.clock_stops = self.clock_stops.iter().filter_map(|&key| at_pin(key)).collect();
        for delays in [&mut self.input_delays, &mut self.output_delays] {
            delays.retain(|delay| delay.clock.is_none_or(|old| edge(old).is_some()));
            delays.iter_mut().for_each(|delay| delay.clock = delay.clock.and_then(edge));
        }
        self.design_rules.renumber_clocks(id);
        self.protection.clocks =
            self.protection.clocks.iter().filter_map(|&clock| id(clock)).collect();
        self.exceptions.retain_mut(|path| path.from.iter_mut().chain(&mut path.to).all(survives));
        self.gating_checks.retain_mut(|check| check.scope.iter_mut().all(survives));
    }
}
