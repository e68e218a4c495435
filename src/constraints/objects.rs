//! The objects that SDC names. In Tcl each is a handle such as `@pin:12`, so its kind is kept.
//!
//! The netlist is flat: `*` matches across `/`, and a module's own pins are not objects.

use std::fmt;

use droop_parsers::sdc::{Call, matches};

use super::ClockId;
use super::arguments::words;
use super::reader::Reader;
use crate::design::{InstanceId, LibraryId, MasterId, NetId, PinId};
use crate::id::{Id, IdVec};

/// Before its name, this is what `get_cells` gives for the instance of a module.
pub(super) const MODULE: &str = "@module:";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Object {
    Clock(ClockId),
    /// A port too.
    Pin(PinId),
    Cell(InstanceId),
    Net(NetId),
    LibCell(MasterId),
    LibPin(MasterId, usize),
    Library(LibraryId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Clock,
    Port,
    Pin,
    Cell,
    Net,
    LibCell,
    LibPin,
    Library,
}

impl fmt::Display for Object {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Clock(id) => write!(f, "@clock:{}", id.index()),
            Self::Pin(id) => write!(f, "@pin:{}", id.index()),
            Self::Cell(id) => write!(f, "@cell:{}", id.index()),
            Self::Net(id) => write!(f, "@net:{}", id.index()),
            Self::LibCell(id) => write!(f, "@lib_cell:{}", id.index()),
            Self::Library(id) => write!(f, "@lib:{}", id.index()),
            Self::LibPin(id, pin) => write!(f, "@lib_pin.{pin}:{}", id.index()),
        }
    }
}

/// A name or a pattern, without escapes.
pub(super) struct Pattern<'a> {
    pub(super) text: &'a str,
    /// `-hierarchical`: it may start at any level.
    pub(super) any_level: bool,
    pub(super) any_case: bool,
}

impl Pattern<'_> {
    fn is_exact(&self) -> bool {
        !self.any_level && !self.any_case && !self.text.contains(['*', '?'])
    }

    fn fits(&self, name: &str) -> bool {
        let fits = |name: &str| match self.any_case {
            true => matches(&self.text.to_lowercase(), &name.to_lowercase()),
            false => matches(self.text, name),
        };
        fits(name) || self.any_level && name.match_indices('/').any(|(at, _)| fits(&name[at + 1..]))
    }

    /// The name of a bus stands for all its bits.
    fn fits_bit(&self, name: &str) -> bool {
        let bus = name.strip_suffix(']').and_then(|name| name.rsplit_once('['));
        self.fits(name) || bus.is_some_and(|(bus, _)| self.fits(bus))
    }

    /// Looks an exact name up, and scans `table` only for a pattern or a bus.
    fn select<I: Id, T>(
        &self,
        table: &IdVec<I, T>,
        look_up: impl Fn(&str) -> Option<I>,
        fits: impl Fn(&T) -> bool,
    ) -> Vec<I> {
        if self.is_exact() {
            let found = look_up(self.text);
            let has_bit = |bit| look_up(&format!("{}[{bit}]", self.text)).is_some();
            if found.is_some() || !(0..64).any(has_bit) {
                return Vec::from_iter(found);
            }
        }
        table.entries().filter(|(_, item)| fits(item)).map(|(id, _)| id).collect()
    }
}

