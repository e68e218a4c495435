//! Builds a list of changes, and leaves out those that the timing guard objects to.

use std::collections::BTreeSet;

use super::plan::Change;
use super::slack::{arrival, spares};
use crate::chip::Chip;
use crate::design::{InstanceId, NetId, PinId};
use crate::eco::Editor;
use crate::edge::{Bound, Edge};
use crate::error::Result;
use crate::remedy::guard::Spare;
use crate::remedy::{Context, Edit};
use crate::timing::Timing;

/// Each is one incremental timing. From the second number on, twice as much is taken back each time.
const TRIES: usize = 8;
const GENTLE_TRIES: usize = 2;
/// An arrival that moved by less did not move.
const ROUNDING: f64 = 1e-14;
/// A slew is forgotten within so many gates.
const SLEW_STAGES: usize = 3;

/// The edit, unless nothing is left of it. `changes` keeps what is in it, and the cells of the rest
/// go to `refused`.
pub(super) fn build(
    context: Context,
    changes: &mut Vec<Change>,
    refused: &mut BTreeSet<InstanceId>,
) -> Result<Option<Edit>> {
    let (guard, before) = (context.guard, context.now.evaluation.chip());
    for attempt in 0..TRIES {
        let mut editor = Editor::new(before)?;
        changes.retain(|change| change.make(&mut editor));
        if changes.is_empty() {
            break;
        }
        let (chip, changed) = editor.finish();
        let timings = guard.retime(&chip, &context.now.timings, &changed);
        let (mut broken, rules) =
            (spares(context, &chip, &timings)?, guard.broken_rules(&chip, &timings));
        broken.retain(|check| check.seconds < 0.0);
        if broken.is_empty() && rules.is_empty() && guard.is_safe(&chip, &timings) {
            return Ok(Some(Edit::Cells { chip, changed }));
        }
        let nets: Vec<BTreeSet<NetId>> = changes
            .iter()
            .map(|change| change.cells().into_iter().flat_map(|id| nets_of(&chip, id)).collect())
            .collect();
        let mut is_out = vec![false; changes.len()];
        for check in rules {
            // A slew follows that of the stage before, so that is looked at if the net itself is as it was.
            let own = chip.netlist.pins[check.pin].net;
            let drivers = own
                .into_iter()
                .flat_map(|net| chip.netlist.drivers(net))
                .filter_map(|pin| chip.netlist.instance_of(pin));
            let is_touched = own.is_some_and(|net| changed.contains(&net));
            let suspects = Vec::from_iter(
                drivers.flat_map(|id| nets_of(&chip, id)).filter(|_| !is_touched).chain(own),
            );
            is_out.iter_mut().zip(&nets).for_each(|(is_out, nets)| {
                *is_out |= suspects.iter().any(|net| nets.contains(net))
            });
        }
        broken.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        let mut seen = BTreeSet::new();
        for check in broken.into_iter().filter(|check| seen.insert((check.pin, check.bound))) {
            let losses =
                losses(&chip, [&context.now.timings[check.view], &timings[check.view]], check);
            let part = |at: usize| {
                losses.iter().filter(|it| nets[at].contains(&it.0)).map(|it| it.1).sum::<f64>()
            };
            let mut parts =
                Vec::from_iter((0..changes.len()).map(|at| (at, part(at))).filter(|it| it.1 > 0.0));
            // Those that are out already count first, and then those that gain least for their part.
            let merit = |&(at, part): &(usize, f64)| {
                if is_out[at] { 0.0 } else { 1.0 / (part * (1 + at) as f64) }
            };
            parts.sort_by(|a, b| merit(a).total_cmp(&merit(b)));
            let mut owed =
                -check.seconds * f64::from(1 << attempt.saturating_sub(GENTLE_TRIES - 1));
            for (at, part) in parts {
                is_out[at] |= owed > 0.0;
                owed -= part;
            }
        }
        if !is_out.contains(&true) {
            is_out[changes.len() / 2..].fill(true);
        }
        let mut is_out = is_out.into_iter();
        refused.extend(
            changes.extract_if(.., |_| is_out.next() == Some(true)).map(|change| change.cells()[0]),
        );
    }
    refused.extend(changes.drain(..).map(|change| change.cells()[0]));
    Ok(None)
}

