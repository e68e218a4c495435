//! Currents in wires and vias against the LEF's limits on current density.
//!
//! A wire's current is spread evenly over its width, and a via's over its cuts. The mean is held
//! to the DC limit, else to the AC mean; RMS and peak currents to their AC limits.

use std::collections::BTreeSet;

use droop_parsers::lef::{CurrentKind, CurrentLimit};
use serde::Serialize;

use crate::grid::{Origin, Resistor, ResistorId, SupplyGrid};
use crate::id::IdVec;
use crate::layout::{LayerId, Layout};
use crate::notes::{Notes, some_of};

/// LEF defines a cut layer's limit for a square micron, yet open kits state it for one cut. By
/// area, theirs would leave a cut far less than this share of what a wire as wide as it carries.
const LEAST_CUT_SHARE: f64 = 0.2;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Measure {
    Average,
    Rms,
    Peak,
}

/// What the LEF's limits on cut layers are for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CutLimits {
    /// Each cut, if by area the cuts could carry almost nothing beside the wires
    Auto,
    /// A square micron of cut, as the LEF standard has it
    PerArea,
    /// Each cut, as in the sky130, gf180 and sg13g2 kits
    PerCut,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Stress {
    pub(crate) resistor: ResistorId,
    pub(crate) measure: Measure,
    pub(crate) amps: f64,
    pub(crate) limit: f64,
}

impl Stress {
    pub(crate) fn ratio(&self) -> f64 {
        self.amps / self.limit
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Stresses {
    /// `None` where no layer of the net has a limit.
    pub(crate) worst: Option<Stress>,
    /// The worst first.
    pub(crate) violations: Vec<Stress>,
}

pub(crate) struct CurrentLimits<'a> {
    layout: &'a Layout,
    per_cut: bool,
    /// Of the current, for AC tables; without it their lowest value counts.
    hertz: Option<f64>,
}

impl<'a> CurrentLimits<'a> {
    pub(crate) fn new(
        layout: &'a Layout,
        cuts: CutLimits,
        hertz: Option<f64>,
        notes: &mut Notes,
    ) -> Self {
        let mut limits = Self { layout, per_cut: cuts == CutLimits::PerCut, hertz };
        if cuts == CutLimits::Auto && limits.cuts_look_too_weak() {
            let message = "the LEF's via current limits are taken for each cut, not for a square micron; --cut-limits sets this";
            notes.assume("em-cut-limits", message);
            limits.per_cut = true;
        }
        limits
    }

    fn cuts_look_too_weak(&self) -> bool {
        let (technology, units) = (&self.layout.technology, self.layout.units);
        technology.vias.iter().any(|via| {
            let [width, height] = [via.cut_size.x, via.cut_size.y].map(|side| units.microns(side));
            let cut = self.density(via.cut.layer, Measure::Average, width * height);
            let wires =
                via.pads.iter().filter_map(|pad| self.density(pad.layer, Measure::Average, width));
            cut.zip(wires.reduce(f64::min))
                .is_some_and(|(cut, wire)| cut * height < LEAST_CUT_SHARE * wire)
        })
    }

    /// In the LEF's units, for a width or a cut area.
    fn density(&self, layer: LayerId, measure: Measure, size: f64) -> Option<f64> {
        let kinds: &[CurrentKind] = match measure {
            Measure::Average => &[CurrentKind::DcAverage, CurrentKind::AcAverage],
            Measure::Rms => &[CurrentKind::AcRms],
            Measure::Peak => &[CurrentKind::AcPeak],
        };
        let limits = &self.layout.technology.layers[layer].current_limits;
        let limit =
            kinds.iter().find_map(|&kind| limits.iter().find(|limit| limit.kind == kind))?;
        let scale = if measure == Measure::Average {
            self.layout.technology.layers[layer].average_current_scale
        } else {
            1.0
        };
        Some(scale * look_up(limit, size, self.hertz)).filter(|&density| density > 0.0)
    }

