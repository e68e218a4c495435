//! The slew that a pin really has. For slack an ideal clock has none, but no current flows in no time.

use crate::design::PinId;
use crate::edge::{Bound, PerEdge};
use crate::notes::{Notes, some_of};
use crate::timing::{Scene, Timing};
use crate::units::show;

/// The timer's late slew, or the library's usual one on an ideal clock with no stated transition.
pub(crate) fn real_slew(scene: Scene, timing: &Timing, pin: PinId) -> PerEdge<f64> {
    let slews = timing.slew(scene, pin)[Bound::Late];
    if slews.0.contains(&0.0) && timing.clock_arrivals(pin).any(|arrival| arrival.is_ideal) {
        let usual = scene.library.clock_slew();
        return PerEdge(slews.0.map(|slew| if slew > 0.0 { slew } else { usual }));
    }
    slews
}

/// Says where the slew of each ideal clock comes from.
pub(super) fn add_notes(scene: Scene, timing: &Timing, notes: &mut Notes) {
    let arrivals = timing.clock_sinks(scene).into_iter().flat_map(|pin| timing.clock_arrivals(pin));
    let ideal = arrivals.filter(|arrival| arrival.is_ideal).map(|arrival| arrival.source.clock);
    let ideal = std::collections::BTreeSet::from_iter(ideal);
    let (unstated, stated): (Vec<_>, Vec<_>) = (ideal.into_iter())
        .map(|clock| &scene.constraints.clocks[clock])
        .partition(|clock| clock.transition[Bound::Late].0.contains(&0.0));
    if !unstated.is_empty() {
        let names = some_of(unstated.iter().map(|clock| &clock.name));
        let slew = show(scene.library.clock_slew(), "s");
        notes.assume(
            "ideal-clock-slew",
            format!(
                "for power and current, a slew of {slew} from the library is taken for the ideal \
                 clocks {names}; set_clock_transition gives another"
            ),
        );
    }
    if !stated.is_empty() {
        let clocks = some_of(stated.iter().map(|clock| {
            let [rise, fall] = clock.transition[Bound::Late].0;
            format!("{} {}", clock.name, show(rise.max(fall), "s"))
        }));
        notes.assume(
            "ideal-clock-slew",
            format!("ideal clocks have the slew of the SDC's set_clock_transition: {clocks}"),
        );
    }
}
