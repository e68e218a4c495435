//! The checks that a design is held to.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Check {
    Connectivity,
    StaticDrop,
    DynamicDrop,
    Electromigration,
    Timing,
    Rush,
    Impedance,
    LoadStep,
}

impl Check {
    /// All that sign-off makes unasked.
    pub(crate) const ALL: [Self; 5] = [
        Self::Connectivity,
        Self::StaticDrop,
        Self::DynamicDrop,
        Self::Electromigration,
        Self::Timing,
    ];
    /// Those that are incomplete if any cell's current is.
    pub(crate) const OF_CURRENT: [Self; 3] =
        [Self::StaticDrop, Self::DynamicDrop, Self::Electromigration];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Connectivity => "connectivity",
            Self::StaticDrop => "static-drop",
            Self::DynamicDrop => "dynamic-drop",
            Self::Electromigration => "electromigration",
            Self::Timing => "timing",
            Self::Rush => "rush",
            Self::Impedance => "impedance",
            Self::LoadStep => "load-step",
        }
    }

    /// Of its values and limits.
    pub(crate) fn unit(self) -> Option<&'static str> {
        match self {
            Self::Connectivity => None,
            Self::StaticDrop | Self::DynamicDrop | Self::LoadStep => Some("V"),
            Self::Electromigration | Self::Rush => Some("A"),
            Self::Impedance => Some("ohm"),
            Self::Timing => Some("s"),
        }
    }
}
