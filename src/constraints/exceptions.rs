//! Departures from default timing: exceptions, constants, disabled arcs and gating checks.

use std::mem::discriminant;

use droop_parsers::sdc::Call;

use super::arguments::{Arguments, Parsed, split_edge};
use super::objects::{Kind, Object};
use super::overrides::withdraw;
use super::reader::Reader;
use super::{Cells, DisabledArcs, Exception, GatingCheck, PathEnd, Points, Rule};
use crate::design::PinId;
use crate::edge::{Bound, Edge, Quad};

const ENDS: [Kind; 4] = [Kind::Clock, Kind::Port, Kind::Pin, Kind::Cell];
const THROUGH: [Kind; 4] = [Kind::Port, Kind::Pin, Kind::Cell, Kind::Net];

impl Points {
    pub(super) fn is_empty(&self) -> bool {
        self.pins.len() + self.instances.len() + self.nets.len() + self.clocks.len() == 0
    }
}

impl Reader<'_> {
    fn points(
        &mut self,
        call: &Call<'_>,
        list: &str,
        kinds: &[Kind],
        edge: Option<Edge>,
    ) -> Points {
        let mut points = Points { edge, ..Points::default() };
        for object in self.objects(call, list, kinds) {
            match object {
                Object::Clock(id) => points.clocks.push(id),
                Object::Pin(id) => points.pins.push(id),
                Object::Cell(id) => points.instances.push(id),
                Object::Net(id) => points.nets.push(id),
                _ => {}
            }
        }
        points
    }

    pub(super) fn add_exception(&mut self, call: &Call<'_>) -> Parsed {
        let known = "from= rise_from= fall_from= through= rise_through= fall_through= to= rise_to= \
            fall_to= setup hold rise fall start end ignore_clock_latency datapath_only reset_path comment=";
        let args = Arguments::parse(call, known)?;
        let (rule, check) = rule(&args, self.context.time_unit)?;
        let (mut from, mut through, mut to) = (None, Vec::new(), None);
        for &(flag, list) in &args.flags {
            match split_edge(flag) {
                (edge, "from") => from = Some(self.points(call, list, &ENDS, edge)),
                (edge, "through") => through.push(self.points(call, list, &THROUGH, edge)),
                (edge, "to") => to = Some(self.points(call, list, &ENDS, edge)),
                _ => {}
            }
        }
        if let Some(from) = from.as_mut().filter(|_| !matches!(rule, Rule::PathDelay { .. })) {
            for pin in
                from.pins.extract_if(.., |&mut pin| !self.may_start_path(pin)).collect::<Vec<_>>()
            {
                let name = self.netlist.pin_name(pin);
                self.warn(
                    call,
                    "sdc-dropped",
                    format_args!("`{name}` is no startpoint; name a clock pin or use -through"),
                );
            }
        }
        let lists = || from.iter().chain(&through).chain(&to);
        if lists().next().is_none() && matches!(rule, Rule::FalsePath) {
            return Err(args.needs("-from, -through or -to"));
        }
        if lists().any(Points::is_empty) {
            self.warn(call, "sdc-dropped", "dropped, because one of its lists matches nothing");
            return Ok(());
        }
        let exception = Exception { rule, check, from, through, to, end_edge: args.edge() };
        let exceptions = &mut self.constraints.exceptions;
        let only_resets = !call.name.starts_with("set_");
        if only_resets || args.has("reset_path") {
            withdraw(exceptions, &exception, |earlier| check.is_none() || earlier.check == check);
        } else if rule != Rule::FalsePath {
            withdraw(exceptions, &exception, |earlier| {
                discriminant(&earlier.rule) == discriminant(&rule)
                    && earlier.rule != rule
                    && (check.is_none() || earlier.check == check)
            });
        }
        if args.has("datapath_only") && check == Some(Bound::Late) {
            exceptions.push(Exception {
                rule: Rule::FalsePath,
                check: Some(Bound::Early),
                ..exception.clone()
            });
        }
        exceptions.extend((!only_resets).then_some(exception));
        Ok(())
    }

    /// Ports, clock pins, the data pins of latches, and wherever a clock or an input delay is set.
    fn may_start_path(&self, pin: PinId) -> bool {
        let Some(instance) = self.netlist.instance_of(pin) else { return true };
        let is_register =
            self.context.registers.contains_key(&self.netlist.instances[instance].master);
        is_register && self.netlist.is_load(pin)
            || self.clocks_on(pin).next().is_some()
            || self.input_delays.contains_key(&pin)
    }

    pub(super) fn unset_case_analysis(&mut self, call: &Call<'_>) -> Parsed {
        let args = Arguments::parse(call, "all")?;
        let pins = match args.positional[..] {
            [] if args.has("all") => Vec::from_iter(self.constraints.case_pins.clone()),
            [list] => self.pins(call, list, &[Kind::Port, Kind::Pin]),
            _ => return Err(args.needs("a list of pins")),
        };
        for pin in pins {
            if self.constraints.case_pins.remove(&pin) {
                self.constraints.constants.remove(&pin);
            }
        }
        Ok(())
    }

    pub(super) fn set_constant(&mut self, call: &Call<'_>) -> Parsed {
        let args = Arguments::parse(call, "")?;
        let (level, list) =
            match (call.name, &args.positional[..]) {
                ("set_logic_zero", &[list])
                | ("set_case_analysis", &["0" | "zero" | "1'b0", list]) => (false, list),
                ("set_logic_one", &[list])
                | ("set_case_analysis", &["1" | "one" | "1'b1", list]) => (true, list),
                (_, ["rise" | "rising" | "fall" | "falling", _]) => {
                    self.warn(call, "sdc-unsupported", "only 0 and 1 are modelled");
                    return Ok(());
                }
                _ => return Err(args.needs("0 or 1 and a list of pins")),
            };
        let pins = self.pins(call, list, &[Kind::Port, Kind::Pin]);
        if call.name == "set_case_analysis" {
            self.constraints.case_pins.extend(&pins);
        }
        self.constraints.constants.extend(pins.into_iter().map(|pin| (pin, level)));
        Ok(())
    }

    pub(super) fn set_disable_timing(&mut self, call: &Call<'_>) -> Parsed {
        let args = Arguments::parse(call, "from= to=")?;
        let [list] = args.exactly("a list of cells or pins")?;
        let kinds = [Kind::Port, Kind::Pin, Kind::Cell, Kind::LibCell, Kind::LibPin];
        for object in self.objects(call, list, &kinds) {
            match object {
                Object::Pin(pin) => _ = self.constraints.disabled_pins.insert(pin),
                Object::Cell(id) => self.disable_arcs(&args, Cells::One(id)),
                Object::LibCell(id) => self.disable_arcs(&args, Cells::AllOf(id)),
                Object::LibPin(id, pin) => {
                    self.constraints.disabled_arcs.extend(
                        [(Some(pin), None), (None, Some(pin))].map(|(from_pin, to_pin)| {
                            DisabledArcs { cells: Cells::AllOf(id), from_pin, to_pin }
                        }),
                    )
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn disable_arcs(&mut self, args: &Arguments<'_>, cells: Cells) {
        let master = match cells {
            Cells::One(id) => self.netlist.master_of(id),
            Cells::AllOf(id) => &self.netlist.masters[id],
        };
        let pin = |flag| {
            args.value(flag).map(|name| master.pin_index(name.trim()).ok_or(name)).transpose()
        };
        match (pin("from"), pin("to")) {
            (Ok(from_pin), Ok(to_pin)) => {
                self.constraints.disabled_arcs.push(DisabledArcs { cells, from_pin, to_pin });
            }
            (Err(name), _) | (_, Err(name)) => self.warn_no_match(args.call, &[Kind::Pin], name),
        }
    }

    pub(super) fn add_gating_check(&mut self, call: &Call<'_>) -> Parsed {
        let args = Arguments::parse(call, "setup= hold= rise fall high low")?;
        let mut margin = Quad::<Option<f64>>::default();
        for (bound, edge) in args.selected() {
            let flag = if bound == Bound::Late { "setup" } else { "hold" };
            margin[bound][edge] =
                args.numbers(flag)?.first().map(|time| time * self.context.time_unit);
        }
        let list = args.positional.first().filter(|list| **list != self.netlist.name);
        let scope = list.map(|list| self.points(call, list, &ENDS, None));
        if !scope.as_ref().is_some_and(Points::is_empty) {
            self.constraints.gating_checks.push(GatingCheck {
                scope,
                margin,
                active_high: args.either(["high", "low"], [true, false]),
                disabled: call.name == "set_disable_clock_gating_check",
            });
        }
        Ok(())
    }
}

fn rule(args: &Arguments<'_>, time_unit: f64) -> Parsed<(Rule, Option<Bound>)> {
    let check = args.either(["hold", "setup"], Bound::BOTH);
    if matches!(args.call.name, "set_false_path" | "reset_path" | "unset_path_exceptions") {
        let [] = args.exactly("each list after -from, -through or -to")?;
        return Ok((Rule::FalsePath, check));
    }
    let [value] = args.exactly("one value besides its flags")?;
    let value = args.number(value)?;
    if args.call.name == "set_multicycle_path" {
        let periods_of = args.either(["start", "end"], [PathEnd::Start, PathEnd::End]);
        return Ok((
            Rule::Multicycle { cycles: args.whole(value, -1_000_000)?, periods_of },
            check,
        ));
    }
    let ignore_clock_latency = args.has("ignore_clock_latency") || args.has("datapath_only");
    let bound = if args.call.name == "set_max_delay" { Bound::Late } else { Bound::Early };
    Ok((Rule::PathDelay { delay: value * time_unit, ignore_clock_latency }, Some(bound)))
}