    /// The most that a resistor may carry, in amperes.
    pub(crate) fn amps(
        &self,
        grid: &SupplyGrid,
        resistor: &Resistor,
        measure: Measure,
    ) -> Option<f64> {
        let units = self.layout.units;
        let of_width = |width| (units.microns(width), units.microns(width));
        let (size, amount) = match resistor.origin {
            Origin::Strip(strip) => of_width(grid.strips[strip].width()),
            Origin::Slanted { width } => of_width(width),
            Origin::Via { cuts, cut_area, .. } => {
                let area = cut_area * units.microns(1).powi(2);
                (area, if self.per_cut { cuts } else { cuts * area })
            }
        };
        Some(self.density(resistor.shape.layer, measure, size)? * amount * 1e-3)
    }

    /// Checks each of the measures that are given, with a current for every resistor.
    pub(crate) fn check(
        &self,
        grid: &SupplyGrid,
        currents: &[(Measure, &IdVec<ResistorId, f64>)],
        notes: &mut Notes,
    ) -> Stresses {
        let mut stresses = Stresses::default();
        for &(measure, currents) in currents {
            let mut unlimited = BTreeSet::new();
            for (id, resistor) in grid.resistors.entries() {
                let Some(limit) = self.amps(grid, resistor, measure) else {
                    unlimited.insert(resistor.shape.layer);
                    continue;
                };
                let stress = Stress { resistor: id, measure, amps: currents[id].abs(), limit };
                if stresses.worst.is_none_or(|worst| stress.ratio() > worst.ratio()) {
                    stresses.worst = Some(stress);
                }
                stresses.violations.extend(Some(stress).filter(|stress| stress.ratio() > 1.0));
            }
            let layers =
                some_of(unlimited.iter().map(|&id| &self.layout.technology.layers[id].name));
            if !layers.is_empty() {
                let measure = format!("{measure:?}").to_lowercase();
                notes.assume("em-no-limit", format!("the LEF has no limit on {measure} current for {layers}, so that is not checked"));
            }
        }
        stresses.violations.sort_by(|a, b| b.ratio().total_cmp(&a.ratio()));
        stresses
    }
}

fn look_up(limit: &CurrentLimit, size: f64, hertz: Option<f64>) -> f64 {
    let rows = limit
        .values
        .chunks(limit.sizes.len().max(1))
        .map(|row| interpolate(&limit.sizes, row, size));
    match hertz {
        Some(hertz) => interpolate(&limit.frequencies, &Vec::from_iter(rows), hertz / 1e6),
        None => rows.fold(f64::INFINITY, f64::min),
    }
}

/// Linear between the entries, and level beyond them.
fn interpolate(axis: &[f64], values: &[f64], at: f64) -> f64 {
    match axis.iter().position(|&entry| entry > at) {
        Some(0) => values[0],
        Some(next) => {
            let share = (at - axis[next - 1]) / (axis[next] - axis[next - 1]);
            values[next - 1] + share * (values[next] - values[next - 1])
        }
        None => values[values.len() - 1],
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::design::Netlist;

    #[test]
    fn an_ac_table_is_read_by_width_and_frequency() {
        let layout = crate::layout::tests::forms(&mut Netlist::default(), None);
        let m1 = layout.technology.find_layer("M1").unwrap();
        let at = |width, hertz| {
            let limits = CurrentLimits::new(&layout, CutLimits::Auto, hertz, &mut Notes::default());
            assert_eq!(limits.density(m1, Measure::Peak, width), None);
            limits.density(m1, Measure::Rms, width).unwrap().round()
        };
        assert_eq!([at(0.2, Some(300e6)), at(0.05, Some(1e6)), at(9.0, None)], [30.0, 30.0, 30.0]);
        assert_eq!([at(0.3, Some(100e6)), at(0.1, Some(1e9)), at(0.2, None)], [40.0, 20.0, 25.0]);
    }
}
