//! `set_timing_derate`: factors on delays, for the design, a library cell, an instance or a net.

use droop_parsers::sdc::Call;

use super::arguments::{Arguments, Parsed};
use super::objects::{Kind, Object};
use super::reader::Reader;
use super::{Derate, Derates};
use crate::design::Netlist;
use crate::edge::{Bound, Edge, PerBound, Quad};

/// Flags whose factor applies only to effects that are not timed: crosstalk and advanced variation.
const OF_OTHER_MODELS: [&str; 3] =
    ["aocvm_guardband", "pocvm_guardband", "pocvm_coefficient_scale_factor"];

impl Reader<'_> {
    pub(super) fn set_timing_derate(&mut self, call: &Call<'_>) -> Parsed {
        let known = "early late min max rise fall clock data cell_delay net_delay cell_check static \
            dynamic increment aocvm_guardband pocvm_guardband pocvm_coefficient_scale_factor";
        let args = Arguments::parse(call, known)?;
        let (factor, list) = match args.positional[..] {
            [factor] => (factor, None),
            [factor, list] => (factor, Some(list).filter(|list| *list != self.netlist.name)),
            _ => return Err(args.needs("a factor and at most one list")),
        };
        let is_increment = args.has("increment");
        let factor = if is_increment { args.number(factor)? } else { args.not_negative(factor)? };
        self.unsupported(&args, &OF_OTHER_MODELS);
        if args.has("dynamic") && !args.has("static") {
            self.warn(
                call,
                "sdc-unsupported",
                "-dynamic scales crosstalk delay, which is not timed",
            );
            return Ok(());
        }
        if OF_OTHER_MODELS.iter().any(|flag| args.has(flag)) {
            return Ok(());
        }
        let objects = list
            .map(|list| self.objects_within(call, list, &[Kind::Cell, Kind::LibCell, Kind::Net]));
        let derates =
            if is_increment { &mut self.increments } else { &mut self.constraints.derates };
        let Some(objects) = objects else {
            derates.global.record(&args, factor);
            return Ok(());
        };
        for object in objects {
            let derate = match object {
                Object::Cell(id) => derates.instances.entry(id).or_default(),
                Object::LibCell(id) => derates.masters.entry(id).or_default(),
                Object::Net(id) => derates.nets.entry(id).or_default(),
                _ => continue,
            };
            derate.record(&args, factor);
        }
        Ok(())
    }
}

impl Derates {
    /// The factors on the clock's cells throughout the design.
    pub(crate) fn of_clock_cells(&self) -> PerBound<f64> {
        PerBound::from_fn(|bound| self.global.clock_cell[bound][Edge::Rise].unwrap_or(1.0))
    }

    pub(crate) fn has_variation(&self) -> bool {
        self.of_clock_cells()[Bound::Early] != self.of_clock_cells()[Bound::Late]
    }

    /// Makes every cell and wire delay that much shorter when early, and longer when late.
    pub(crate) fn add_variation(&mut self, fraction: f64) {
        let widen = |derate: &mut Derate, default: Option<f64>| {
            let Derate { clock_cell, data_cell, clock_net, data_net, .. } = derate;
            for table in [clock_cell, data_cell, clock_net, data_net] {
                *table = Quad::by(|bound, edge| {
                    Some(table[bound][edge].or(default)? * (1.0 + bound.sign() * fraction))
                });
            }
        };
        widen(&mut self.global, Some(1.0));
        let specific = self
            .masters
            .values_mut()
            .chain(self.instances.values_mut())
            .chain(self.nets.values_mut());
        specific.for_each(|derate| widen(derate, None));
    }

    /// An object takes the most specific factor and, apart from that, the most specific increment.
    pub(super) fn plus(&self, increments: &Self, netlist: &Netlist) -> Self {
        let sum = |scopes: &dyn Fn(&Self) -> [Option<Derate>; 2]| {
            let [factors, added] = [self, increments].map(|all| {
                let specific = scopes(all).into_iter().flatten();
                specific.rfold(all.global, |wider, own| own.combined(wider, Option::or))
            });
            factors.combined(added, |factor, added| {
                added.map(|added| factor.unwrap_or(1.0) + added).or(factor)
            })
        };
        let both = [self, increments];
        let masters = both.iter().flat_map(|all| all.masters.keys());
        let instances = both.iter().flat_map(|all| all.instances.keys());
        let nets = both.iter().flat_map(|all| all.nets.keys());
        Self {
            global: sum(&|_| [None; 2]),
            masters: masters
                .map(|id| (*id, sum(&|all| [all.masters.get(id).copied(), None])))
                .collect(),
            instances: instances
                .map(|id| {
                    let master = &netlist.instances[*id].master;
                    (
                        *id,
                        sum(&|all| {
                            [all.instances.get(id).copied(), all.masters.get(master).copied()]
                        }),
                    )
                })
                .collect(),
            nets: nets.map(|id| (*id, sum(&|all| [all.nets.get(id).copied(), None]))).collect(),
        }
    }
}

impl Derate {
    fn combined(
        self,
        other: Self,
        combine: impl Fn(Option<f64>, Option<f64>) -> Option<f64>,
    ) -> Self {
        let table = |a: Quad<_>, b: Quad<_>| {
            Quad::by(|bound, edge| combine(a[bound][edge], b[bound][edge]))
        };
        Self {
            clock_cell: table(self.clock_cell, other.clock_cell),
            data_cell: table(self.data_cell, other.data_cell),
            clock_net: table(self.clock_net, other.clock_net),
            data_net: table(self.data_net, other.data_net),
            check: table(self.check, other.check),
        }
    }

    fn record(&mut self, args: &Arguments<'_>, factor: f64) {
        let [cell, net, check] =
            ["cell_delay", "net_delay", "cell_check"].map(|flag| args.has(flag));
        let (cell, net) = if cell || net || check { (cell, net) } else { (true, true) };
        let (clock, data) =
            (args.has("clock") || !args.has("data"), args.has("data") || !args.has("clock"));
        for (table, chosen) in [
            (&mut self.clock_cell, clock && cell),
            (&mut self.data_cell, data && cell),
            (&mut self.clock_net, clock && net),
            (&mut self.data_net, data && net),
            (&mut self.check, check),
        ] {
            if chosen {
                args.fill(table, Some(factor));
            }
        }
    }
}
