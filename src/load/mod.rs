//! From a design's files to a linked [`Chip`], and what else is said about it. It knows no flag.

mod activity;
mod blocks;
mod clocks;
mod corners;
mod files;
mod link;
mod parasitics;
mod supplies;

use std::path::PathBuf;
use std::sync::Arc;

pub(crate) use self::activity::ActivityInputs;
pub(crate) use self::clocks::{ClockInputs, ClockMode};
use self::corners::CornerFiles;
pub(crate) use self::corners::CornerSetting;
use self::files::Files;
pub(crate) use self::files::{read_all, split_instance};
use self::link::{check_cells, link, read_constraints, voltage};
pub(crate) use self::supplies::SupplyInputs;
use crate::chip::{Chip, Corner};
use crate::error::{Error, Result};
use crate::layout::Temperature;
use crate::library::Library;
use crate::notes::Notes;
use crate::timing::{Pair, ReportSummary, SlackReport, Timing};
use crate::wires::{WireModel, Wires};

/// For SDC and slack reports where there is no Liberty to say.
const USUAL_TIME_UNIT: f64 = 1e-9;

#[derive(Clone, Default)]
pub(crate) struct Inputs {
    pub(crate) design: DesignInputs,
    pub(crate) clocks: ClockInputs,
    pub(crate) activity: ActivityInputs,
    pub(crate) supplies: SupplyInputs,
}

#[derive(Clone, Default)]
pub(crate) struct DesignInputs {
    pub(crate) lef: Vec<PathBuf>,
    pub(crate) def: Option<PathBuf>,
    pub(crate) lib: Vec<PathBuf>,
    pub(crate) verilog: Vec<PathBuf>,
    pub(crate) top: Option<String>,
    pub(crate) sdc: Vec<PathBuf>,
    pub(crate) spef: Vec<PathBuf>,
    pub(crate) rc: Option<PathBuf>,
    pub(crate) slack_report: Vec<PathBuf>,
    pub(crate) voltage: Option<f64>,
    pub(crate) wire_model: WireModel,
    pub(crate) corner: Vec<CornerSetting>,
    pub(crate) temperature: Option<Temperature>,
    pub(crate) block_models: Vec<PathBuf>,
}

/// What a sign-off timer has said about the design.
#[derive(Default)]
pub(crate) struct SlackReports {
    pub(crate) summaries: Vec<ReportSummary>,
    /// Empty without a timed design to match them to.
    pub(crate) pairs: Vec<Pair>,
}

impl Inputs {
    pub(crate) fn names_a_design(&self) -> bool {
        self.design.def.is_some() || !self.design.verilog.is_empty()
    }

    /// Reads and links everything but activity and slack reports.
    pub(crate) fn chip(&self, notes: &mut Notes) -> Result<Chip> {
        if !self.names_a_design() {
            return Err(Error::input(
                "no design was given",
                "give --def with --lef, or --verilog, or -c droop.toml",
            ));
        }
        let corners = CornerFiles::all(&self.design)?;
        let mut files = Files::read(&self.design, &corners)?;
        let units = files.libraries[0].first().map(|library| library.units);
        let (netlist, layout) = link(&self.design, &files, units, notes)?;
        let mut chip = Chip { netlist, layout, constraints: Arc::default(), corners: Vec::new() };
        for (at, libraries) in std::mem::take(&mut files.libraries).into_iter().enumerate() {
            let corner = &corners[at];
            let library = match CornerFiles::sharing(&corners, at, |it| &it.lib) {
                Some(earlier) => chip.corners[earlier].library.clone(),
                None => Arc::new(Library::bind(&chip.netlist, libraries, notes)),
            };
            if !corner.lib.is_empty() {
                check_cells(&chip, &library, &corner.name, notes)?;
            }
            let spef =
                parasitics::flat(&chip.netlist, std::mem::take(&mut files.spefs[at]), notes)?;
            let (spef, model) = (spef.as_ref(), self.design.wire_model);
            let wires = match CornerFiles::sharing(&corners, at, |it| &it.spef) {
                Some(earlier) => chip.corners[earlier].wires.clone(),
                None if corner.lib.is_empty() => Wires::default(),
                None => Wires::new(&chip.netlist, chip.layout.as_ref(), spef, model, notes)?,
            };
            let voltage = voltage(corner, &library.voltages(&chip.netlist), notes);
            chip.corners.push(Corner {
                name: corner.name.clone(),
                library,
                wires,
                mode: None,
                voltage,
            });
        }
        blocks::add_models(&self.design.block_models, &mut chip, notes)?;
        // The first corner comes last, so that its constraints stay the chip's.
        let own_modes = (0..corners.len())
            .filter(|&at| CornerFiles::sharing(&corners, at, |it| &it.sdc).is_none());
        for at in own_modes.rev() {
            chip.constraints = Arc::new(read_constraints(&chip, &files.sdcs[at], units, notes)?);
            self.clocks.apply(&mut chip, notes);
            if at > 0 && chip.constraints.clocks.is_empty() {
                let problem = format!("the SDC of corner {} defines no clock", corners[at].name);
                return Err(Error::input(
                    problem,
                    "it takes the place of --sdc, so give it every file of its mode",
                ));
            }
            for (corner, _) in chip
                .corners
                .iter_mut()
                .zip(&corners)
                .filter(|(_, it)| at > 0 && it.sdc == corners[at].sdc)
            {
                corner.mode = Some(chip.constraints.clone());
            }
        }
        Ok(chip)
    }

    pub(crate) fn check_timeable(&self, chip: &Chip) -> Result<()> {
        if self.design.lib.is_empty() && !self.design.corner.iter().any(CornerSetting::is_library) {
            return Err(Error::input(
                "timing and power need the cells' Liberty",
                "give it with --lib",
            ));
        }
        if chip.constraints.clocks.iter().all(|clock| clock.generated.is_some()) {
            return Err(Error::input(
                "no clock is defined",
                "give an --sdc with create_clock, or --clock-period",
            ));
        }
        Ok(())
    }

    /// Reads the slack reports and, given a timed design, matches their paths to it.
    pub(crate) fn slack_reports(
        &self,
        design: Option<(&Chip, &Timing)>,
        notes: &mut Notes,
    ) -> Result<SlackReports> {
        let time_unit = design.map_or(USUAL_TIME_UNIT, |(chip, _)| chip.constraints.time_unit);
        let (mut summaries, mut pairs) = (Vec::new(), Vec::new());
        for source in read_all(&self.design.slack_report, Ok)? {
            let mut report = SlackReport::read(source, time_unit, notes)?;
            if let Some((chip, timing)) = design {
                pairs.extend(report.link(chip.scene(), timing, notes)?);
            }
            summaries.push(report.summary);
        }
        Ok(SlackReports { summaries, pairs })
    }

    pub(crate) fn names_slack_reports(&self) -> bool {
        !self.design.slack_report.is_empty()
    }
}
