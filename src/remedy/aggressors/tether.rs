//! What holds a cell in its place: the slack and the design rules of the nets on its pins.

use super::slack::{Budget, effect_of_load};
use super::timed::Draft;
use crate::design::{InstanceId, PinId};
use crate::edge::{Bound, Edge};
use crate::layout::{Coord, Point};
use crate::wires::{Detour, PerLength, Surroundings};

/// The effect of more wire is taken over this many rows' heights.
const PROBE_ROWS: Coord = 4;

/// One pin of the cell. Rates are for a database unit of wire.
struct Rope {
    around: Surroundings,
    driver: PinId,
    is_output: bool,
    /// The delay for its capacitance, and for its resistance.
    loading: f64,
    resisting: f64,
    /// The wire that the net's design rules have room for.
    most: f64,
}

pub(super) struct Tether(Vec<Rope>);

impl Tether {
    pub(super) fn new(draft: &Draft, wire: PerLength, row: Coord, cell: InstanceId) -> Self {
        let (chip, timing) = (&*draft.chip, &draft.timings[0]);
        let (scene, netlist) = (chip.scene(), &chip.netlist);
        let rope = |pin: PinId| {
            let layout = chip.layout.as_ref()?;
            let driver = netlist.drivers(netlist.pins[pin].net?).next()?;
            let (probe, metres) = ((PROBE_ROWS * row) as f64, layout.units.metres(1));
            let (lag, slowing) =
                effect_of_load(scene, timing, driver, wire.farads * metres * probe);
            let behind = if driver == pin { timing.load(pin) } else { scene.pin_capacitance(pin) };
            let (farads, slew) = draft.guard.spare_on_net(chip, draft.guarded(), driver);
            Some(Rope {
                around: Surroundings::of(netlist, layout, pin)?,
                driver,
                is_output: driver == pin,
                loading: lag / probe,
                resisting: wire.ohms * metres * behind[Bound::Late][Edge::Rise],
                most: (farads / (wire.farads * metres)).min(slew * probe / slowing.max(0.0)),
            })
        };
        Self(netlist.pins_of(cell).filter_map(rope).collect())
    }

    /// By driver: the delay that a move adds there.
    pub(super) fn lags(&self, shift: Point) -> impl Iterator<Item = (PinId, f64)> {
        self.0
            .iter()
            .map(move |rope| (rope.driver, rope.lag(rope.around.detour(rope.around.at + shift))))
    }

    /// The largest share that a move takes of any path's slack, or of any rule's room.
    pub(super) fn strain(&self, slack: &Budget, shift: Point) -> f64 {
        self.strain_of(slack, |rope| rope.around.detour(rope.around.at + shift))
    }

    /// How far the cell can go in any direction before the strain is 1.
    pub(super) fn range(&self, slack: &Budget) -> f64 {
        self.strain_of(slack, |_| Detour { length: 1, in_series: 1 }).recip()
    }

    fn strain_of(&self, slack: &Budget, detour: impl Fn(&Rope) -> Detour) -> f64 {
        let share = |used: f64, spare: f64| if used > 0.0 { used / spare.max(0.0) } else { 0.0 };
        let (mut strain, mut before, mut after) = (0.0f64, 0.0f64, Vec::new());
        for rope in &self.0 {
            let detour = detour(rope);
            let (lag, spare) = (rope.lag(detour), slack.spare[rope.driver]);
            strain = strain.max(share(detour.length as f64, rope.most)).max(share(lag, spare));
            match rope.is_output {
                true => after.push((lag, spare)),
                false => before = before.max(lag),
            }
        }
        after.into_iter().map(|(lag, spare)| share(before + lag, spare)).fold(strain, f64::max)
    }
}

impl Rope {
    fn lag(&self, detour: Detour) -> f64 {
        self.loading * detour.length as f64 + self.resisting * detour.in_series as f64
    }
}
