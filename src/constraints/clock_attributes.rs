//! What is said about clocks once they exist: latency, uncertainty, slew, groups and stops.

use std::collections::BTreeSet;

use droop_parsers::sdc::Call;

use super::arguments::{Arguments, Parsed, split_edge};
use super::objects::{Kind, Object};
use super::reader::Reader;
use super::{ClockEdge, ClockId, Latency};
use crate::edge::{Bound, Edge, QUAD, Quad};

const CLOCKS_OR_PINS: [Kind; 3] = [Kind::Clock, Kind::Port, Kind::Pin];

/// The groups of one `set_clock_groups`. A single group stands against all other clocks.
pub(super) type ClockGroups = Vec<BTreeSet<ClockId>>;

impl Latency {
    /// Beside `-early` or `-late`, `-min` and `-max` name an analysis. Alone they name the bound.
    fn record(&mut self, args: &Arguments<'_>, value: Option<f64>, dynamic: f64) {
        let side = args.either(["early", "late"], Bound::BOTH);
        let analysis = args.either(["min", "max"], Bound::BOTH);
        let is_chosen = |&(bound, edge): &(Bound, Edge)| {
            side.or(analysis) != Some(!bound) && args.edge() != Some(!edge)
        };
        for (bound, edge) in QUAD.into_iter().filter(is_chosen) {
            if !args.has("source") {
                self.network[bound][edge] = value;
                continue;
            }
            for stated in
                Bound::BOTH.into_iter().filter(|&stated| side.and(analysis) != Some(!stated))
            {
                self.by_analysis[stated][bound][edge] = value;
            }
            self.dynamic[bound][edge] = dynamic;
        }
        self.source = Quad::by(|bound, edge| {
            let stated = self.by_analysis.0.iter().filter_map(|table| table[bound][edge]);
            stated.reduce(|a, b| bound.outer(a, b))
        });
    }
}

