//! The victims of a layout: blocks that the user names, or else the paths with the least slack.

use crate::analysis::delay_under_drop::DelayModel;
use crate::chip::Chip;
use crate::design::{InstanceId, name_matches};
use crate::edge::Bound;
use crate::error::{Error, Result};
use crate::layout::{Point, Rect};
use crate::timing::Timing;
use crate::units;

/// Each is a row of every step of the search, so this bounds its time.
const CRITICAL_PATHS: usize = 24;

/// `PATTERN=SENSITIVITY` or `X1,Y1,X2,Y2=SENSITIVITY` in microns, then optionally `@DELAY`.
#[derive(Clone, Debug)]
pub(crate) struct NamedBlock {
    name: String,
    region: Option<[f64; 4]>,
    sensitivity: f64,
    delay: Option<f64>,
}

/// Its delay is `least` plus `slope` times the weighted mean of its instances' drops.
pub(super) struct Block {
    pub(super) name: String,
    pub(super) members: Vec<(InstanceId, f64)>,
    pub(super) least: f64,
    pub(super) slope: f64,
}

impl NamedBlock {
    pub(crate) fn parse(text: &str) -> std::result::Result<Self, String> {
        let (name, rest) =
            text.rsplit_once('=').ok_or("expected PATTERN=SENSITIVITY, such as 'u_pll/*=5'")?;
        let (sensitivity, delay) = rest
            .split_once('@')
            .map_or((rest, None), |(sensitivity, delay)| (sensitivity, Some(delay)));
        let sensitivity = sensitivity
            .trim()
            .parse()
            .ok()
            .filter(|number| (0.0..1e6).contains(number))
            .ok_or("the sensitivity must be a number, 0 or more")?;
        let numbers: Option<Vec<f64>> = name
            .split(',')
            .map(|number| number.trim().parse().ok().filter(|microns: &f64| microns.abs() < 1e7))
            .collect();
        let delay = delay.map(|delay| units::positive(delay, "s")).transpose()?;
        Ok(Self {
            name: name.to_owned(),
            region: numbers.and_then(|numbers| numbers.try_into().ok()),
            sensitivity,
            delay,
        })
    }

    /// Without a delay of its own, a block takes the whole `period`.
    pub(super) fn resolve(&self, chip: &Chip, period: f64) -> Result<Block> {
        let (layout, netlist) = (chip.layout()?, &chip.netlist);
        let corner = |x, y| Point::new(layout.units.of_microns(x), layout.units.of_microns(y));
        let region = self.region.map(|[x1, y1, x2, y2]| Rect::new(corner(x1, y1), corner(x2, y2)));
        let is_member = |&id: &InstanceId| match region {
            Some(region) => layout
                .outline(netlist, id)
                .is_some_and(|outline| region.contains(Rect::at(outline.centre()))),
            None => name_matches(&self.name, &netlist.instances[id].name),
        };
        let members: Vec<InstanceId> = netlist
            .instances
            .ids()
            .filter(|&id| !netlist.master_of(id).pins.is_empty())
            .filter(is_member)
            .collect();
        if members.is_empty() {
            return Err(Error::input(
                format!("the block {} matches no instance", self.name),
                "correct its pattern, or its corners in microns",
            ));
        }
        let (least, share) = (self.delay.unwrap_or(period), 1.0 / members.len() as f64);
        Ok(Block {
            name: self.name.clone(),
            members: members.into_iter().map(|id| (id, share)).collect(),
            least,
            slope: least * self.sensitivity / chip.voltage()?,
        })
    }
}

/// A path's delay is the `period` less its slack, and each cell's drop counts by its own delay.
pub(super) fn critical_paths(
    chip: &Chip,
    timing: &Timing,
    delays: &DelayModel,
    period: f64,
) -> Result<Vec<Block>> {
    let mut ends: Vec<_> = timing
        .endpoints()
        .iter()
        .filter_map(|endpoint| Some((endpoint.slack[Bound::Late]?, endpoint.pin)))
        .collect();
    ends.sort_by(|a, b| a.0.total_cmp(&b.0));
    let supply = chip.voltage()?;
    let blocks = ends.into_iter().take(CRITICAL_PATHS).map(|(slack, end)| {
        let mut members = timing.latest_path(chip.scene(), end);
        members.iter_mut().for_each(|(id, weight)| {
            *weight = weight.max(0.0) * delays.sensitivity(chip, *id) / supply
        });
        let slope: f64 = members.iter().map(|member| member.1).sum();
        members.iter_mut().for_each(|member| member.1 /= slope.max(f64::MIN_POSITIVE));
        Block { name: chip.netlist.pin_name(end), members, least: period - slack, slope }
    });
    match blocks.collect::<Vec<_>>() {
        blocks if blocks.is_empty() => Err(Error::input(
            "no path is timed, so there is no victim",
            "constrain the design, or name one with --block",
        )),
        blocks => Ok(blocks),
    }
}
