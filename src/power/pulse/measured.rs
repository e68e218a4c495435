//! Puts currents that were simulated with transistors in the place of estimates.

use super::estimate::OutputState;
use super::shape::{Burst, Inner, Shape, Stairs};
use crate::edge::{Edge, PerEdge};
use crate::library::{MeasuredEvent, Profile};

impl Shape {
    /// `input` gives any pin's slew and how often it toggles, by which its events are weighted.
    pub(super) fn measure_output(
        &mut self,
        events: &[MeasuredEvent],
        output: usize,
        input: impl Fn(usize) -> (PerEdge<f64>, f64),
        state: &OutputState,
    ) {
        for edge in Edge::BOTH {
            let causes = || events.iter().filter(|event| event.output == Some((output, edge)));
            let terms = causes().map(|event| {
                let (slew, rate) = input(event.input);
                let states = causes().filter(|other| other.input == event.input).count();
                // Where no input toggles, all count alike.
                let weight = rate.max(f64::EPSILON) / states as f64;
                (weight, event.at(slew[event.edge], state.load_farads))
            });
            let Some(profile) = weighted_mean(terms) else { continue };
            self.0[edge].inner = Inner::Measured(Stairs::new(&profile));
            self.0[edge].swing =
                Burst::new(profile.load_centre, profile.load_width, state.one_sided(edge));
        }
    }

    /// `new_data` is the share of a clock's cycles in which the stored bit changes.
    pub(super) fn measure_input(
        &mut self,
        events: &[MeasuredEvent],
        input: usize,
        slew: PerEdge<f64>,
        new_data: f64,
    ) {
        for edge in Edge::BOTH {
            let mean = |with_new_data: bool| {
                let events = events.iter().filter(|event| {
                    (event.input, event.edge, event.new_data) == (input, edge, with_new_data)
                        && event.output.is_none()
                });
                weighted_mean(events.map(|event| (1.0, event.at(slew[edge], 0.0))))
            };
            let profile = match (mean(false), mean(true)) {
                (Some(held), Some(new)) => {
                    Profile::blend([(1.0 - new_data, held), (new_data, new)])
                }
                (Some(held), None) => held,
                (None, _) => continue,
            };
            self.0[edge].inner = Inner::Measured(Stairs::new(&profile));
        }
    }
}

fn weighted_mean(terms: impl Iterator<Item = (f64, Profile)>) -> Option<Profile> {
    let terms: Vec<_> = terms.collect();
    let total: f64 = terms.iter().map(|term| term.0).sum();
    let shares = terms.into_iter().map(|(weight, profile)| (weight / total, profile));
    (total > 0.0).then(|| Profile::blend(shares))
}
