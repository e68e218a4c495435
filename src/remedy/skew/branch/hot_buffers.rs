//! For a buffer whose own current is the hot spot, skew does nothing. It is moved to where the grid
//! is stiffer, or split so that two rails share its work.

use rstar::RTree;
use rstar::primitives::GeomWithData;

use super::catalogue::{Stage, worst};
use super::round::{Built, Round};
use super::search::Budget;
use crate::analysis::dynamic::Regions;
use crate::chip::Chip;
use crate::design::{InstanceId, NetId, PinId};
use crate::eco::Editor;
use crate::edge::{Bound, Edge};
use crate::error::Result;
use crate::layout::{Coord, Point, Rect};

/// Buffers down to this share of the worst drop are treated together. Empirical.
const NEAR_WORST: f64 = 0.85;
/// Each is timed by itself, so this bounds the time.
const MOST_AT_ONCE: usize = 16;
/// The furthest that a buffer moves, in row heights. Empirical.
const MOVE_ROWS: Coord = 8;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::remedy::skew) enum BufferEdit {
    Move,
    Split,
}

/// The resistance to the sources at the place of each instance.
type Stiffness = RTree<GeomWithData<[f64; 2], f64>>;

impl Round<'_> {
    /// A buffer's edit is proposed only if the timing holds.
    pub(in crate::remedy::skew) fn edit_hot_buffers(
        &self,
        edit: BufferEdit,
        budget: Budget,
    ) -> Result<Option<Built>> {
        let (layout, guard) = (self.chip.layout()?, self.problem.guard);
        let regions = Regions::of_model(self.model, layout);
        let places = self.chip.netlist.instances.ids().filter(|&id| regions.of(id).is_some());
        let places = places.filter_map(|id| {
            Some(GeomWithData::new(
                plain(layout.outline(&self.chip.netlist, id)?.centre()),
                regions.ohms(id).iter().sum(),
            ))
        });
        let stiffness = Stiffness::bulk_load(places.collect());
        let most =
            if edit == BufferEdit::Split { budget.cells.max(0) as usize } else { usize::MAX };
        let (mut built, mut timings) = (None::<Built>, self.timings.to_vec());
        for buffer in self.hot_buffers(&regions).into_iter().take(most.min(MOST_AT_ONCE)) {
            let chip = built.as_ref().map_or(self.chip, |built| &built.chip);
            let edited = match edit {
                BufferEdit::Move => relocate(self.editor(chip)?, buffer, &stiffness),
                BufferEdit::Split => self.split(chip, buffer, &stiffness)?,
            };
            let Some((chip, mut changed)) = edited else { continue };
            let retimed = guard.retime(&chip, &timings, &changed);
            let skews = self.problem.skew_limits(self.tree, &retimed[0]);
            if guard.is_safe(&chip, &retimed) && skews.iter().all(|limit| limit.spare >= 0.0) {
                changed.extend(built.into_iter().flat_map(|earlier| earlier.changed));
                (built, timings) = (Some(Built { chip, changed, intended: Vec::new() }), retimed);
            }
        }
        Ok(built)
    }

    /// The buffers that are the worst of their regions, and nearly the worst of all.
    fn hot_buffers(&self, regions: &Regions) -> Vec<InstanceId> {
        let (ranked, drops) =
            (regions.ranked(self.model, &self.cycles.worst), &self.cycles.worst.drops);
        let hot = ranked
            .iter()
            .take_while(|&&probe| drops[probe] >= NEAR_WORST * drops[ranked[0]])
            .map(|&probe| self.model.network.probes[probe]);
        let is_free =
            |id| self.tree.nodes.iter().any(|node| node.instance == id && !node.keeps_cell);
        hot.filter(|&id| {
            self.chip.scene().cell(id).is_some_and(|cell| cell.repeater().is_some()) && is_free(id)
        })
        .collect()
    }

    /// Hands the far half of a buffer's loads to a twin. Both get the smallest size that drives
    /// half the load about as sharply as the old one drove all of it.
    fn split(
        &self,
        chip: &Chip,
        buffer: InstanceId,
        stiffness: &Stiffness,
    ) -> Result<Option<(Chip, Vec<NetId>)>> {
        let (netlist, layout, scene, timing) =
            (&chip.netlist, chip.layout()?, chip.scene(), &self.timings[0]);
        let Some(repeater) = scene
            .cell(buffer)
            .and_then(|cell| cell.repeater())
            .filter(|repeater| !repeater.inverts)
        else {
            return Ok(None);
        };
        let [input, output] =
            [repeater.input, repeater.output].map(|index| netlist.instances[buffer].pin(index));
        let (Some(source), Some(net)) = (netlist.pins[input].net, netlist.pins[output].net) else {
            return Ok(None);
        };
        let may_move =
            |&pin: &PinId| self.tree.find(pin).is_some_and(|node| !self.tree.nodes[node].is_locked);
        let mut loads: Vec<(Point, PinId)> = netlist
            .loads(net)
            .filter(may_move)
            .filter_map(|pin| Some((layout.pin_location(netlist, pin)?, pin)))
            .collect();
        let (Some(span), Some(own), 2..) =
            (bounds(&loads), layout.outline(netlist, buffer), loads.len())
        else {
            return Ok(None);
        };
        let along = |at: Point| if span.width() > span.height() { at.x } else { at.y };
        let away = if along(own.centre()) > along(span.centre()) { -1 } else { 1 };
        loads.sort_by_key(|&(at, _)| away * along(at));
        let far = loads.split_off(loads.len() / 2);

        let (old, slew) =
            (netlist.instances[buffer].master, timing.slew(scene, input)[Bound::Late]);
        let slew_of = |master, share: f64| {
            Some(worst(
                Stage::new(
                    scene.library.cell(master)?,
                    slew,
                    share * timing.load(output)[Bound::Late][Edge::Rise],
                    self.supply,
                )?
                .slew,
            ))
        };
        let limit = slew_of(old, 1.0).map_or(0.0, |slew| (1.3 * slew).min(self.max_slew));
        let size = self
            .catalogue
            .sizes(chip, old)
            .into_iter()
            .find(|&size| slew_of(size, 0.55).is_some_and(|slew| slew <= limit))
            .or(self.catalogue.repeaters.contains(&old).then_some(old));
        let Some(size) = size else { return Ok(None) };
        let mut editor = self.editor(chip)?;
        let pins: Vec<PinId> = far.iter().map(|load| load.1).collect();
        let twin = bounds(&far)
            .filter(|_| size == old || editor.resize(buffer, size))
            .and_then(|far| editor.add_buffer(size, source, &pins, far.centre()));
        Ok(twin.map(|twin| {
            editor.relocate(twin, MOVE_ROWS / 2 * own.height(), |outline| {
                ohms_at(stiffness, outline)
            });
            editor.finish()
        }))
    }
}

fn relocate(
    mut editor: Editor,
    buffer: InstanceId,
    stiffness: &Stiffness,
) -> Option<(Chip, Vec<NetId>)> {
    let own = editor.outline(buffer)?;
    let reach = MOVE_ROWS * own.height();
    // A move must gain more the further it goes, as its wires grow.
    let cost = |outline: Rect| {
        ohms_at(stiffness, outline)
            * (1.0 + 0.25 * outline.low.distance(own.low) as f64 / reach as f64)
    };
    editor.relocate(buffer, reach, cost).then(|| editor.finish())
}

fn ohms_at(stiffness: &Stiffness, outline: Rect) -> f64 {
    stiffness.nearest_neighbor(plain(outline.centre())).map_or(f64::INFINITY, |place| place.data)
}

fn plain(point: Point) -> [f64; 2] {
    [point.x as f64, point.y as f64]
}

fn bounds(loads: &[(Point, PinId)]) -> Option<Rect> {
    loads.iter().map(|load| Rect::at(load.0)).reduce(Rect::union)
}
