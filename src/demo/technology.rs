//! The metal stack and the site. Lengths are in nanometres, which are the database units.

pub(super) const UNITS_PER_MICRON: i32 = 1000;
pub(super) const MANUFACTURING_GRID: i32 = 5;
pub(super) const SITE: &str = "core";
pub(super) const SITE_WIDTH: i32 = 200;
pub(super) const ROW_HEIGHT: i32 = 1600;
pub(super) const RAIL_WIDTH: i32 = 160;

pub(super) struct RoutingLayer {
    pub(super) name: &'static str,
    pub(super) horizontal: bool,
    /// The least width, and the least spacing.
    pub(super) width: i32,
    pub(super) pitch: i32,
    pub(super) ohms_per_square: f64,
    /// The limit on average current, in mA per micron of width.
    pub(super) current_limit: f64,
}

pub(super) const METALS: [RoutingLayer; 5] = [
    metal("M1", true, 80, 0.3, 3.0),
    metal("M2", false, 80, 0.25, 3.0),
    metal("M3", true, 80, 0.25, 3.0),
    metal("M4", false, 160, 0.08, 6.0),
    metal("M5", true, 320, 0.03, 10.0),
];

const fn metal(
    name: &'static str,
    horizontal: bool,
    width: i32,
    sheet: f64,
    limit: f64,
) -> RoutingLayer {
    let pitch = width * 5 / 2;
    RoutingLayer { name, horizontal, width, pitch, ohms_per_square: sheet, current_limit: limit }
}

/// `CUTS[n]` joins `METALS[n]` to `METALS[n + 1]`.
pub(super) struct Cut {
    pub(super) name: &'static str,
    pub(super) size: i32,
    pub(super) spacing: i32,
    pub(super) enclosure: i32,
    pub(super) ohms: f64,
    /// Rows and columns of cuts in the grid's via.
    pub(super) array: (i32, i32),
}

pub(super) const CUTS: [Cut; 4] = [
    small_cut("V1"),
    small_cut("V2"),
    small_cut("V3"),
    Cut { name: "V4", size: 200, spacing: 200, enclosure: 80, ohms: 1.0, array: (4, 2) },
];

const fn small_cut(name: &'static str) -> Cut {
    Cut { name, size: 80, spacing: 100, enclosure: 40, ohms: 4.0, array: (1, 3) }
}

pub(super) fn microns(length: i32) -> f64 {
    f64::from(length) / f64::from(UNITS_PER_MICRON)
}
