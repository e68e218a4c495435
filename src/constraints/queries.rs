//! The commands that return objects or their properties: `get_*`, `all_*` and collections.

use std::collections::BTreeSet;

use droop_parsers::sdc::{Call, matches};

use super::arguments::{Arguments, Parsed, words};
use super::objects::{Kind, MODULE, Object, Pattern};
use super::reader::Reader;
use crate::design::{Direction, Owner};

const ANY: [Kind; 5] = [Kind::Port, Kind::Pin, Kind::Cell, Kind::Net, Kind::Clock];

impl Reader<'_> {
    /// `None` if the command is no query.
    pub(super) fn query(&mut self, call: &Call<'_>) -> Parsed<Option<String>> {
        let mut modules = Vec::new();
        let objects = match call.name.strip_suffix('s').unwrap_or(call.name) {
            "get_clock" => self.get(call, Kind::Clock, &mut modules)?,
            "get_port" => self.get(call, Kind::Port, &mut modules)?,
            "get_pin" => self.get(call, Kind::Pin, &mut modules)?,
            "get_cell" => self.get(call, Kind::Cell, &mut modules)?,
            "get_net" => self.get(call, Kind::Net, &mut modules)?,
            "get_lib" => self.get(call, Kind::Library, &mut modules)?,
            "get_lib_cell" => self.get(call, Kind::LibCell, &mut modules)?,
            "get_lib_pin" => self.get(call, Kind::LibPin, &mut modules)?,
            "all_clock" => self.live_clocks().map(Object::Clock).collect(),
            "all_input" => self.all_ports(call, Direction::Input)?,
            "all_output" => self.all_ports(call, Direction::Output)?,
            "all_register" => self.all_registers(call)?,
            "remove_from_collection" | "add_to_collection" | "delete_from_list" => {
                self.combine(call)?
            }
            "filter_collection" => {
                let args = Arguments::parse(call, "")?;
                let [list, filter] = args.exactly("a collection and a filter")?;
                let objects = self.objects(call, list, &ANY);
                self.filter(call, objects, filter)?
            }
            "get_name" | "get_full_name" | "get_object_name" | "get_property" | "get_attribute" => {
                return self.get_property(call).map(Some);
            }
            "current_design" | "get_design" => return Ok(Some(self.netlist.name.clone())),
            _ => return Ok(None),
        };
        Ok(Some(objects.iter().map(Object::to_string).chain(modules).collect::<Vec<_>>().join(" ")))
    }

    fn get(
        &mut self,
        call: &Call<'_>,
        kind: Kind,
        modules: &mut Vec<String>,
    ) -> Parsed<Vec<Object>> {
        let known = "hierarchical quiet nocase leaf filter= of_objects= include_generated_clocks";
        let args = Arguments::parse(call, known)?;
        self.unsupported(&args, &["include_generated_clocks"]);
        let mut found = Vec::new();
        if let Some(list) = args.value("of_objects") {
            for object in
                self.objects(call, list, &[&ANY[..], &[Kind::LibCell, Kind::Library]].concat())
            {
                found.extend(self.related(object, kind));
            }
        }
        let everything = (args.positional.is_empty() && !args.has("of_objects")).then_some("*");
        for word in args.positional.iter().flat_map(|list| words(list)).chain(everything) {
            let text = self.handle(word).map_or_else(|| word.replace('\\', ""), |o| self.name(o));
            let (any_level, any_case) = (args.has("hierarchical"), args.has("nocase"));
            let objects = self.find(kind, &Pattern { text: &text, any_level, any_case });
            let may_be_module = kind == Kind::Cell && objects.is_empty() && !args.has("filter");
            if may_be_module && !self.cells_within(&text).is_empty() {
                modules.push(format!("{MODULE}{text}"));
            } else if objects.is_empty() && !args.has("quiet") {
                self.warn_no_match(call, &[kind], &text);
            }
            found.extend(objects);
        }
        let found = distinct(found);
        match args.value("filter") {
            Some(filter) => self.filter(call, found, filter),
            None => Ok(found),
        }
    }

    /// What `-of_objects` gives.
    fn related(&self, object: Object, kind: Kind) -> Vec<Object> {
        let netlist = self.netlist;
        let pins = match (object, kind) {
            (Object::Cell(id), Kind::LibCell) => {
                return vec![Object::LibCell(netlist.instances[id].master)];
            }
            (Object::Library(id), Kind::LibCell) => {
                return netlist.libraries[id]
                    .masters
                    .iter()
                    .map(|&id| Object::LibCell(id))
                    .collect();
            }
            (Object::LibCell(id), Kind::Library) => {
                let holders =
                    netlist.libraries.entries().filter(|(_, one)| one.masters.contains(&id));
                return holders.map(|(id, _)| Object::Library(id)).collect();
            }
            (Object::LibCell(_), Kind::LibPin) => return self.pins_in(object, |_| true),
            (Object::Cell(id), _) => netlist.pins_of(id).collect(),
            (Object::Net(id), _) => netlist.nets[id].pins.clone(),
            (Object::Pin(id), _) => vec![id],
            _ => Vec::new(),
        };
        let related = pins.into_iter().filter_map(|pin| match kind {
            Kind::Cell => netlist.instance_of(pin).map(Object::Cell),
            Kind::Net => netlist.pins[pin].net.map(Object::Net),
            Kind::Clock => self.clocks_on(pin).next().map(Object::Clock),
            _ => Some(Object::Pin(pin)).filter(|&pin| self.kind(pin) == kind),
        });
        related.collect()
    }

    fn all_ports(&mut self, call: &Call<'_>, direction: Direction) -> Parsed<Vec<Object>> {
        let no_clocks = Arguments::parse(call, "no_clocks")?.has("no_clocks");
        let ports = self.netlist.ports.iter();
        Ok(ports
            .filter(|port| [direction, Direction::Inout].contains(&port.direction))
            .filter(|port| !no_clocks || self.clocks_on(port.pin).next().is_none())
            .map(|port| Object::Pin(port.pin))
            .collect())
    }

    fn all_registers(&mut self, call: &Call<'_>) -> Parsed<Vec<Object>> {
        let known = "cells data_pins clock_pins output_pins level_sensitive edge_triggered";
        let args = Arguments::parse(call, known)?;
        let latches = args.either(["level_sensitive", "edge_triggered"], [true, false]);
        let [clock, data, output] = ["clock_pins", "data_pins", "output_pins"].map(|f| args.has(f));
        let mut found = Vec::new();
        for (id, cell) in self.netlist.instances.entries() {
            let register = self.context.registers.get(&cell.master);
            let Some(register) = register.filter(|r| latches != Some(!r.is_latch)) else {
                continue;
            };
            found.extend((!(clock || data || output)).then_some(Object::Cell(id)));
            let pins = self.netlist.pins_of(id).enumerate().filter(|(index, pin)| {
                clock && register.clock.contains(index)
                    || data && register.data.contains(index)
                    || output && self.netlist.is_driver(*pin)
            });
            found.extend(pins.map(|(_, pin)| Object::Pin(pin)));
        }
        Ok(found)
    }

    fn combine(&mut self, call: &Call<'_>) -> Parsed<Vec<Object>> {
        let args = Arguments::parse(call, "unique intersect")?;
        let [base, other] = args.exactly("two collections")?;
        let mut base = self.objects(call, base, &ANY);
        let like_base = base.first().map(|&object| self.kind(object));
        let other = self.objects(call, other, &Vec::from_iter(like_base.into_iter().chain(ANY)));
        if call.name == "add_to_collection" {
            return Ok(distinct([base, other].concat()));
        }
        let other = BTreeSet::from_iter(other);
        base.retain(|object| other.contains(object) == args.has("intersect"));
        Ok(base)
    }

    fn get_property(&mut self, call: &Call<'_>) -> Parsed<String> {
        let args = Arguments::parse(call, "quiet")?;
        let (list, property) = match (call.name, &args.positional[..]) {
            ("get_name", &[list]) => (list, "name"),
            ("get_full_name" | "get_object_name", &[list]) => (list, "full_name"),
            (_, &[list, property]) => (list, property),
            _ => return Err(args.needs("objects and a property")),
        };
        let objects = self.objects(
            call,
            list,
            &[&ANY[..], &[Kind::LibCell, Kind::LibPin, Kind::Library]].concat(),
        );
        let values = objects.iter().map(|&object| self.property(call, object, property));
        Ok(values.collect::<Parsed<Vec<_>>>()?.join(" "))
    }

    fn property(&self, call: &Call<'_>, object: Object, property: &str) -> Parsed<String> {
        let netlist = self.netlist;
        let name = self.name(object);
        Ok(match (property, object) {
            ("name" | "lib_pin_name", Object::Pin(_) | Object::LibPin(..)) => {
                name.rsplit('/').next().unwrap_or("").to_owned()
            }
            ("name" | "full_name", _) => name,
            ("ref_name", Object::Cell(id)) => netlist.master_of(id).name.clone(),
            ("is_hierarchical", _) => false.to_string(),
            ("is_sequential", Object::Cell(id)) => {
                self.context.registers.contains_key(&netlist.instances[id].master).to_string()
            }
            ("direction" | "pin_direction" | "port_direction", Object::Pin(pin)) => {
                let direction = match netlist.pins[pin].owner {
                    Owner::Instance(id, index) => {
                        netlist.master_of(id).pins[index as usize].direction
                    }
                    Owner::Port(port) => netlist.ports[port].direction,
                };
                format!("{direction:?}").to_lowercase()
            }
            ("period", Object::Clock(id)) if self.constraints.clocks[id].generated.is_none() => {
                format!("{:.6}", self.constraints.clocks[id].period / self.context.time_unit)
            }
            _ => {
                let problem = format!("the property `{property}` of `{name}` is not supported");
                return Err(call.error(problem, "give droop the output of your timer's write_sdc"));
            }
        })
    }

    /// Keeps the objects that pass comparisons joined by `&&` and `||`.
    fn filter(&self, call: &Call<'_>, objects: Vec<Object>, filter: &str) -> Parsed<Vec<Object>> {
        let mut kept = Vec::new();
        for object in objects {
            let mut any = false;
            for alternative in filter.split("||") {
                let mut tests = alternative.split("&&").map(|test| self.passes(call, object, test));
                any |= tests.try_fold(true, |all, passes| passes.map(|passes| all && passes))?;
            }
            kept.extend(any.then_some(object));
        }
        Ok(kept)
    }

    fn passes(&self, call: &Call<'_>, object: Object, test: &str) -> Parsed<bool> {
        let test = test.trim();
        let test = test.strip_prefix('(').and_then(|test| test.strip_suffix(')')).unwrap_or(test);
        let comparison = ["==", "!=", "=~", "!~"].into_iter().find_map(|operator| {
            test.split_once(operator).map(|(property, wanted)| (property, operator, wanted))
        });
        let bare = test.strip_prefix('!').map_or((test, "==", "true"), |name| (name, "!=", "true"));
        let (property, operator, wanted) = comparison.unwrap_or(bare);
        let [wanted] = words(wanted).collect::<Vec<_>>()[..] else {
            return Err(
                call.error(format!("cannot read the filter `{test}`"), "join tests by && or ||")
            );
        };
        let wanted = match wanted {
            "in" | "out" if property.contains("direction") => format!("{wanted}put"),
            "0" | "1" if property.starts_with("is_") => (wanted == "1").to_string(),
            _ => wanted.replace('\\', ""),
        };
        let value = self.property(call, object, property.trim())?;
        let equal =
            if operator.ends_with('~') { matches(&wanted, &value) } else { wanted == value };
        Ok(equal != operator.starts_with('!'))
    }
}

fn distinct(mut objects: Vec<Object>) -> Vec<Object> {
    let mut seen = BTreeSet::new();
    objects.retain(|&object| seen.insert(object));
    objects
}
