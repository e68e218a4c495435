//! How flags spell the engine's choices, so that the engine need not know `clap`.

use clap::ValueEnum;
use clap::builder::PossibleValue;

use crate::analysis::dynamic::Reduction;
use crate::analysis::electromigration::CutLimits;
use crate::check::Check;
use crate::eco::Dialect;
use crate::load::ClockMode;
use crate::remedy::{cuts, skew};
use crate::simulation::Times;
use crate::wires::WireModel;
use crate::{explore, noc, plan};

/// Each line is `Variant = "word" | "alias" => "help"`. A variant that is left out does not compile.
macro_rules! keywords {
    ($kind:ty { $($variant:ident = $word:literal $(| $alias:literal)* $(=> $help:literal)?,)+ }) => {
        impl ValueEnum for $kind {
            fn value_variants<'a>() -> &'a [Self] {
                &[$(Self::$variant),+]
            }

            fn to_possible_value(&self) -> Option<PossibleValue> {
                Some(match self {
                    $(Self::$variant => PossibleValue::new($word)$(.alias($alias))*$(.help($help))?,)+
                })
            }
        }
    };
}

impl ValueEnum for Check {
    fn value_variants<'a>() -> &'a [Self] {
        &Self::ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.name()))
    }
}

keywords!(WireModel {
    Auto = "auto" => "For each net the SPEF, else its route in the DEF, else its placement",
    Spef = "spef" => "The SPEF alone",
    Routed = "routed" => "The DEF's routes, and placement for a net that has none",
    Placed = "placed" => "Steiner trees over the placed pins",
    None = "none" => "Pin capacitance only",
});

keywords!(Reduction {
    Auto = "auto" => "A circuit of over 400,000 nodes, or of 100,000 in a mostly empty die",
    Always = "always" => "Any circuit",
    Never = "never" => "Only as far as is exact",
});

keywords!(ClockMode {
    Auto = "auto" => "Propagated where the netlist has a clock tree or the SDC says so",
    Propagated = "propagated",
    Ideal = "ideal",
});

keywords!(Times {
    Recorded = "recorded" => "Just when the file says",
    Simulated = "simulated" => "When the gates, simulated from the file's ports and registers, get there",
});

keywords!(Dialect {
    Openroad = "openroad",
    Innovus = "innovus",
    Icc2 = "icc2",
});

keywords!(CutLimits {
    Auto = "auto" => "Each cut, if by area the cuts could carry almost nothing beside the wires",
    PerArea = "per-area" => "A square micron of cut, as the LEF standard has it",
    PerCut = "per-cut" => "Each cut, as in the sky130, gf180 and sg13g2 kits",
});

keywords!(plan::Freedom {
    All = "all" => "Rails, straps, vias and rings",
    Pitches = "pitches" => "One factor on all of today's pitches",
    None = "none" => "Nothing: the recipe is drawn and analysed as it is",
});

keywords!(plan::Entry {
    Top = "top" => "All along the top straps, which are pins",
    Ends = "ends" => "At both ends of the top straps, on the die's edge",
});

keywords!(skew::Method {
    Branch = "branch" => "Branches and registers against the real drop, built as a buffer ECO where there is a tree",
    Greedy = "greedy" => "The thesis's sweep, which flattens each hot region's current one register at a time",
    Alternate = "alternate" => "The thesis's marking of registers as early and late by turns",
});

keywords!(cuts::Method {
    Exact = "exact" => "Prices every link exactly at each step, cuts and restores, then drops the needless cuts",
    Paper = "paper" => "The paper's search: random cuts, each moved to its best neighbour, and never undone",
});

keywords!(cuts::Currents {
    Static = "static" => "The mean currents",
    Dynamic = "dynamic" => "Those at the moment of the worst dynamic drop, held steady",
});

keywords!(explore::Node {
    N14 = "14nm" | "14",
    N10 = "10nm" | "10",
    N7 = "7nm" | "7",
});

keywords!(explore::Material {
    Copper = "copper",
    Silver = "silver",
    Graphene = "graphene",
    IdealGraphene = "ideal-graphene" => "Limited by phonons alone, at any width",
});

keywords!(noc::Solver {
    Fast = "fast" => "The peak model, factored once",
    Refactor = "refactor" => "The peak model, factored anew in every cycle",
    Transient = "transient" => "The full transient, which also remembers earlier cycles; about a thousand times slower",
});

keywords!(noc::Pattern {
    Random = "random" => "To every other tile alike",
    Transpose = "transpose" => "From (x, y) to (y, x)",
    Hotspot = "hotspot" => "Random, with an extra share to each central tile",
});

keywords!(noc::Strategy {
    Given = "given" => "As in --mapping-file",
    Random = "random" => "Drawn from --seed",
    Energy = "energy" => "The least energy in routers and links",
    Latency = "latency" => "The least mean latency, queueing included",
    Noise = "noise" => "The lowest peak drop",
});

keywords!(noc::Routing {
    Xy = "xy" => "East or west first, then north or south",
    OddEven = "odd-even" => "No turn out of east in even columns, and none into west in odd ones",
    NegativeFirst = "negative-first" => "West and south before east and north",
    FullyAdaptive = "fully-adaptive" => "Any shortest path; it can deadlock, which is then reported",
});
