//! Which parts of the evaluation a command asks for.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Need {
    Unwanted,
    /// Left out if its inputs are missing.
    Optional,
    /// Missing inputs are an error.
    Required,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Scope {
    pub(super) grid: Need,
    pub(super) timing: Need,
    pub(super) static_drop: Need,
    /// Whether the waveforms, toggle counts and stated powers are read.
    pub(super) activity: bool,
    /// Each instance's power, even where no drop needs it.
    pub(super) power: bool,
    /// Dynamic drop and timing under it, if the design can be timed.
    pub(super) transient: bool,
    pub(super) step_error: bool,
    /// Whether a bound stands for the drop inside each block.
    pub(super) block_bounds: bool,
    /// Slacks in every corner, not only the first.
    pub(super) corners: bool,
}

impl Scope {
    pub(crate) const SIGN_OFF: Self = Self {
        grid: Need::Required,
        timing: Need::Optional,
        static_drop: Need::Optional,
        activity: true,
        power: false,
        transient: true,
        step_error: true,
        block_bounds: true,
        corners: true,
    };
    /// Sign-off with dynamic drop and timing skipped.
    pub(crate) const STATIC_SIGN_OFF: Self =
        Self { transient: false, corners: false, ..Self::SIGN_OFF };
    /// What judges an ECO: every check of sign-off, on a design that can be timed.
    pub(crate) const REPAIR: Self =
        Self { timing: Need::Required, step_error: false, ..Self::SIGN_OFF };
    /// What judges a grid: both drops and electromigration, as far as the inputs go.
    pub(crate) const PLAN: Self =
        Self { static_drop: Need::Required, step_error: false, corners: false, ..Self::SIGN_OFF };
    pub(crate) const DYNAMIC_DROP: Self = Self {
        timing: Need::Required,
        static_drop: Need::Unwanted,
        corners: false,
        block_bounds: false,
        ..Self::SIGN_OFF
    };
    /// For a block's model.
    pub(crate) const BLOCK: Self =
        Self { step_error: false, block_bounds: true, ..Self::DYNAMIC_DROP };
    /// For the circuit's impedance and for power-up.
    pub(crate) const SUPPLY: Self = Self { static_drop: Need::Optional, ..Self::DYNAMIC_DROP };
    pub(crate) const STATIC_DROP: Self =
        Self { static_drop: Need::Required, ..Self::STATIC_SIGN_OFF };
    pub(crate) const CONNECTIVITY: Self =
        Self { grid: Need::Optional, static_drop: Need::Unwanted, ..Self::STATIC_SIGN_OFF };
    pub(crate) const POWER: Self =
        Self { grid: Need::Unwanted, timing: Need::Required, power: true, ..Self::CONNECTIVITY };
    pub(crate) const TIMING: Self =
        Self { activity: false, power: false, corners: true, ..Self::POWER };
}
