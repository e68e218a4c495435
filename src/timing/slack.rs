//! The slack of one arrival against one check.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::arrival::Arrival;
use super::clock_network::{ClockNode, source_latency};
use super::endpoint::{Capture, CaptureKind};
use super::exceptions::Ruling;
use super::graph::Vertex;
use super::{Scene, Timing};
use crate::constraints::{ClockEdge, PathEnd, Rule};
use crate::design::PinId;
use crate::edge::{Bound, Edge, PerBound};

/// The hold and setup gaps between each launch and each capturing edge that are timed together.
pub(super) type Gaps = FxHashMap<(ClockEdge, ClockEdge), PerBound<f64>>;

/// A latch's opening edge, as one arrival meets it.
struct Borrow<'a> {
    opening: &'a ClockNode,
    /// When the edge leaves its source, counted from the launch.
    edge_time: f64,
    /// When the latch opens, and the last moment at which it takes data.
    opens: f64,
    closes: f64,
}

impl Timing {
    pub(super) fn find_gaps(&self, scene: Scene) -> Gaps {
        let clocks = self.clocks.waveforms.entries().filter(|(_, waveform)| waveform.period > 0.0);
        let edges: Vec<_> = clocks
            .flat_map(|(clock, &waveform)| {
                Edge::BOTH.map(|edge| (ClockEdge { clock, edge }, waveform))
            })
            .collect();
        let mut gaps = Gaps::default();
        for &(capture, capturing) in &edges {
            for &(launch, launching) in &edges {
                if !scene.constraints.unrelated_clocks.contains(&(launch.clock, capture.clock)) {
                    gaps.insert(
                        (launch, capture),
                        launching.gaps(launch.edge, capturing, capture.edge),
                    );
                }
            }
        }
        gaps
    }

    pub(super) fn update_slacks(&mut self, scene: Scene) {
        let slacks = self.endpoints.par_iter().map(|endpoint| {
            let mut worst = PerBound([None; 2]);
            for arrival in &self.arrivals[self.graph.load(endpoint.pin)] {
                for slack in endpoint
                    .captures
                    .iter()
                    .filter_map(|capture| self.slack(scene, endpoint.pin, capture, arrival))
                {
                    Bound::Early.widen(&mut worst[arrival.bound], slack);
                }
            }
            worst
        });
        let slacks: Vec<_> = slacks.collect();
        self.endpoints.iter_mut().zip(slacks).for_each(|(endpoint, slack)| endpoint.slack = slack);
    }

    /// The least factor on all clock periods at which every clocked setup check is met, if delays
    /// at the ports stay as they are. A latch counts with the time that it may borrow.
    pub(crate) fn least_period_scale(&self, scene: Scene) -> Option<f64> {
        let scales = self.endpoints.iter().flat_map(|endpoint| {
            let arrivals = self.arrivals[self.graph.load(endpoint.pin)]
                .iter()
                .filter(|arrival| arrival.bound == Bound::Late);
            arrivals.flat_map(move |arrival| {
                endpoint.captures.iter().filter_map(move |capture| {
                    let ruling = self.ruling(scene, endpoint.pin, capture, arrival);
                    let allowed = self
                        .edge_time(capture, arrival, ruling)
                        .filter(|_| !matches!(ruling.rule, Some(Rule::PathDelay { .. })))?;
                    let slack = self.slack(scene, endpoint.pin, capture, arrival)?;
                    let slack = self
                        .borrow(scene, capture, arrival, ruling)
                        .map_or(slack, |borrow| borrow.closes - arrival.time);
                    (allowed > 0.0).then(|| 1.0 - slack / allowed)
                })
            })
        });
        scales.reduce(f64::max).filter(|&scale| scale > 0.0)
    }

    /// `None` where the check does not apply to the path.
    pub(super) fn slack(
        &self,
        scene: Scene,
        pin: PinId,
        capture: &Capture,
        arrival: &Arrival,
    ) -> Option<f64> {
        let (bound, margin) = (
            capture.bound,
            capture.margin[arrival.edge].filter(|_| capture.bound == arrival.bound)?,
        );
        let ruling = self.ruling(scene, pin, capture, arrival);
        let edge_time = match ruling.rule {
            Some(Rule::FalsePath) => return None,
            Some(Rule::PathDelay { delay, ignore_clock_latency }) => {
                if let (Some(launch), Some(capture)) = (arrival.launch, capture.clock) {
                    self.gaps.get(&(launch, capture))?;
                }
                if ignore_clock_latency {
                    let start = self.launch_node(arrival).map_or(0.0, |node| node.latency[bound]);
                    return Some(bound.sign() * (start + delay - arrival.time) - margin);
                }
                // As in OpenSTA, a path delay to a port takes nothing from the port's clock.
                if scene.netlist.instance_of(pin).is_none() {
                    return Some(bound.sign() * (delay - arrival.time) - margin);
                }
                delay
            }
            _ => match self.borrow(scene, capture, arrival, ruling) {
                // Data that borrows is exactly on time.
                Some(Borrow { opens, closes, .. }) => {
                    return Some((opens - arrival.time).max(0.0).min(closes - arrival.time));
                }
                None => self.edge_time(capture, arrival, ruling)?,
            },
        };
        let required = edge_time + capture.latency
            - bound.sign() * (margin + self.reserve(scene, capture, arrival));
        Some(bound.sign() * (required - arrival.time))
    }

    /// An exception to a clock's edge means, at a latch, the edge that opens it.
    fn ruling(&self, scene: Scene, pin: PinId, capture: &Capture, arrival: &Arrival) -> Ruling {
        let clock = match capture.kind {
            CaptureKind::Latch(opening) => Some(self.clocks.node(opening).source),
            _ => capture.clock,
        };
        self.exceptions.ruling(scene, arrival.state, (pin, arrival.edge), clock, arrival.bound)
    }