fn nets_of(chip: &Chip, id: InstanceId) -> impl Iterator<Item = NetId> {
    chip.netlist.pins_of(id).filter_map(|pin| chip.netlist.pins[pin].net)
}

/// The nets on the way to a check and to its clock that an edit has changed the delay of, and by how
/// much. At each gate the way follows the input that has moved most.
fn losses(chip: &Chip, [before, after]: [&Timing; 2], check: Spare) -> Vec<(NetId, f64)> {
    let (netlist, scene, mut losses) = (&chip.netlist, chip.scene(), Vec::new());
    let clocks = netlist.instance_of(check.pin).into_iter().flat_map(|id| netlist.pins_of(id));
    let starts = clocks.filter(|&pin| scene.is_clock_sink(pin)).map(|pin| (pin, !check.bound));
    for (start, bound) in starts.chain([(check.pin, check.bound)]) {
        // By launching clock, since the worst arrival at a pin need not be the one that is checked.
        let worse = |pin: PinId| {
            let windows = before.windows(pin).into_iter().zip(after.windows(pin));
            windows
                .map(|(was, now)| bound.sign() * (now.times[bound] - was.times[bound]))
                .fold(0.0, f64::max)
        };
        let (mut pin, mut seen) = (start, BTreeSet::new());
        while let Some(net) = netlist.pins[pin].net.filter(|&net| seen.insert(net)) {
            let cell = netlist.drivers(net).find_map(|driver| netlist.instance_of(driver));
            let inputs = cell.into_iter().flat_map(|id| {
                let is_register = netlist.pins_of(id).any(|pin| scene.is_clock_sink(pin));
                netlist.pins_of(id).filter(move |&pin| {
                    netlist.is_load(pin) && (!is_register || scene.is_clock_sink(pin))
                })
            });
            let lateness = |pin: PinId| {
                arrival(after, pin, bound).map_or(f64::MIN, |time| bound.sign() * time)
            };
            let moved = inputs.filter(|&input| worse(input) > ROUNDING);
            let most = moved.max_by(|&a, &b| {
                (worse(a).min(worse(pin)), lateness(a))
                    .partial_cmp(&(worse(b).min(worse(pin)), lateness(b)))
                    .unwrap_or(a.cmp(&b))
            });
            let loss = (worse(pin) - most.map_or(0.0, worse)).max(ROUNDING);
            losses.push((net, loss));
            let mut sloped = BTreeSet::new();
            sources_of_slew(chip, [before, after], net, SLEW_STAGES, &mut sloped);
            losses.extend(sloped.into_iter().map(|net| (net, loss)));
            let Some(input) = most else { break };
            pin = input;
        }
    }
    losses
}

/// The nets before `net` whose slew has changed. A gate takes the slew of its slowest input, whether
/// or not the path comes through that.
fn sources_of_slew(
    chip: &Chip,
    timings: [&Timing; 2],
    net: NetId,
    stages: usize,
    found: &mut BTreeSet<NetId>,
) {
    let (netlist, scene) = (&chip.netlist, chip.scene());
    let cells = netlist.drivers(net).filter_map(|driver| netlist.instance_of(driver));
    for input in cells.flat_map(|id| netlist.pins_of(id)).filter(|&pin| netlist.is_load(pin)) {
        let [was, now] = timings.map(|timing| timing.slew(scene, input));
        let moved = |edge| {
            Bound::BOTH.iter().any(|&bound| (now[bound][edge] - was[bound][edge]).abs() > ROUNDING)
        };
        let earlier = netlist.pins[input].net.filter(|_| Edge::BOTH.into_iter().any(moved));
        if let Some(earlier) = earlier.filter(|&earlier| found.insert(earlier) && stages > 1) {
            sources_of_slew(chip, timings, earlier, stages - 1, found);
        }
    }
}
