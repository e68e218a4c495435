//! The drop map: a die's cells and supply metal, each instance's drop, and what an ECO changes.
//!
//! Places are in microns. Long columns are packed, so that a large design stays a small page.

mod geometry;
mod glyphs;
mod picture;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde::{Serialize, Serializer};

use self::geometry::{Change, Geometry};
use super::figures::HotSpotFigures;
use crate::analysis::dynamic::{Analysed, Regions};
use crate::chip::Chip;
use crate::engine::{Evaluation, StaticDrop};
use crate::error::Result;
use crate::grid::{GridId, Paths};
use crate::id::Id;

/// From no drop to the worst, evenly spaced. Lightness rises all the way, so it reads in grey too.
const COLOURS: [[u8; 3]; 6] =
    [[30, 42, 92], [72, 58, 150], [156, 62, 148], [226, 88, 92], [250, 162, 54], [252, 244, 150]];

#[derive(Serialize)]
pub(crate) struct DropMap {
    design: String,
    colours: [[u8; 3]; 6],
    /// Of the instances and of their cells, a line each.
    names: String,
    masters: String,
    /// The design as given and, if there is one, after its ECO.
    versions: Vec<Geometry>,
    changes: Vec<Change>,
    views: Vec<View>,
}

/// One quantity on one version of the design.
#[derive(Serialize)]
struct View {
    quantity: String,
    unit: &'static str,
    version: usize,
    /// Of each instance; NaN where it has none.
    drops: Packed,
    /// Instances with the same number are fed by the same via stack.
    regions: Packed,
    hot_spots: Vec<HotSpotFigures>,
    waveforms: Option<Waveforms>,
}

/// The drop of each hot spot and the current of its region, and the supply current.
#[derive(Serialize)]
struct Waveforms {
    step_s: f64,
    drops: Vec<Packed>,
    region_currents: Vec<Packed>,
    supply_current: Packed,
}

/// Written as the Base64 of little-endian floats.
struct Packed(Vec<f32>);

impl Serialize for Packed {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        let bytes: Vec<u8> = self.0.iter().flat_map(|value| value.to_le_bytes()).collect();
        serializer.serialize_str(&BASE64_STANDARD.encode(bytes))
    }
}

impl FromIterator<f64> for Packed {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        Self(values.into_iter().map(|value| value as f32).collect())
    }
}

impl DropMap {
    /// The die, with no drop on it yet.
    fn of(chip: &Chip) -> Result<Self> {
        let netlist = &chip.netlist;
        let lines = |names: Vec<&str>| names.join("\n");
        Ok(Self {
            design: netlist.name.clone(),
            colours: COLOURS,
            names: lines(netlist.instances.iter().map(|instance| &*instance.name).collect()),
            masters: lines(netlist.masters.iter().map(|master| &*master.name).collect()),
            versions: vec![Geometry::of(chip)?],
            changes: Vec::new(),
            views: Vec::new(),
        })
    }

    /// Dynamic drop and each net's static drop, as far as they were evaluated.
    pub(crate) fn of_evaluation(evaluation: &Evaluation) -> Result<Self> {
        let mut views = View::dynamic(evaluation)?;
        views.extend(View::of_nets(evaluation)?);
        Ok(Self { views, ..Self::of(evaluation.chip())? })
    }

    /// Adds a figure of each instance.
    pub(crate) fn add_quantity(
        &mut self,
        quantity: &str,
        unit: &'static str,
        values: &[Option<f64>],
    ) {
        self.views.push(View {
            quantity: quantity.to_owned(),
            unit,
            version: 0,
            drops: values.iter().map(|value| value.unwrap_or(f64::NAN)).collect(),
            regions: Packed(
                self.views
                    .first()
                    .map_or(vec![f32::NAN; values.len()], |view| view.regions.0.clone()),
            ),
            hot_spots: Vec::new(),
            waveforms: None,
        });
    }

    /// Dynamic drop before and after an ECO, with the ECO.
    pub(crate) fn of_eco(before: &Evaluation, after: &Evaluation) -> Result<Self> {
        Self::of_versions(before, after, View::dynamic)
    }

    /// The same with each net's static drop.
    pub(crate) fn of_static_eco(before: &Evaluation, after: &Evaluation) -> Result<Self> {
        Self::of_versions(before, after, View::of_nets)
    }

    fn of_versions(
        before: &Evaluation,
        after: &Evaluation,
        views_of: fn(&Evaluation) -> Result<Vec<View>>,
    ) -> Result<Self> {
        let mut views = views_of(before)?;
        views.extend(views_of(after)?.into_iter().map(|view| View { version: 1, ..view }));
        // An ECO only appends instances, so the later names serve both.
        let mut map = Self::of(after.chip())?;
        map.versions.insert(0, Geometry::of(before.chip())?);
        Ok(Self { changes: geometry::changes(before.chip(), after.chip())?, views, ..map })
    }
}

impl View {
    /// One for each net that feeds anything, the one that drops most first.
    fn of_nets(evaluation: &Evaluation) -> Result<Vec<Self>> {
        let Some(StaticDrop { nets: drops, .. }) = &evaluation.static_drop else {
            return Ok(Vec::new());
        };
        let (grid, layout) = (evaluation.grid()?, evaluation.chip().layout()?);
        let view = |id: GridId| View {
            quantity: format!("Static drop on {}", grid.nets[id].name),
            unit: "V",
            version: 0,
            drops: drops[id].instances.iter().map(|drop| drop.unwrap_or(f64::NAN)).collect(),
            regions: Paths::new(&grid.nets[id], layout)
                .region_of
                .iter()
                .map(|region| region.map_or(f64::NAN, |region| region.index() as f64))
                .collect(),
            hot_spots: Vec::new(),
            waveforms: None,
        };
        let mut views: Vec<View> = grid
            .nets
            .ids()
            .filter(|&id| drops[id].instances.iter().any(Option::is_some))
            .map(view)
            .collect();
        views.sort_by(|a, b| b.worst().total_cmp(&a.worst()));
        Ok(views)
    }

    /// None without a transient.
    fn dynamic(evaluation: &Evaluation) -> Result<Vec<Self>> {
        let Some(transient) = &evaluation.transient else { return Ok(Vec::new()) };
        let (chip, model) = (evaluation.chip(), &transient.model);
        let Analysed { figures, detail, .. } = &transient.analysed;
        let mut drops = vec![f32::NAN; chip.netlist.instances.len()];
        transient.drops().for_each(|(id, drop)| drops[id.index()] = drop as f32);
        let (regions, nets) = (Regions::of_model(model, chip.layout()?), model.grid.nets.len());
        let region = |id| {
            regions
                .of(id)
                .map_or(f64::NAN, |(net, region)| (region.index() * nets + net.index()) as f64)
        };
        let pack =
            |waves: &[Vec<f64>]| waves.iter().map(|wave| wave.iter().copied().collect()).collect();
        Ok(vec![Self {
            quantity: "Dynamic drop".to_owned(),
            unit: "V",
            version: 0,
            drops: Packed(drops),
            regions: chip.netlist.instances.ids().map(region).collect(),
            hot_spots: figures.hot_spots.iter().map(Into::into).collect(),
            waveforms: Some(Waveforms {
                step_s: model.step,
                drops: pack(&detail.drops),
                region_currents: pack(&detail.region_currents),
                supply_current: detail.supply_current.iter().copied().collect(),
            }),
        }])
    }

    fn worst(&self) -> f32 {
        self.drops.0.iter().copied().fold(0.0, f32::max)
    }
}
