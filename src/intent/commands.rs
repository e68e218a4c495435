//! The commands of UPF (IEEE 1801) that bear on supplies, each checked against the design.

use droop_parsers::Error;
use droop_parsers::sdc::{Call, Host};

use super::states::{State, States, level, words};
use super::supplies::Supplies;
use crate::design::{InstanceId, MasterId, Netlist, name_matches};
use crate::layout::Layout;
use crate::notes::some_of;

type Parsed<T = ()> = Result<T, Error>;

/// These say how to build or to simulate a design. The layout already has their cells.
const PASSED_OVER: &str = "upf_version set_design_top set_design_attributes set_port_attributes set_isolation \
    set_isolation_control map_isolation_cell set_level_shifter map_level_shifter_cell set_level_shifter_cell set_retention \
    set_retention_control set_retention_elements map_retention_cell use_interface_cell name_format set_repeater \
    create_logic_port create_logic_net connect_logic_net set_domain_area set_related_supply_net set_pin_related_supply \
    set_simstate_behavior set_partial_on_translation describe_state_transition add_state_transition bind_checker \
    create_power_state_group set_variation set_correlated set_equivalent";
const WITHOUT_VALUE: [&str; 6] =
    ["-include_scope", "-update", "-reuse", "-complete", "-atomic", "-group"];

pub(super) struct Declared {
    pub(super) name: String,
    /// Each with the length of the path that names it, since the innermost domain has it.
    pub(super) elements: Vec<(InstanceId, usize)>,
    pub(super) volts: Option<f64>,
}

pub(super) struct Switch {
    name: String,
    pub(super) cells: Vec<MasterId>,
}

pub(super) struct Reader<'a> {
    netlist: &'a Netlist,
    layout: &'a Layout,
    /// Empty, or a path that ends in a slash.
    scope: String,
    pub(super) domains: Vec<Declared>,
    pub(super) supplies: Supplies,
    pub(super) switches: Vec<Switch>,
    pub(super) states: States,
}

/// A command's object, and its options with the words that follow each.
struct Command<'a> {
    call: &'a Call<'a>,
    object: &'a str,
    options: Vec<(&'a str, Vec<&'a str>)>,
}

impl<'a> Command<'a> {
    fn new(call: &'a Call<'a>) -> Parsed<Self> {
        let (mut object, mut options, mut wants_value) =
            (None, Vec::<(&str, Vec<&str>)>::new(), false);
        for word in call.args {
            if word.starts_with('-') && !word.contains(char::is_whitespace) {
                options.push((word, Vec::new()));
                let is_kind =
                    call.name == "add_power_state" && ["-supply", "-domain"].contains(&&**word);
                wants_value = !WITHOUT_VALUE.contains(&&**word) && !is_kind;
                continue;
            }
            match options.last_mut() {
                Some((_, values)) if std::mem::take(&mut wants_value) || object.is_some() => {
                    values.push(word)
                }
                _ => object = object.or(Some(&**word)),
            }
        }
        let object = object
            .or(options.iter().find(|it| it.0 == "-domain").and_then(|it| it.1.first().copied()));
        let incomplete = || {
            call.error(
                format!("{} is incomplete", call.name),
                "give its name, and each option a value",
            )
        };
        Ok(Self { call, object: object.filter(|_| !wants_value).ok_or_else(incomplete)?, options })
    }

    /// The words after each use of an option.
    fn each(&self, option: &str) -> impl Iterator<Item = Vec<&'a str>> {
        let uses = self.options.iter().filter(move |it| it.0 == option);
        uses.map(|(_, values)| values.iter().flat_map(|value| words(value)).collect())
    }

    fn all(&self, option: &str) -> Vec<&'a str> {
        self.each(option).flatten().collect()
    }

    fn lacks(&self, kind: &str, name: &str, owner: &str) -> Error {
        self.call.error(
            format!("{} names the {kind} {name}, which {owner} lacks", self.call.name),
            "correct the name, or give this design's UPF",
        )
    }

    fn level(&self, words: &[&str]) -> Parsed<Option<f64>> {
        level(words.iter().copied()).map_err(|()| {
            self.call.error(
                format!("`{}` is no state of a supply", words.join(" ")),
                "give a voltage, or OFF",
            )
        })
    }
}