    /// When the capturing edge leaves its source, counted from the launching edge.
    fn edge_time(&self, capture: &Capture, arrival: &Arrival, ruling: Ruling) -> Option<f64> {
        let clock = capture.clock?;
        let capturing = self.clocks.waveforms[clock.clock];
        let launching = self.clocks.waveforms[arrival.launch?.clock];
        let multicycle = |rule, default, included: i32| match rule {
            Some(Rule::Multicycle { cycles, periods_of }) => {
                let counted = if periods_of.unwrap_or(default) == PathEnd::Start {
                    launching
                } else {
                    capturing
                };
                f64::from(cycles.saturating_sub(included)) * counted.period
            }
            _ => 0.0,
        };
        let gap = if capture.kind == CaptureKind::GateHold {
            let opening = ClockEdge { edge: !clock.edge, ..clock };
            self.gaps.get(&(arrival.launch?, opening))?[Bound::Early]
                + capturing.pulse_width(opening.edge)
        } else {
            self.gaps.get(&(arrival.launch?, clock))?[capture.bound]
        };
        let hold = if capture.bound == Bound::Early {
            multicycle(ruling.rule, PathEnd::Start, 0)
        } else {
            0.0
        };
        Some(gap + multicycle(ruling.setup_multicycle, PathEnd::End, 1) - hold)
    }

    /// What a check keeps back: the clocks' uncertainty, less the pessimism of their common path.
    fn reserve(&self, scene: Scene, capture: &Capture, arrival: &Arrival) -> f64 {
        let (constraints, bound) = (scene.constraints, capture.bound);
        let Some(clock) = capture.clock else { return 0.0 };
        let (launch, node) = (arrival.launch, capture.node.map(|id| self.clocks.node(id)));
        let between = launch
            .and_then(|launch| constraints.inter_clock_uncertainty.get(&(launch, clock))?[bound]);
        let on_path = node.filter(|_| !constraints.pin_uncertainty.is_empty()).and_then(|node| {
            self.clocks.path(node, !bound).find_map(|node| {
                constraints.pin_uncertainty.get(&self.graph.pin(node.vertex))?[bound]
            })
        });
        let uncertainty = between
            .or(on_path)
            .or(constraints.clocks[clock.clock].uncertainty[bound])
            .unwrap_or(0.0);
        // Between two ports both registers are outside, and sign-off timers give nothing back.
        let is_inside = |node: &ClockNode| scene.is_clock_sink(self.graph.pin(node.vertex));
        let sent = || self.sent_clock(scene, arrival).filter(|_| node.is_some_and(is_inside));
        let from = self.launch_node(arrival).or_else(sent);
        let pessimism = match (from.filter(|_| !arrival.is_borrowed), node) {
            (Some(from), Some(to))
                if from.source.clock != clock.clock || !from.is_ideal && !to.is_ideal =>
            {
                self.clocks.common_pessimism(&self.graph.level, from, to, bound)
            }
            (Some(_), Some(_)) => {
                source_latency(scene, clock, Bound::Late)
                    - source_latency(scene, clock, Bound::Early)
            }
            _ => 0.0,
        };
        // Jitter is common to launch and capture only where both are one and the same edge.
        let dynamic = constraints.clocks[clock.clock].latency.dynamic;
        let jitter =
            dynamic[Bound::Late][clock.edge].abs() + dynamic[Bound::Early][clock.edge].abs();
        let is_one_edge = bound == Bound::Early && launch == Some(clock);
        uncertainty - pessimism + if is_one_edge { 0.0 } else { jitter.min(pessimism.max(0.0)) }
    }

    fn launch_node(&self, arrival: &Arrival) -> Option<&ClockNode> {
        self.clocks.at(arrival.origin).find(|node| Some(node.source) == arrival.launch)
    }

    fn borrow(
        &self,
        scene: Scene,
        capture: &Capture,
        arrival: &Arrival,
        ruling: Ruling,
    ) -> Option<Borrow<'_>> {
        let CaptureKind::Latch(opening) = capture.kind else { return None };
        let opening = self.clocks.node(opening);
        let at_opening =
            Capture { clock: Some(opening.source), node: Some(opening.id), ..*capture };
        let closing_time = self.edge_time(capture, arrival, ruling)?;
        let edge_time = closing_time
            - self.clocks.waveforms[opening.source.clock].pulse_width(opening.source.edge);
        Some(Borrow {
            opening,
            edge_time,
            opens: edge_time + opening.latency[Bound::Early]
                - self.reserve(scene, &at_opening, arrival),
            closes: closing_time + capture.latency
                - capture.margin[arrival.edge]?
                - self.reserve(scene, capture, arrival),
        })
    }

    /// For data that reaches an open latch: the opening edge, and how long after it the data passes.
    pub(super) fn borrowing<'a>(
        &'a self,
        scene: Scene<'a>,
        data: Vertex,
        arrival: &'a Arrival,
    ) -> impl Iterator<Item = (&'a ClockNode, f64)> {
        let pin = self.graph.pin(data);
        self.endpoint(pin).into_iter().flat_map(|endpoint| &endpoint.captures).filter_map(
            move |capture| {
                let ruling = self.ruling(scene, pin, capture, arrival);
                let is_clocked = matches!(ruling.rule, None | Some(Rule::Multicycle { .. }));
                let borrow = self
                    .borrow(scene, capture, arrival, ruling)
                    .filter(|borrow| is_clocked && arrival.time > borrow.opens)?;
                Some((borrow.opening, arrival.time.min(borrow.closes) - borrow.edge_time))
            },
        )
    }
}
