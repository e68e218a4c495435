//! What can be done at one node of the tree: buffers before it, another size, or both.

use std::collections::BTreeMap;

use super::super::ideal::on_grid;
use super::super::tree::Node;
use super::Round;
use super::catalogue::{Stage, input_capacitance, worst};
use crate::design::MasterId;
use crate::edge::{Bound, Edge, PerEdge};
use crate::power::Pulse;
use crate::timing::ClockArrival;

/// With the next, it bounds the number of choices.
const LONGEST_CHAIN: usize = 5;
/// How many different delays are offered over the range of `--max-skew`.
const DELAY_STEPS: f64 = 16.0;
/// What a change must gain to be made, as a share of the drop. Empirical, in the order of what each
/// disturbs.
const COST_OF_CELL: f64 = 1e-3;
const COST_OF_RESIZE: f64 = 5e-4;
const COST_OF_LATENCY: f64 = 1e-4;

#[derive(Clone, Debug, Default)]
pub(super) struct Choice {
    /// From the driver's side on.
    pub(super) chain: Vec<MasterId>,
    pub(super) size: Option<MasterId>,
    /// For each view, what it adds to the clock of all that hangs on the node.
    pub(super) delays: Vec<f64>,
    /// Of the chain, and of the node's own cell if that is a buffer or inverter.
    pub(super) pulses: Vec<Pulse>,
    pub(super) added_area: f64,
    pub(super) cost: f64,
}

/// A node as one view sees it.
struct Site {
    slew: PerEdge<f64>,
    /// What the node's cell drives, if it is a buffer or inverter.
    load: Option<f64>,
    pin_capacitance: f64,
    /// Of the wire from a new buffer to its neighbour.
    wire: f64,
    /// What the design rules allow of a new buffer, and of the node's own cell.
    slowest_new_slew: f64,
    slowest_own_slew: f64,
    table_scale: f64,
    /// An earlier view that differs from this one in factors and modes only.
    same_tables_as: Option<usize>,
}

