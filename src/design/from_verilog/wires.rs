//! Single-bit wires at every level, and the nets that ports and assignments join them into.

use droop_parsers::verilog::{Range, Term};
use rustc_hash::FxHashMap;

use crate::design::{NetId, Netlist, PinId};
use crate::id::{Id, IdVec, define_id};
use crate::union_find::UnionFind;

define_id!(WireId);

/// One instance of a module.
pub(super) struct Scope<'a> {
    /// Empty at the top, else with a final `/`.
    pub(super) prefix: String,
    /// The leftmost bit of each name; the others follow it.
    names: FxHashMap<&'a str, (WireId, Option<Range>)>,
}

impl Scope<'_> {
    pub(super) fn new(prefix: String, names: usize) -> Self {
        Self { prefix, names: FxHashMap::with_capacity_and_hasher(names, Default::default()) }
    }
}

#[derive(Default)]
pub(super) struct Wires {
    pub(super) names: IdVec<WireId, String>,
    /// The wire made first leads each set.
    joined: UnionFind<WireId>,
    ties: Vec<(WireId, bool)>,
    /// The wires of literal 0 and 1.
    literals: [Option<WireId>; 2],
    pub(super) pins: Vec<(PinId, WireId)>,
}

fn indices((left, right): Range) -> impl Iterator<Item = i32> {
    (0..=left.abs_diff(right) as i32).map(move |step| left + step * (right - left).signum())
}

impl Wires {
    fn add(&mut self, name: String) -> WireId {
        self.joined.add();
        self.names.push(if name.contains('\\') { name.replace('\\', "") } else { name })
    }

    pub(super) fn declare<'a>(
        &mut self,
        scope: &mut Scope<'a>,
        name: &'a str,
        range: Option<Range>,
    ) {
        let prefix = &scope.prefix;
        scope.names.entry(name).or_insert_with(|| {
            let first = WireId::new(self.names.len());
            match range {
                None => _ = self.add([prefix, name].concat()),
                Some(range) => {
                    indices(range).for_each(|bit| _ = self.add(format!("{prefix}{name}[{bit}]")))
                }
            }
            (first, range)
        });
    }

    /// The wires of a name or a slice of it, from left to right. An undeclared name is one wire.
    pub(super) fn select<'a>(
        &mut self,
        scope: &mut Scope<'a>,
        name: &'a str,
        slice: Option<Range>,
    ) -> Result<Vec<WireId>, String> {
        self.declare(scope, name, None);
        let (first, declared) = scope.names[name];
        let (left, right) = declared.unwrap_or((0, 0));
        let wire = |bit: i32| match (left.min(right)..=left.max(right)).contains(&bit) {
            true => Ok(WireId::new(first.index() + left.abs_diff(bit) as usize)),
            false => Err(format!("`{name}` is declared without a bit {bit}")),
        };
        indices(slice.unwrap_or((left, right))).map(wire).collect()
    }

    /// The bits of an expression, from left to right; `None` for `x` and `z`.
    pub(super) fn bits<'a>(
        &mut self,
        scope: &mut Scope<'a>,
        terms: &[Term<'a>],
    ) -> Result<Vec<Option<WireId>>, String> {
        let mut bits = Vec::new();
        for term in terms {
            match *term {
                Term::Net(name, slice) => {
                    bits.extend(self.select(scope, name, slice)?.into_iter().map(Some))
                }
                Term::Constant(Some(level)) => bits.push(Some(self.literal(level))),
                _ => bits.push(None),
            }
        }
        Ok(bits)
    }

    pub(super) fn literal(&mut self, level: bool) -> WireId {
        self.literals[usize::from(level)].unwrap_or_else(|| {
            let wire = self.add(format!("1'b{}", u8::from(level)));
            self.tie(wire, level);
            *self.literals[usize::from(level)].insert(wire)
        })
    }

    pub(super) fn tie(&mut self, wire: WireId, level: bool) {
        self.ties.push((wire, level));
    }

    /// A wire joined to a literal is tied, but stays a net of its own.
    pub(super) fn join(&mut self, wire: WireId, to: WireId) {
        if self.literals.contains(&Some(to)) {
            return self.tie(wire, self.literals[1] == Some(to));
        }
        self.joined.join(wire, to);
    }

    /// Makes a net of each set of joined wires that reaches a pin.
    pub(super) fn into_nets(mut self, netlist: &mut Netlist) {
        let roots = self.joined.leaders();
        let mut nets = IdVec::<WireId, Option<NetId>>::filled(roots.len(), None);
        for (pin, wire) in self.pins {
            let name = &mut self.names[roots[wire]];
            let net =
                nets[roots[wire]].get_or_insert_with(|| netlist.add_net(std::mem::take(name)));
            netlist.connect(pin, *net);
        }
        for (wire, &root) in roots.entries().filter(|(wire, root)| wire != *root) {
            if let Some(net) = nets[root] {
                netlist.alias_net(std::mem::take(&mut self.names[wire]), net);
            }
        }
        for (wire, level) in self.ties {
            if let Some(net) = nets[roots[wire]] {
                netlist.nets[net].tied = Some(level);
            }
        }
    }
}