impl Host for Reader<'_> {
    fn command(&mut self, call: &Call<'_>) -> Parsed<Option<String>> {
        let run: fn(&mut Self, &Command) -> Parsed = match call.name {
            "set_scope" => Self::set_scope,
            "create_power_domain" => Self::create_domain,
            "set_domain_voltage" => Self::set_domain_voltage,
            "create_supply_port" | "create_supply_net" => Self::create_supply,
            "connect_supply_net" => Self::connect,
            "create_supply_set" => Self::create_set,
            "associate_supply_set" => Self::associate,
            "set_domain_supply_net" => Self::set_domain_supply,
            "create_power_switch" => Self::create_switch,
            "map_power_switch" => Self::map_switch,
            "add_port_state" | "add_supply_state" => Self::add_port_state,
            "add_power_state" => Self::add_power_state,
            "create_pst" => Self::create_table,
            "add_pst_state" => Self::add_table_state,
            "load_upf" => {
                return Err(call.error(
                    "load_upf is not supported",
                    "write set_scope and source in its place",
                ));
            }
            name => {
                return Ok(PASSED_OVER
                    .split_whitespace()
                    .any(|known| known == name)
                    .then(String::new));
            }
        };
        run(self, &Command::new(call)?).map(|()| Some(String::new()))
    }
}

impl<'a> Reader<'a> {
    pub(super) fn new(netlist: &'a Netlist, layout: &'a Layout) -> Self {
        let (scope, domains, supplies, switches, states) = Default::default();
        Self { netlist, layout, scope, domains, supplies, switches, states }
    }

    fn full(&self, name: &str) -> String {
        let mut path: Vec<&str> = if name.starts_with('/') {
            Vec::new()
        } else {
            self.scope.split_terminator('/').collect()
        };
        for part in name.split('/').filter(|part| !["", "."].contains(part)) {
            if part == ".." {
                path.pop();
            } else {
                path.push(part);
            }
        }
        path.join("/")
    }

    /// The instances at a path or under it, each with the path's length. Synthesis may join a path with dots.
    fn within(&self, command: &Command, name: &str) -> Parsed<Vec<(InstanceId, usize)>> {
        let path = self.full(name);
        let patterns = [path.clone(), format!("{path}/*"), format!("{}.*", path.replace('/', "."))];
        let is_within = |name: &str| {
            path.is_empty() || patterns.iter().any(|pattern| name_matches(pattern, name))
        };
        let found: Vec<_> = self
            .netlist
            .instances
            .entries()
            .filter(|(_, it)| is_within(&it.name))
            .map(|(id, _)| (id, path.len()))
            .collect();
        if found.is_empty() {
            Err(command.lacks("instance", name, "the design"))
        } else {
            Ok(found)
        }
    }

    /// The full name of a supply that was created, or that the DEF has.
    fn supply(&mut self, command: &Command, name: &str) -> Parsed<String> {
        let full = self.full(name);
        if !self.supplies.has(&full) && self.layout.find_supply(name).is_none() {
            return Err(command.lacks("supply", name, "the design"));
        }
        self.supplies.add(&full);
        Ok(full)
    }

    fn domain(&self, command: &Command, name: &str) -> Parsed<usize> {
        self.domains
            .iter()
            .position(|it| it.name == self.full(name))
            .ok_or_else(|| command.lacks("domain", name, "the UPF"))
    }

    fn set_scope(&mut self, command: &Command) -> Parsed {
        let name = if command.object.trim_matches('/') == self.netlist.name {
            "/"
        } else {
            command.object
        };
        self.within(command, name)?;
        self.scope = self.full(name).split_terminator('/').map(|part| format!("{part}/")).collect();
        Ok(())
    }

    fn create_domain(&mut self, command: &Command) -> Parsed {
        let (name, mut paths, mut elements) =
            (self.full(command.object), command.all("-elements"), Vec::new());
        let known = self.domain(command, command.object).ok();
        if paths.is_empty() && known.is_none() || command.each("-include_scope").next().is_some() {
            paths.push(".");
        }
        for path in paths {
            elements.extend(self.within(command, path)?);
        }
        for path in command.all("-exclude_elements") {
            let excluded = self.within(command, path)?;
            elements.retain(|(id, _)| excluded.binary_search_by_key(id, |it| it.0).is_err());
        }
        self.supplies.join_sets(&format!("{name}.primary"), &format!("{name}.primary"));
        for handle in command.each("-supply") {
            if let [handle, set] = handle[..] {
                self.join_set(command, &format!("{name}.{handle}"), set)?;
            }
        }
        match known {
            Some(at) => self.domains[at].elements.extend(elements),
            None => self.domains.push(Declared { name, elements, volts: None }),
        }
        Ok(())
    }