impl Reader<'_> {
    pub(super) fn handle(&self, word: &str) -> Option<Object> {
        fn id<I: Id, T>(table: &IdVec<I, T>, index: usize) -> Option<I> {
            (index < table.len()).then(|| I::new(index))
        }
        let (kind, index) = word.strip_prefix('@')?.split_once(':')?;
        let (index, netlist) = (index.parse().ok()?, self.netlist);
        match kind {
            "clock" => id(&self.constraints.clocks, index).map(Object::Clock),
            "pin" => id(&netlist.pins, index).map(Object::Pin),
            "cell" => id(&netlist.instances, index).map(Object::Cell),
            "net" => id(&netlist.nets, index).map(Object::Net),
            "lib" => id(&netlist.libraries, index).map(Object::Library),
            "lib_cell" => id(&netlist.masters, index).map(Object::LibCell),
            _ => {
                let master = id(&netlist.masters, index)?;
                let pin = kind.strip_prefix("lib_pin.")?.parse().ok()?;
                (pin < netlist.masters[master].pins.len()).then_some(Object::LibPin(master, pin))
            }
        }
    }

    pub(super) fn kind(&self, object: Object) -> Kind {
        match object {
            Object::Clock(_) => Kind::Clock,
            Object::Pin(pin) if self.netlist.instance_of(pin).is_none() => Kind::Port,
            Object::Pin(_) => Kind::Pin,
            Object::Cell(_) => Kind::Cell,
            Object::Net(_) => Kind::Net,
            Object::LibCell(_) => Kind::LibCell,
            Object::LibPin(..) => Kind::LibPin,
            Object::Library(_) => Kind::Library,
        }
    }

    pub(super) fn name(&self, object: Object) -> String {
        let masters = &self.netlist.masters;
        match object {
            Object::Clock(id) => self.constraints.clocks[id].name.clone(),
            Object::Pin(id) => self.netlist.pin_name(id),
            Object::Cell(id) => self.netlist.instances[id].name.clone(),
            Object::Net(id) => self.netlist.nets[id].name.clone(),
            Object::LibCell(id) => masters[id].name.clone(),
            Object::Library(id) => self.netlist.libraries[id].name.clone(),
            Object::LibPin(id, pin) => {
                format!("{}/{}", masters[id].name, masters[id].pins[pin].name)
            }
        }
    }

    pub(super) fn find(&self, kind: Kind, pattern: &Pattern<'_>) -> Vec<Object> {
        fn all<I>(ids: Vec<I>, object: impl Fn(I) -> Object) -> Vec<Object> {
            ids.into_iter().map(object).collect()
        }
        let netlist = self.netlist;
        match kind {
            Kind::Clock => {
                let look_up = |name: &str| self.clock_names.get(name).copied();
                let mut ids =
                    pattern.select(&self.constraints.clocks, look_up, |c| pattern.fits(&c.name));
                ids.retain(|id| !self.replaced_clocks.contains(id));
                all(ids, Object::Clock)
            }
            Kind::Port => all(
                pattern.select(
                    &netlist.ports,
                    |n| netlist.find_port(n),
                    |p| pattern.fits_bit(&p.name),
                ),
                |port| Object::Pin(netlist.ports[port].pin),
            ),
            Kind::Net => all(
                pattern.select(
                    &netlist.nets,
                    |n| netlist.find_net(n),
                    |n| pattern.fits_bit(&n.name),
                ),
                Object::Net,
            ),
            Kind::Cell => all(
                pattern.select(
                    &netlist.instances,
                    |n| netlist.find_instance(n),
                    |i| pattern.fits(&i.name),
                ),
                Object::Cell,
            ),
            Kind::Library => all(self.find_libraries(pattern), Object::Library),
            Kind::LibCell => {
                let (library, cell) = pattern.text.rsplit_once('/').unwrap_or(("*", pattern.text));
                let cell = Pattern { text: cell, ..*pattern };
                let mut ids = cell.select(
                    &netlist.masters,
                    |n| netlist.find_master(n),
                    |m| cell.fits(&m.name),
                );
                // A library that was not given is taken for another corner of those that were.
                let libraries = self.find_libraries(&Pattern { text: library, ..*pattern });
                if !libraries.is_empty() && library != "*" {
                    ids.retain(|id| {
                        libraries.iter().any(|&one| netlist.libraries[one].masters.contains(id))
                    });
                }
                all(ids, Object::LibCell)
            }
            Kind::Pin => self.find_pins(Kind::Cell, pattern),
            Kind::LibPin => self.find_pins(Kind::LibCell, pattern),
        }
    }

    /// A name may follow its file's, as in `cells.db:cells`.
    fn find_libraries(&self, pattern: &Pattern<'_>) -> Vec<LibraryId> {
        if let Some(Object::Library(id)) = self.handle(pattern.text) {
            return vec![id];
        }
        let name = Pattern { text: pattern.text.rsplit(':').next().unwrap_or(""), ..*pattern };
        let libraries = self.netlist.libraries.entries();
        libraries.filter(|(_, library)| name.fits(&library.name)).map(|(id, _)| id).collect()
    }

    /// The cells inside the instance of a module.
    pub(super) fn cells_within(&self, module: &str) -> Vec<Object> {
        self.find(
            Kind::Cell,
            &Pattern { text: &format!("{module}/*"), any_level: false, any_case: false },
        )
    }

    /// As [`Self::objects`], for commands where a module or a library stands for the cells in it.
    pub(super) fn objects_within(
        &mut self,
        call: &Call<'_>,
        list: &str,
        kinds: &[Kind],
    ) -> Vec<Object> {
        let mut objects = Vec::new();
        for word in words(list) {
            let name = word.strip_prefix(MODULE).unwrap_or(word).replace('\\', "");
            let inside = match self.handle(word) {
                Some(Object::Library(id)) => self.netlist.libraries[id]
                    .masters
                    .iter()
                    .map(|&id| Object::LibCell(id))
                    .collect(),
                None if word.starts_with(MODULE)
                    || kinds.contains(&Kind::Cell)
                        && !name.contains(['*', '?'])
                        && self.netlist.find_instance(&name).is_none() =>
                {
                    self.cells_within(&name)
                }
                _ => Vec::new(),
            };
            objects.extend(if inside.is_empty() {
                self.objects(call, word, kinds)
            } else {
                inside
            });
        }
        objects
    }

    fn find_pins(&self, owners: Kind, pattern: &Pattern<'_>) -> Vec<Object> {
        let whole = (pattern.any_level || pattern.text == "*").then_some(("*", pattern.text));
        let Some((owner, pin)) = pattern.text.rsplit_once('/').or(whole) else { return Vec::new() };
        let pin = Pattern { text: pin, ..*pattern };
        let owners = self.find(owners, &Pattern { text: owner, ..*pattern });
        owners
            .into_iter()
            .flat_map(|owner| self.pins_in(owner, |name| pin.fits_bit(name)))
            .collect()
    }

    /// The pins of a cell or a library cell whose names are wanted.
    pub(super) fn pins_in(&self, owner: Object, wanted: impl Fn(&str) -> bool) -> Vec<Object> {
        let indices = |master: MasterId| {
            let pins = self.netlist.masters[master].pins.iter().enumerate();
            pins.filter(|(_, pin)| wanted(&pin.name)).map(|(index, _)| index)
        };
        match owner {
            Object::Cell(id) => {
                let cell = &self.netlist.instances[id];
                indices(cell.master).map(|index| Object::Pin(cell.pin(index))).collect()
            }
            Object::LibCell(id) => indices(id).map(|index| Object::LibPin(id, index)).collect(),
            _ => Vec::new(),
        }
    }

    /// The objects in a list. A bare name is of the first of `kinds` that has it.
    pub(super) fn objects(&mut self, call: &Call<'_>, list: &str, kinds: &[Kind]) -> Vec<Object> {
        let mut objects = Vec::new();
        for word in words(list) {
            let word = word.strip_prefix(MODULE).unwrap_or(word);
            let handle = self.handle(word);
            if let Some(object) = handle.filter(|&object| kinds.contains(&self.kind(object))) {
                objects.push(object);
                continue;
            }
            let text = handle.map_or_else(|| word.replace('\\', ""), |object| self.name(object));
            let pattern = Pattern { text: &text, any_level: false, any_case: false };
            match kinds.iter().map(|&kind| self.find(kind, &pattern)).find(|all| !all.is_empty()) {
                Some(found) => objects.extend(found),
                None => self.warn_no_match(call, kinds, &text),
            }
        }
        objects
    }

    pub(super) fn warn_no_match(&mut self, call: &Call<'_>, kinds: &[Kind], pattern: &str) {
        let kinds: Vec<_> = kinds.iter().map(|kind| format!("{kind:?}").to_lowercase()).collect();
        self.warn(
            call,
            "sdc-no-match",
            format_args!("no {} matches `{pattern}`", kinds.join(" or ")),
        );
    }

    pub(super) fn pins(&mut self, call: &Call<'_>, list: &str, kinds: &[Kind]) -> Vec<PinId> {
        let pin = |object| if let Object::Pin(pin) = object { Some(pin) } else { None };
        self.objects(call, list, kinds).into_iter().filter_map(pin).collect()
    }

    pub(super) fn clocks(&mut self, call: &Call<'_>, list: &str) -> Vec<ClockId> {
        let clock = |object| if let Object::Clock(clock) = object { Some(clock) } else { None };
        self.objects(call, list, &[Kind::Clock]).into_iter().filter_map(clock).collect()
    }

    /// The clocks in `list`, or the one `None` that stands for no list.
    pub(super) fn clocks_or_any(
        &mut self,
        call: &Call<'_>,
        list: Option<&str>,
    ) -> Vec<Option<ClockId>> {
        list.map_or(vec![None], |list| self.clocks(call, list).into_iter().map(Some).collect())
    }
}
