//! The design's surroundings: delays, drives and loads at its ports.

use droop_parsers::sdc::Call;

use super::arguments::{Arguments, Parsed};
use super::objects::{Kind, Object};
use super::reader::Reader;
use super::{ClockEdge, DrivingCell, PortDelay};
use crate::design::Direction;
use crate::edge::{Edge, PerEdge, Quad};

impl Reader<'_> {
    pub(super) fn set_port_delay(&mut self, call: &Call<'_>) -> Parsed {
        let known = "clock= clock_fall rise fall min max add_delay reference_pin= level_sensitive \
            source_latency_included network_latency_included";
        let args = Arguments::parse(call, known)?;
        let [value, list] = args.exactly("a delay and a list of ports")?;
        let value = args.number(value)? * self.context.time_unit;
        self.unsupported(&args, &["level_sensitive"]);
        let reference_pin = match args.value("reference_pin") {
            None => None,
            Some(name) => match self.pins(call, name, &[Kind::Port, Kind::Pin])[..] {
                [pin] if args.has("clock") => Some(pin),
                _ => {
                    return Err(args.needs("a -reference_pin that matches one pin, and its -clock"));
                }
            },
        };
        let edge = if args.has("clock_fall") { Edge::Fall } else { Edge::Rise };
        let clock = match self.clocks_or_any(call, args.value("clock"))[..] {
            [clock] => clock.map(|clock| ClockEdge { clock, edge }),
            [] => {
                self.warn(call, "sdc-dropped", "dropped, because -clock matches nothing");
                return Ok(());
            }
            _ => return Err(args.needs("a -clock that matches one clock")),
        };
        let input = call.name == "set_input_delay";
        for pin in self.pins(call, list, &[Kind::Port, Kind::Pin]) {
            let is_port = self.netlist.instance_of(pin).is_none();
            let faces = if input { self.netlist.is_driver(pin) } else { self.netlist.is_load(pin) };
            let is_source =
                |of: ClockEdge| self.constraints.clocks[of.clock].sources.contains(&pin);
            if is_port && !faces {
                let name = self.netlist.pin_name(pin);
                self.warn(call, "sdc-dropped", format_args!("`{name}` has the other direction"));
            } else if !(input && clock.is_some_and(is_source)) {
                let delays = if input { &mut self.input_delays } else { &mut self.output_delays };
                let stated = PortDelay {
                    pin,
                    clock,
                    delay: Quad::default(),
                    reference_pin,
                    source_latency_included: args.has("source_latency_included"),
                    network_latency_included: args.has("network_latency_included"),
                };
                record_delay(delays.entry(pin).or_default(), &args, stated, value);
            }
        }
        Ok(())
    }

    pub(super) fn set_driving_cell(&mut self, call: &Call<'_>) -> Parsed {
        let known = "lib_cell= cell= library= pin= from_pin= rise fall min max dont_scale \
            no_design_rule multiply_by= input_transition_rise= input_transition_fall= clock= clock_fall";
        let args = Arguments::parse(call, known)?;
        let [list] = args.exactly("a list of ports")?;
        self.unsupported(&args, &["multiply_by", "clock"]);
        let cell = self.driving_cell(&args)?;
        for pin in self.pins(call, list, &[Kind::Port]) {
            args.fill(&mut self.constraints.drives.entry(pin).or_default().cell, Some(cell));
        }
        Ok(())
    }

    fn driving_cell(&mut self, args: &Arguments<'_>) -> Parsed<DrivingCell> {
        let name =
            args.value("lib_cell").or(args.value("cell")).ok_or_else(|| args.needs("-lib_cell"))?;
        let [Object::LibCell(id), ..] = self.objects(args.call, name, &[Kind::LibCell])[..] else {
            let problem = format!("no library has the driving cell `{name}`");
            return Err(args.call.error(problem, "add its library with --lib"));
        };
        let master = &self.netlist.masters[id];
        let pin = |flag| {
            let missing =
                |pin| args.needs(&format!("a pin of {} in place of `{pin}`", master.name));
            args.value(flag)
                .map(|pin| master.pin_index(pin).ok_or_else(|| missing(pin)))
                .transpose()
        };
        let output = master.pins.iter().position(|pin| pin.direction == Direction::Output);
        let slew = |flag| args.value(flag).map_or(Ok(0.0), |text| args.not_negative(text));
        let slews = [slew("input_transition_rise")?, slew("input_transition_fall")?];
        Ok(DrivingCell {
            master: id,
            from_pin: pin("from_pin")?,
            to_pin: pin("pin")?.or(output).ok_or_else(|| args.needs("a cell with an output"))?,
            input_transition: PerEdge(slews.map(|slew| slew * self.context.time_unit)),
        })
    }

    pub(super) fn set_drive(&mut self, call: &Call<'_>) -> Parsed {
        let args = Arguments::parse(call, "rise fall min max clock= clock_fall")?;
        let [value, list] = args.exactly("a value and a list of ports")?;
        let value = args.not_negative(value)?;
        self.unsupported(&args, &["clock"]);
        for pin in self.pins(call, list, &[Kind::Port]) {
            let drive = self.constraints.drives.entry(pin).or_default();
            args.fill(&mut drive.cell, None);
            if call.name == "set_drive" {
                args.fill(&mut drive.resistance, Some(value * self.context.resistance_unit));
            } else {
                args.fill(&mut drive.transition, Some(value * self.context.time_unit));
            }
        }
        Ok(())
    }

    pub(super) fn set_load(&mut self, call: &Call<'_>) -> Parsed {
        let args =
            Arguments::parse(call, "rise fall min max pin_load wire_load subtract_pin_load")?;
        let [value, list] = args.exactly("a capacitance and a list of ports or nets")?;
        let value = args.not_negative(value)? * self.context.capacitance_unit;
        self.unsupported(&args, &["subtract_pin_load"]);
        for object in self.objects(call, list, &[Kind::Port, Kind::Net]) {
            match object {
                Object::Pin(pin) => {
                    let load = self.constraints.port_loads.entry(pin).or_default();
                    args.fill(
                        if args.has("wire_load") { &mut load.wire } else { &mut load.pin },
                        value,
                    );
                }
                Object::Net(net) => {
                    let load = self.constraints.net_loads.entry(net).or_default();
                    args.bounds().for_each(|bound| load[bound] = Some(value));
                }
                _ => {}
            }
        }
        Ok(())
    }
}

/// Without `-add_delay` a delay removes those on other clock edges; with it, the worse one stays.
fn record_delay(delays: &mut Vec<PortDelay>, args: &Arguments<'_>, stated: PortDelay, value: f64) {
    let earlier = delays.extract_if(.., |delay| delay.clock == stated.clock).last();
    let mut delay = earlier.map_or(Quad::default(), |earlier| earlier.delay);
    if !args.has("add_delay") {
        delays.clear();
        args.fill(&mut delay, None);
    }
    args.selected().for_each(|(bound, edge)| bound.widen(&mut delay[bound][edge], value));
    delays.push(PortDelay { delay, ..stated });
}