impl Reader<'_> {
    pub(super) fn set_propagated_clock(&mut self, call: &Call<'_>) -> Parsed {
        let [list] = Arguments::parse(call, "")?.exactly("a list of clocks or pins")?;
        let on = call.name == "set_propagated_clock";
        for object in self.objects(call, list, &CLOCKS_OR_PINS) {
            match object {
                Object::Clock(id) => self.constraints.clocks[id].propagated = on,
                Object::Pin(pin) if on => _ = self.constraints.propagated_pins.insert(pin),
                Object::Pin(pin) => _ = self.constraints.propagated_pins.remove(&pin),
                _ => {}
            }
        }
        Ok(())
    }

    pub(super) fn set_clock_latency(&mut self, call: &Call<'_>) -> Parsed {
        let args = Arguments::parse(call, "source clock= rise fall min max early late dynamic=")?;
        let [value, list] = args.exactly("a latency and a list of clocks or pins")?;
        let value = Some(args.number(value)? * self.context.time_unit);
        let clocks = self.clocks_or_any(call, args.value("clock"));
        let source = args.has("source");
        let dynamic =
            args.numbers("dynamic")?.first().map_or(0.0, |time| time * self.context.time_unit);
        let set = |latency: &mut Latency| latency.record(&args, value, dynamic);
        for object in self.objects(call, list, &CLOCKS_OR_PINS) {
            let all = &mut self.constraints;
            // A network latency makes its object ideal again.
            match object {
                Object::Clock(id) => {
                    set(&mut all.clocks[id].latency);
                    all.clocks[id].propagated &= source;
                }
                Object::Pin(pin) => {
                    clocks
                        .iter()
                        .for_each(|&id| set(all.pin_latency.entry((pin, id)).or_default()));
                    if !source {
                        all.propagated_pins.remove(&pin);
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }

    pub(super) fn set_clock_uncertainty(&mut self, call: &Call<'_>) -> Parsed {
        let known = "from= rise_from= fall_from= to= rise_to= fall_to= rise fall setup hold";
        let args = Arguments::parse(call, known)?;
        if args.flags.iter().any(|flag| ["from", "to"].contains(&split_edge(flag.0).1)) {
            return self.set_inter_clock_uncertainty(&args);
        }
        let [value, list] = args.exactly("an uncertainty and a list of clocks or pins")?;
        let value = Some(args.number(value)? * self.context.time_unit);
        for object in self.objects(call, list, &CLOCKS_OR_PINS) {
            let uncertainty = match object {
                Object::Clock(id) => &mut self.constraints.clocks[id].uncertainty,
                Object::Pin(pin) => self.constraints.pin_uncertainty.entry(pin).or_default(),
                _ => continue,
            };
            args.bounds().for_each(|bound| uncertainty[bound] = value);
        }
        Ok(())
    }

    fn set_inter_clock_uncertainty(&mut self, args: &Arguments<'_>) -> Parsed {
        let [value] = args.exactly("one uncertainty")?;
        let value = Some(args.number(value)? * self.context.time_unit);
        let launching = self.clock_edges(args, "from", None)?;
        for capturing in self.clock_edges(args, "to", args.edge())? {
            for &launching in &launching {
                let entry = self.constraints.inter_clock_uncertainty.entry((launching, capturing));
                let uncertainty = entry.or_default();
                args.bounds().for_each(|bound| uncertainty[bound] = value);
            }
        }
        Ok(())
    }

    fn clock_edges(
        &mut self,
        args: &Arguments<'_>,
        end: &str,
        only: Option<Edge>,
    ) -> Parsed<Vec<ClockEdge>> {
        let flag = args.flags.iter().find(|flag| split_edge(flag.0).1 == end);
        let &(flag, list) = flag.ok_or_else(|| args.needs("both -from and -to"))?;
        let edges = split_edge(flag).0.or(only).map_or(Edge::BOTH.to_vec(), |edge| vec![edge]);
        let clocks = self.clocks(args.call, list).into_iter();
        Ok(clocks
            .flat_map(|clock| edges.iter().map(move |&edge| ClockEdge { clock, edge }))
            .collect())
    }

    pub(super) fn set_clock_transition(&mut self, call: &Call<'_>) -> Parsed {
        let args = Arguments::parse(call, "rise fall min max")?;
        let [value, list] = args.exactly("a transition and a list of clocks")?;
        let value = args.not_negative(value)? * self.context.time_unit;
        for id in self.clocks(call, list) {
            args.fill(&mut self.constraints.clocks[id].transition, value);
        }
        Ok(())
    }

    pub(super) fn set_clock_groups(&mut self, call: &Call<'_>) -> Parsed {
        let known = "name= group= asynchronous logically_exclusive physically_exclusive exclusive \
            allow_paths comment=";
        let args = Arguments::parse(call, known)?;
        let lists = args.flags.iter().filter(|flag| flag.0 == "group");
        let groups: ClockGroups =
            lists.map(|flag| BTreeSet::from_iter(self.clocks(call, flag.1))).collect();
        if groups.is_empty() || !args.positional.is_empty() {
            return Err(args.needs("each list of clocks after its own -group"));
        }
        if !args.has("allow_paths") {
            self.clock_groups.push(groups);
        }
        Ok(())
    }

    /// Runs last, because a single group also stands against clocks that are defined after it.
    pub(super) fn separate_clock_groups(&mut self) {
        for mut groups in std::mem::take(&mut self.clock_groups) {
            if let [only] = &groups[..] {
                groups.push(self.live_clocks().filter(|id| !only.contains(id)).collect());
            }
            for (index, group) in groups.iter().enumerate() {
                for &other in groups[..index].iter().flatten().filter(|id| !group.contains(id)) {
                    let pairs = group.iter().flat_map(|&id| [(id, other), (other, id)]);
                    self.constraints.unrelated_clocks.extend(pairs);
                }
            }
        }
    }

    pub(super) fn set_sense(&mut self, call: &Call<'_>) -> Parsed {
        let known = "type= clocks= stop_propagation positive negative pulse= non_unate";
        let args = Arguments::parse(call, known)?;
        let [list] = args.exactly("a list of pins")?;
        if !args.has("stop_propagation") || args.value("type") == Some("data") {
            self.warn(call, "sdc-unsupported", "only -stop_propagation of a clock is modelled");
            return Ok(());
        }
        let clocks = self.clocks_or_any(call, args.value("clocks"));
        for pin in self.pins(call, list, &[Kind::Port, Kind::Pin]) {
            self.constraints.clock_stops.extend(clocks.iter().map(|&clock| (pin, clock)));
        }
        Ok(())
    }
}
