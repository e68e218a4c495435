//! Random choices that depend only on names and the seed.
//!
//! So they are the same in whatever order a file lists the design, and an ECO changes none of them.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Key(u64);

impl Key {
    pub(super) fn of(name: &str) -> Self {
        name.bytes().fold(Self(0), |key, byte| key.mixed(byte.into()))
    }

    pub(super) fn of_seed(seed: u64) -> Self {
        Self(0).mixed(seed)
    }

    pub(super) fn with(self, number: usize) -> Self {
        self.mixed(number as u64)
    }

    pub(super) fn and(self, other: Self) -> Self {
        self.mixed(other.0)
    }

    /// From 0 up to 1.
    pub(super) fn uniform(self) -> f64 {
        (self.0 >> 11) as f64 / (1u64 << 53) as f64
    }

    /// SplitMix64's finaliser.
    fn mixed(self, part: u64) -> Self {
        let state = (self.0 ^ part).wrapping_add(0x9e37_79b9_7f4a_7c15);
        let state = (state ^ (state >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let state = (state ^ (state >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        Self(state ^ (state >> 31))
    }
}