    fn join_set(&mut self, command: &Command, handle: &str, set: &str) -> Parsed {
        if !self.supplies.has(&format!("{}.power", self.full(set))) {
            return Err(command.lacks("supply set", set, "the UPF"));
        }
        self.supplies.join_sets(handle, &self.full(set));
        Ok(())
    }

    fn set_domain_voltage(&mut self, command: &Command) -> Parsed {
        let at = self.domain(command, command.object)?;
        self.domains[at].volts =
            command.level(&command.all("-voltage"))?.filter(|&volts| volts > 0.0);
        Ok(())
    }

    fn create_supply(&mut self, command: &Command) -> Parsed {
        command
            .all("-domain")
            .into_iter()
            .try_for_each(|name| self.domain(command, name).map(drop))?;
        let name = self.full(command.object);
        if command.call.name == "create_supply_port" {
            self.supplies.add(&name);
            return Ok(());
        }
        let known = some_of(self.layout.supplies.iter().map(|net| &net.name));
        self.supplies.add_net(
            &name,
            command
                .call
                .error(format!("the DEF has no supply net {name}"), format!("it has {known}")),
        );
        Ok(())
    }

    /// The pin of an instance is only checked: the DEF says what it is on.
    fn connect(&mut self, command: &Command) -> Parsed {
        let net = self.supply(command, command.object)?;
        for name in command.all("-ports") {
            let port = self.full(name);
            let has_pin = |(instance, pin): (&str, &str)| {
                let mut named = self
                    .netlist
                    .instances
                    .entries()
                    .filter(|(_, it)| name_matches(instance, &it.name));
                named.any(|(id, _)| {
                    self.netlist.master_of(id).supply_pins.iter().any(|it| it == pin)
                })
            };
            if self.supplies.has(&port) || self.layout.find_supply(&port).is_some() {
                self.supplies.join(&net, &port);
            } else if !port.rsplit_once('/').is_some_and(has_pin) {
                return Err(command.lacks("port", name, "the design"));
            }
        }
        Ok(())
    }

    fn create_set(&mut self, command: &Command) -> Parsed {
        let set = self.full(command.object);
        self.supplies.join_sets(&set, &set);
        for function in command.each("-function") {
            if let [function, net] = function[..] {
                let net = self.supply(command, net)?;
                self.supplies.join(&format!("{set}.{function}"), &net);
            }
        }
        Ok(())
    }

    fn associate(&mut self, command: &Command) -> Parsed {
        let sets: Vec<&str> = words(command.object).chain(command.all("-handle")).collect();
        sets.iter().skip(1).try_for_each(|other| self.join_set(command, &self.full(other), sets[0]))
    }

    fn set_domain_supply(&mut self, command: &Command) -> Parsed {
        self.domain(command, command.object)?;
        for function in ["power", "ground"] {
            for net in command.all(&format!("-primary_{function}_net")) {
                let net = self.supply(command, net)?;
                self.supplies
                    .join(&format!("{}.primary.{function}", self.full(command.object)), &net);
            }
        }
        Ok(())
    }

    fn create_switch(&mut self, command: &Command) -> Parsed {
        command
            .all("-domain")
            .into_iter()
            .try_for_each(|name| self.domain(command, name).map(drop))?;
        let name = self.full(command.object);
        for option in ["-input_supply_port", "-output_supply_port"] {
            for port in command.each(option).filter(|port| !port.is_empty()) {
                let own = format!("{name}/{}", port[0]);
                let net = port.get(1).map_or(Ok(own.clone()), |net| self.supply(command, net))?;
                self.supplies.join(&own, &net);
            }
        }
        for net in command.each("-control_port").filter_map(|port| port.get(1).copied()) {
            let (netlist, full) = (self.netlist, self.full(net));
            if netlist.find_net(&full).is_none()
                && netlist.find_port(&full).is_none()
                && netlist.find_pin_path(&full).is_none()
            {
                return Err(command.lacks("control net", net, "the design"));
            }
        }
        self.switches.push(Switch { name, cells: Vec::new() });
        Ok(())
    }

