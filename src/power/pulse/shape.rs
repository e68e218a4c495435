//! The currents of a pin's rise and fall, placed against the moment at which it crosses its threshold.

use super::Pulse;
use crate::design::InstanceId;
use crate::edge::{Edge, PerEdge};
use crate::library::{PARTS, Profile};

/// A burst takes this share of its width to rise. Least-squares fits to sky130 and gf180 transistors
/// give 0.7 to 0.85 for outputs, and up to 1 for a register's clock.
const RAMP_SHARE: f64 = 0.75;
/// A measured peak has no flat top. At a trapezoid's step, the drop of the sky130 block was 1.4 % low.
const MEASURED_SHARPNESS: f32 = 0.7;
/// No burst is sharper, whatever an empty table implies.
const LEAST_WIDTH: f64 = 1e-12;

/// A trapezoid of current.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Burst {
    centre: f32,
    /// At half height.
    width: f32,
    /// Out of the supply, and into ground.
    charge: [f32; 2],
}

impl Burst {
    pub(super) fn new(centre: f64, width: f64, charge: [f64; 2]) -> Self {
        Self {
            centre: centre as f32,
            width: width.max(LEAST_WIDTH) as f32,
            charge: charge.map(|charge| charge as f32),
        }
    }

    fn mean(self, other: Self) -> Self {
        Self {
            centre: self.centre.midpoint(other.centre),
            width: self.width.midpoint(other.width),
            charge: [0, 1].map(|side| self.charge[side].midpoint(other.charge[side])),
        }
    }

    fn pulse(self, instance: InstanceId) -> Pulse {
        let (centre, width) = (self.centre.into(), self.width.into());
        let charge = self.charge.map(f64::from);
        Pulse { instance, centre, ramp: RAMP_SHARE * width, width, charge }
    }
}

/// A measured current from supply to ground, in equal parts that follow each other.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stairs {
    times: [f32; PARTS + 1],
    charge: f32,
}

impl Stairs {
    pub(super) fn new(profile: &Profile) -> Self {
        // Far outside a table, its times can cross.
        let mut earliest = f32::MIN;
        let times = profile.times.map(|time| {
            let time = (time as f32).max(earliest);
            earliest = (time + LEAST_WIDTH as f32 / PARTS as f32).next_up();
            time
        });
        Self { times, charge: profile.charge as f32 }
    }

    fn shortest_part(&self) -> f32 {
        self.times.windows(2).map(|ends| ends[1] - ends[0]).fold(f32::MAX, f32::min)
    }

    /// The burst with the same charge, mean time and peak.
    fn outline(&self) -> Burst {
        let middles = self.times.windows(2).map(|ends| ends[0].midpoint(ends[1]));
        Burst {
            centre: middles.sum::<f32>() / PARTS as f32,
            width: self.shortest_part() * PARTS as f32,
            charge: [self.charge; 2],
        }
    }

    /// All parts have one ramp, so that each rises as the one before it falls.
    fn pulse(&self, part: usize, instance: InstanceId) -> Pulse {
        let [start, end] = [self.times[part], self.times[part + 1]];
        Pulse {
            instance,
            centre: start.midpoint(end).into(),
            ramp: self.shortest_part().into(),
            width: (end - start).into(),
            charge: [f64::from(self.charge) / PARTS as f64; 2],
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Inner {
    Estimated(Burst),
    Measured(Stairs),
}

impl Inner {
    fn outline(&self) -> Burst {
        match self {
            Self::Estimated(burst) => *burst,
            Self::Measured(stairs) => stairs.outline(),
        }
    }

    fn mean(&self, other: &Self) -> Self {
        match (self, other) {
            (Self::Measured(one), Self::Measured(other)) => Self::Measured(Stairs {
                times: std::array::from_fn(|at| one.times[at].midpoint(other.times[at])),
                charge: one.charge.midpoint(other.charge),
            }),
            _ => Self::Estimated(self.outline().mean(other.outline())),
        }
    }
}

/// What one edge of a pin draws.
#[derive(Clone, Copy, Debug)]
pub(super) struct Transition {
    /// Through the stages inside the cell.
    pub(super) inner: Inner,
    /// As the pin's own net swings.
    pub(super) swing: Burst,
}

/// The currents of one pin's rise and fall.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shape(pub(super) PerEdge<Transition>);

impl Shape {
    /// How far the currents reach before and after the pin crosses its threshold.
    pub(crate) fn extent(&self) -> [f64; 2] {
        let bursts = self.0.0.iter().flat_map(|edge| [edge.inner.outline(), edge.swing]);
        let reach = bursts.fold([0.0f32; 2], |[start, end], one| {
            let half = one.width * (1.0 + RAMP_SHARE as f32) / 2.0;
            [start.min(one.centre - half), end.max(one.centre + half)]
        });
        reach.map(f64::from)
    }

    /// With each measured current as one pulse that calls for the same time step.
    pub(crate) fn outline(&self) -> Self {
        Self(PerEdge(self.0.0.map(|edge| {
            let mut burst = edge.inner.outline();
            if matches!(edge.inner, Inner::Measured(_)) {
                burst.width *= MEASURED_SHARPNESS;
            }
            Transition { inner: Inner::Estimated(burst), ..edge }
        })))
    }

    /// The pulses of `count` transitions spread evenly over a window. Without `edge`, half of them
    /// rise and half fall.
    pub(crate) fn pulses(
        &self,
        instance: InstanceId,
        edge: Option<Edge>,
        [start, end]: [f64; 2],
        count: f64,
    ) -> impl Iterator<Item = Pulse> + use<> {
        let [rise, fall] = &self.0.0;
        let Transition { inner, swing } = match edge {
            Some(edge) => self.0[edge],
            None => Transition {
                inner: rise.inner.mean(&fall.inner),
                swing: rise.swing.mean(fall.swing),
            },
        };
        // A window that is longer than a measured current hides its shape.
        let (inner, parts) = match inner {
            Inner::Measured(Stairs { times, .. })
                if end - start < f64::from(times[PARTS] - times[0]) =>
            {
                (inner, PARTS)
            }
            _ => (Inner::Estimated(inner.outline()), 1),
        };
        let pulses = (0..=parts).map(move |part| {
            let pulse = match &inner {
                _ if part == parts => swing.pulse(instance),
                Inner::Estimated(burst) => burst.pulse(instance),
                Inner::Measured(stairs) => stairs.pulse(part, instance),
            };
            Pulse {
                centre: pulse.centre + (start + end) / 2.0,
                // This keeps the variance of a burst that is spread over the window.
                width: if end > start { pulse.width.hypot(end - start) } else { pulse.width },
                charge: pulse.charge.map(|charge| count * charge),
                ..pulse
            }
        });
        pulses.filter(|pulse| pulse.charge != [0.0; 2])
    }
}
