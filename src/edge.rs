//! The two directions of a transition and the two bounds of its time, and tables indexed by them.

use std::ops::{Index, IndexMut, Not};

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Edge {
    Rise,
    Fall,
}

impl Edge {
    pub(crate) const BOTH: [Self; 2] = [Self::Rise, Self::Fall];
}

impl Not for Edge {
    type Output = Self;

    fn not(self) -> Self {
        Self::BOTH[1 - self as usize]
    }
}

/// Early (min) data is checked for hold, late (max) data for setup.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Bound {
    Early,
    Late,
}

impl Bound {
    pub(crate) const BOTH: [Self; 2] = [Self::Early, Self::Late];

    /// Times this, further out is always greater.
    pub(crate) fn sign(self) -> f64 {
        if self == Self::Late { 1.0 } else { -1.0 }
    }

    /// Whether `a` lies further out than `b`.
    pub(crate) fn exceeds(self, a: f64, b: f64) -> bool {
        self.sign() * (a - b) > 0.0
    }

    pub(crate) fn outer(self, a: f64, b: f64) -> f64 {
        if self.exceeds(b, a) { b } else { a }
    }

    /// Moves `limit` out to take in `value`.
    pub(crate) fn widen(self, limit: &mut Option<f64>, value: f64) {
        *limit = Some(limit.map_or(value, |limit| self.outer(limit, value)));
    }
}

impl Not for Bound {
    type Output = Self;

    fn not(self) -> Self {
        Self::BOTH[1 - self as usize]
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct PerEdge<T>(pub(crate) [T; 2]);

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct PerBound<T>(pub(crate) [T; 2]);

/// Indexed `[bound][edge]`.
pub(crate) type Quad<T> = PerBound<PerEdge<T>>;

macro_rules! index_by {
    ($table:ident, $key:ident) => {
        impl<T> $table<T> {
            pub(crate) fn from_fn(value: impl FnMut($key) -> T) -> Self {
                Self($key::BOTH.map(value))
            }
        }

        impl<T> Index<$key> for $table<T> {
            type Output = T;

            fn index(&self, key: $key) -> &T {
                &self.0[key as usize]
            }
        }

        impl<T> IndexMut<$key> for $table<T> {
            fn index_mut(&mut self, key: $key) -> &mut T {
                &mut self.0[key as usize]
            }
        }
    };
}
index_by!(PerEdge, Edge);
index_by!(PerBound, Bound);

/// Every index of a [`Quad`].
pub(crate) const QUAD: [(Bound, Edge); 4] = [
    (Bound::Early, Edge::Rise),
    (Bound::Early, Edge::Fall),
    (Bound::Late, Edge::Rise),
    (Bound::Late, Edge::Fall),
];

impl<T> Quad<T> {
    pub(crate) fn by(mut value: impl FnMut(Bound, Edge) -> T) -> Self {
        PerBound::from_fn(|bound| PerEdge::from_fn(|edge| value(bound, edge)))
    }
}

impl<T: Copy> Quad<T> {
    pub(crate) fn all(value: T) -> Self {
        PerBound([PerEdge([value; 2]); 2])
    }
}