impl Round<'_> {
    /// Pure delays, earlier and later, for a register that has no tree yet. The first is none.
    pub(super) fn latencies(&self) -> Vec<Choice> {
        let steps = (0..=DELAY_STEPS as i32).flat_map(|step| [step, -step]).skip(1);
        let choice = |step: i32| {
            // Finer near zero, where a register first steps out of its neighbours' way.
            let delay = (f64::from(step) / DELAY_STEPS).powi(2).copysign(step.into())
                * self.problem.settings.max_skew;
            Choice {
                delays: vec![on_grid(delay)],
                cost: COST_OF_LATENCY * f64::from(step != 0),
                ..Choice::default()
            }
        };
        steps.map(choice).collect()
    }

    /// The first choice leaves the node as it is.
    pub(super) fn choices(&self, node: &Node, may_change: bool) -> Vec<Choice> {
        let sites: Vec<Site> = (0..self.timings.len()).map(|view| self.site(node, view)).collect();
        let as_is = self.choice(node, &sites, &[], None).unwrap_or_default();
        let mut choices = vec![Choice {
            delays: vec![0.0; sites.len()],
            pulses: as_is.pulses.clone(),
            ..Choice::default()
        }];
        if !may_change {
            return choices;
        }
        let master = self.chip.netlist.instances[node.instance].master;
        let sizes = if sites[0].load.is_some() && !node.keeps_cell {
            self.catalogue.sizes(self.chip, master)
        } else {
            Vec::new()
        };
        let kinds = &self.catalogue.delays;
        let waits = kinds
            .iter()
            .flat_map(|&kind| (1..LONGEST_CHAIN).map(move |count| vec![kind; count]))
            .chain([Vec::new()]);
        let chains: Vec<Vec<MasterId>> = waits
            .flat_map(|wait| kinds.iter().map(move |&last| [&wait[..], &[last]].concat()))
            .collect();
        for size in [None].into_iter().chain(sizes.into_iter().map(Some)) {
            let Some(alone) = self.choice(node, &sites, &[], size) else { continue };
            // Of the chains that give about the same delay, only the cheapest is worth weighing.
            let mut cheapest = BTreeMap::<i64, Choice>::new();
            for choice in chains.iter().filter_map(|chain| self.choice(node, &sites, chain, size)) {
                let step = (choice.delays[0] - as_is.delays[0]) / self.problem.settings.max_skew
                    * DELAY_STEPS;
                if step <= DELAY_STEPS
                    && cheapest.get(&(step as i64)).is_none_or(|other| choice.cost < other.cost)
                {
                    cheapest.insert(step as i64, choice);
                }
            }
            choices.extend(size.map(|_| alone).into_iter().chain(cheapest.into_values()).map(
                |mut choice| {
                    choice
                        .delays
                        .iter_mut()
                        .zip(&as_is.delays)
                        .for_each(|(delay, before)| *delay -= before);
                    Choice { cost: self.price * (choice.cost - as_is.cost), ..choice }
                },
            ));
        }
        choices
    }

    fn site(&self, node: &Node, view: usize) -> Site {
        let (scene, timing) = (self.problem.guard.scene(self.chip, view), &self.timings[view]);
        let output = scene
            .cell(node.instance)
            .and_then(|cell| cell.repeater())
            .map(|repeater| scene.netlist.instances[node.instance].pin(repeater.output));
        let guard = self.problem.guard;
        let slowest_own_slew = output.map_or(f64::INFINITY, |output| {
            let pins = scene.netlist.pins[output]
                .net
                .iter()
                .flat_map(|&net| &scene.netlist.nets[net].pins);
            let spare = pins
                .map(|&pin| guard.spare_slew(self.chip, view, timing, pin))
                .fold(f64::INFINITY, f64::min);
            worst(timing.slew(scene, output)[Bound::Late]) + spare
        });
        Site {
            slowest_new_slew: guard.slowest_new_slew(self.chip, view, timing, node.pin),
            slowest_own_slew,
            table_scale: scene.table_scale(),
            same_tables_as: (0..view).find(|&other| {
                let other = guard.scene(self.chip, other);
                std::ptr::eq(other.library, scene.library) && std::ptr::eq(other.wires, scene.wires)
            }),
            slew: timing.slew(scene, node.pin)[Bound::Late],
            load: output.map(|output| timing.load(output)[Bound::Late][Edge::Rise]),
            pin_capacitance: scene.pin_capacitance(node.pin)[Bound::Late][Edge::Rise],
            wire: if scene.wires.exist() { self.neighbour_wire } else { 0.0 },
        }
    }

    /// With delays and cost in full, not yet against the node as it is. `None` if a slew is too slow.
    fn choice(
        &self,
        node: &Node,
        sites: &[Site],
        chain: &[MasterId],
        size: Option<MasterId>,
    ) -> Option<Choice> {
        let old = self.chip.netlist.instances[node.instance].master;
        let mut stages: Vec<Vec<Stage>> = Vec::new();
        for (view, site) in sites.iter().enumerate() {
            stages.push(match site.same_tables_as {
                Some(earlier) => stages[earlier].clone(),
                None => self.stages(view, site, chain, size.unwrap_or(old))?,
            });
        }
        let is_new = |at: usize| at < chain.len() || size.is_some();
        let breaks_rule = |(stages, site): (&Vec<Stage>, &Site)| {
            stages.iter().enumerate().any(|(at, stage)| {
                let slowest =
                    if at < chain.len() { site.slowest_new_slew } else { site.slowest_own_slew };
                is_new(at) && (!stage.is_within_limits || worst(stage.slew) > slowest)
            })
        };
        let is_too_slow =
            |(at, stage): (usize, &Stage)| is_new(at) && worst(stage.slew) > self.max_slew;
        if stages[0].iter().enumerate().any(is_too_slow)
            || stages.iter().zip(sites).any(breaks_rule)
        {
            return None;
        }
        let arrivals = self.arrivals(node);
        let active = arrivals
            .iter()
            .find(|arrival| arrival.source.edge == Edge::Rise)
            .map_or(Edge::Rise, |arrival| arrival.edge);
        let cycle = &self.model.currents.cycle;
        let rate = self.model.power.activity.of(node.pin).rate / 2.0;
        let mut pulses = Vec::new();
        for arrival in &arrivals {
            let (mut time, count) = (
                cycle.time(Some(arrival.source)) + arrival.latency[Bound::Late],
                rate * cycle.period_of(Some(arrival.source)),
            );
            for stage in &stages[0] {
                time += stage.delay[arrival.edge];
                pulses.extend(stage.shape.pulses(
                    node.instance,
                    Some(if stage.inverts { !arrival.edge } else { arrival.edge }),
                    [time; 2],
                    count,
                ));
            }
        }
        let watts = stages[0].iter().map(|stage| stage.charge).sum::<f64>() * rate * self.supply;
        Some(Choice {
            chain: chain.to_vec(),
            size,
            delays: stages
                .iter()
                .zip(sites)
                .map(|(stages, site)| {
                    site.table_scale * stages.iter().map(|stage| stage.delay[active]).sum::<f64>()
                })
                .collect(),
            pulses,
            added_area: chain
                .iter()
                .chain(&size)
                .map(|&master| self.chip.area_of(master))
                .sum::<f64>()
                - size.map_or(0.0, |_| self.chip.area_of(old)),
            cost: COST_OF_CELL * chain.len() as f64
                + COST_OF_RESIZE * f64::from(size.is_some())
                + self.cost_of_watt * watts,
        })
    }

    /// The chain, then the node's own cell if that is a buffer or inverter.
    fn stages(
        &self,
        view: usize,
        site: &Site,
        chain: &[MasterId],
        own: MasterId,
    ) -> Option<Vec<Stage>> {
        let library = self.problem.guard.scene(self.chip, view).library;
        let own_input = if site.load.is_some() {
            input_capacitance(library.cell(own)?)
        } else {
            site.pin_capacitance
        };
        let (mut slew, mut stages) = (site.slew, Vec::new());
        for (at, &master) in chain.iter().enumerate() {
            let next = chain
                .get(at + 1)
                .and_then(|&next| library.cell(next))
                .map_or(own_input, input_capacitance);
            stages.push(Stage::new(library.cell(master)?, slew, next + site.wire, self.supply)?);
            slew = stages[at].slew;
        }
        if let Some(load) = site.load {
            stages.push(Stage::new(library.cell(own)?, slew, load, self.supply)?);
        }
        Some(stages)
    }

    /// The edges of the fastest clock at a node.
    fn arrivals(&self, node: &Node) -> Vec<ClockArrival> {
        let mut arrivals: Vec<ClockArrival> = self.timings[0].clock_arrivals(node.pin).collect();
        let period =
            |arrival: &ClockArrival| self.model.currents.cycle.period_of(Some(arrival.source));
        let fastest = arrivals
            .iter()
            .min_by(|a, b| period(a).total_cmp(&period(b)))
            .map(|arrival| arrival.source.clock);
        arrivals.retain(|arrival| Some(arrival.source.clock) == fastest);
        arrivals
    }
}