    fn map_switch(&mut self, command: &Command) -> Parsed {
        for name in Vec::from_iter(words(command.object).map(|name| self.full(name))) {
            let switch = self
                .switches
                .iter_mut()
                .find(|it| it.name == name)
                .ok_or_else(|| command.lacks("switch", &name, "the UPF"))?;
            for cell in command.all("-lib_cells") {
                let master = self.netlist.find_master(cell.rsplit('/').next().unwrap_or(cell));
                switch.cells.push(
                    master.ok_or_else(|| command.lacks("cell", cell, "every LEF and Liberty"))?,
                );
            }
        }
        Ok(())
    }

    fn add_port_state(&mut self, command: &Command) -> Parsed {
        let owner = self.supply(command, command.object)?;
        for state in command.each("-state").filter(|state| !state.is_empty()) {
            let levels = vec![(owner.clone(), command.level(&state[1..])?)];
            self.states.all.push(State { owner: owner.clone(), name: state[0].to_owned(), levels });
        }
        Ok(())
    }

    /// Of a supply set, by `-supply_expr`; or of a domain, by the states that `-logic_expr` names.
    fn add_power_state(&mut self, command: &Command) -> Parsed {
        let (owner, is_domain) =
            (self.full(command.object), self.domain(command, command.object).is_ok());
        let set = if is_domain { format!("{owner}.primary") } else { owner.clone() };
        let is_set = self.supplies.has(&format!("{set}.power"));
        if !is_set && command.each("-group").next().is_none() {
            return Err(command.lacks("supply set or domain", command.object, "the UPF"));
        }
        for state in command.each("-state").filter(|state| !state.is_empty()) {
            let part = |option: &str| {
                Vec::from_iter(
                    state
                        .iter()
                        .copied()
                        .skip_while(|&word| word != option)
                        .skip(1)
                        .take_while(|word| !word.starts_with('-')),
                )
            };
            let (mut levels, supply) = (Vec::new(), part("-supply_expr"));
            let starts_term = |word: &str| {
                ["power", "ground", "nwell", "pwell"].contains(&word)
                    || self.supplies.has(&self.full(word))
            };
            for term in supply
                .chunk_by(|_, next| !starts_term(next))
                .filter(|term| !matches!(term[1..], [on] if on.eq_ignore_ascii_case("full_on")))
            {
                let name = if self.supplies.has(&self.full(term[0])) {
                    self.full(term[0])
                } else {
                    format!("{set}.{}", term[0])
                };
                levels.push((name, command.level(&term[1..])?));
            }
            for pair in part("-logic_expr").windows(2) {
                let owners = [self.full(pair[0]), format!("{owner}.{}", pair[0])];
                let named = self
                    .states
                    .all
                    .iter()
                    .filter(|it| owners.contains(&it.owner) && it.name == pair[1]);
                levels.extend(named.flat_map(|it| it.levels.clone()));
            }
            self.states.all.push(State { owner: owner.clone(), name: state[0].to_owned(), levels });
        }
        Ok(())
    }

    fn create_table(&mut self, command: &Command) -> Parsed {
        let supplies = command
            .all("-supplies")
            .into_iter()
            .map(|name| self.supply(command, name))
            .collect::<Parsed<_>>()?;
        self.states.tables.insert(command.object.to_owned(), supplies);
        Ok(())
    }

    fn add_table_state(&mut self, command: &Command) -> Parsed {
        let (table, names) = (command.all("-pst").concat(), command.all("-state"));
        let supplies = self
            .states
            .tables
            .get(&table)
            .ok_or_else(|| command.lacks("table", &table, "the UPF"))?;
        if supplies.len() != names.len() {
            return Err(command.call.error(
                format!("{table} has {} supplies", supplies.len()),
                "give a state for each",
            ));
        }
        let mut levels = Vec::new();
        for (supply, name) in supplies.iter().zip(names).filter(|it| it.1 != "*") {
            let net = |name: &str| self.supplies.net(name, self.layout);
            let state = self.states.all.iter().find(|it| {
                it.name == name && (it.owner == *supply || net(&it.owner) == net(supply))
            });
            levels
                .extend(state.ok_or_else(|| command.lacks("state", name, supply))?.levels.clone());
        }
        self.states.all.push(State { owner: table, name: command.object.to_owned(), levels });
        Ok(())
    }
}
