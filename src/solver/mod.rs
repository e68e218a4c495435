//! Linear circuits: operating points and transients. Nothing here knows a layout.
//!
//! Build a [`Circuit`], factor it once as a [`Dc`] or a [`Transient`], and solve it for as many sets
//! of currents as needed. Currents are always *injected*: a load on a supply node is negative.

mod ac;
mod cholesky;
mod circuit;
mod dc;
mod factor;
mod fold;
mod frontal;
mod lanes;
mod loaded_stars;
mod matrix;
mod reduction;
mod stars;
#[cfg(test)]
mod tests;
mod transient;

pub(crate) use ac::{Ac, Complex};
pub(crate) use circuit::{Capacitor, Circuit, NodeGroups, NodeId, Unsolvable};
pub(crate) use dc::Dc;
pub(crate) use lanes::{lanes, vectorised};
pub(crate) use transient::{Moment, Port, State, Stored, Transient};
