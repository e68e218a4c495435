//! The numbers of a technology and of its rails, and the presets. `docs/explore.md` has the sources.

use crate::parameters::Kind::{Count, Number, Quantity};
use crate::parameters::Origin::{Fitted, Sourced};
use crate::parameters::{Kind, Parameters, Preset, model};

const LENGTH: Kind = Quantity("m", 1e-9, 1e-4);
const TIME: Kind = Quantity("s", 1e-13, 1e-8);
const CURRENT: Kind = Quantity("A", 1e-7, 1.0);
const OHMS: Kind = Quantity("Ohm", 1e-6, 1e5);

model! {
    struct Process {
        supply: Quantity("V", 0.1, 10.0),
        frequency: Quantity("Hz", 1e6, 1e11),

        /// Widths of rails and stripes are counted in these.
        metal_pitch: LENGTH,
        metal_thickness: LENGTH,
        /// In ohm metres.
        bulk_resistivity: Number(1e-10, 1e-5),
        mean_free_path: Quantity("m", 0.0, 1e-5),
        rail_capacitance: Quantity("F/m", 0.0, 1e-7),
        rail_width: Number(0.25, 100.0),
        stripes: Count(0, 100),
        /// With the half pitch of space beside it.
        stripe_width: Number(1.0, 100.0),
        /// Of one cut. A stripe has one for each pitch of its width.
        via_resistance: OHMS,
        /// Of the via stack between a strap and the rail.
        feed_resistance: OHMS,

        /// Between two straps.
        cells_per_rail: Count(2, 2000),
        /// Of the smallest inverter, which stands for every cell.
        cell_width: LENGTH,
        cell_height: LENGTH,
        fill: Number(0.01, 1.0),
        gate_capacitance: Quantity("F", 0.0, 1e-12),
        inverter_delay: TIME,
        inverter_current: CURRENT,
        /// The peak current of an inverter of four times the size.
        driver_current: CURRENT,
        /// Of the load's triangle.
        rise_time: TIME,
        fall_time: TIME,
        activity: Number(0.0, 1.0),
        delay_uncertainty: Number(0.0, 10.0),
        /// As a share of the supply.
        threshold: Number(0.05, 0.8),
        alpha: Number(1.0, 2.0),

        /// Straps from one pad to the next.
        mesh_straps: Count(2, 60),
        mesh_resistance: Quantity("Ohm/m", 1.0, 1e9),
        mesh_inductance: Quantity("H/m", 0.0, 1e-4),
        pad_resistance: OHMS,
        pad_inductance: Quantity("H", 0.0, 1e-7),
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Node {
    N14,
    N10,
    N7,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Material {
    Copper,
    Silver,
    Graphene,
    /// Limited by phonons alone, at any width
    IdealGraphene,
}

const ALL_NODES: &[Preset] = &[
    ("frequency", "3.6GHz", Sourced),
    ("rail_capacitance", "0.185fF/um", Sourced),
    ("rail_width", "3", Sourced),
    ("stripes", "0", Sourced),
    ("stripe_width", "10", Sourced),
    ("cells_per_rail", "100", Sourced),
    ("fill", "0.7", Fitted),
    ("activity", "0.2", Fitted),
    ("delay_uncertainty", "0.2", Fitted),
    ("threshold", "0.35", Fitted),
    ("alpha", "1.3", Fitted),
    ("mesh_straps", "10", Fitted),
    ("mesh_resistance", "4mOhm/um", Fitted),
    ("mesh_inductance", "0.1pH/um", Fitted),
    ("pad_resistance", "5mOhm", Fitted),
    ("pad_inductance", "10pH", Fitted),
];

const N14: &[Preset] = &[
    ("supply", "0.85V", Fitted),
    ("metal_pitch", "64nm", Sourced),
    ("metal_thickness", "64nm", Fitted),
    ("cell_width", "160nm", Sourced),
    ("cell_height", "480nm", Fitted),
    ("via_resistance", "5.4Ohm", Fitted),
    ("feed_resistance", "2.2Ohm", Fitted),
    ("gate_capacitance", "1.2fF", Fitted),
    ("inverter_delay", "6.5ps", Fitted),
    ("inverter_current", "97uA", Fitted),
    ("driver_current", "1550uA", Fitted),
    ("rise_time", "15ps", Fitted),
    ("fall_time", "15ps", Fitted),
];

const N10: &[Preset] = &[
    ("supply", "0.8V", Fitted),
    ("metal_pitch", "48nm", Sourced),
    ("metal_thickness", "48nm", Fitted),
    ("cell_width", "120nm", Sourced),
    ("cell_height", "360nm", Fitted),
    ("via_resistance", "9.7Ohm", Fitted),
    ("feed_resistance", "4Ohm", Fitted),
    ("gate_capacitance", "0.9fF", Fitted),
    ("inverter_delay", "5.8ps", Fitted),
    ("inverter_current", "97uA", Fitted),
    ("driver_current", "1490uA", Fitted),
    ("rise_time", "13.5ps", Fitted),
    ("fall_time", "13.5ps", Fitted),
];

const N7: &[Preset] = &[
    ("supply", "0.77V", Sourced),
    ("metal_pitch", "36nm", Sourced),
    ("metal_thickness", "36nm", Fitted),
    ("cell_width", "90nm", Sourced),
    ("cell_height", "270nm", Sourced),
    ("via_resistance", "17.2Ohm", Sourced),
    ("feed_resistance", "7Ohm", Fitted),
    ("gate_capacitance", "0.68fF", Sourced),
    ("inverter_delay", "5.05ps", Sourced),
    ("inverter_current", "97uA", Sourced),
    ("driver_current", "1350uA", Fitted),
    ("rise_time", "11.7ps", Sourced),
    ("fall_time", "11.7ps", Sourced),
];

impl Node {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::N14 => "14 nm",
            Self::N10 => "10 nm",
            Self::N7 => "7 nm",
        }
    }
}

impl Material {
    fn preset(self) -> &'static [Preset] {
        const RHO: &str = "bulk_resistivity";
        const PATH: &str = "mean_free_path";
        match self {
            Self::Copper => &[(RHO, "1.7e-8", Sourced), (PATH, "39.9nm", Sourced)],
            Self::Silver => &[(RHO, "1.6e-8", Fitted), (PATH, "53nm", Fitted)],
            Self::Graphene => &[(RHO, "1e-8", Sourced), (PATH, "300nm", Fitted)],
            Self::IdealGraphene => &[(RHO, "1e-8", Sourced), (PATH, "0nm", Sourced)],
        }
    }
}

impl Process {
    pub(crate) fn preset(node: Node, material: Material) -> Parameters<Self> {
        let node = match node {
            Node::N14 => N14,
            Node::N10 => N10,
            Node::N7 => N7,
        };
        Parameters::new(ALL_NODES.iter().chain(node).chain(material.preset()))
    }

    /// Fuchs and Sondheimer's law, for surfaces that scatter every electron.
    pub(super) fn resistivity(&self, width: f64) -> f64 {
        self.bulk_resistivity * (1.0 + 0.375 * self.mean_free_path / width)
    }

    /// Of a local wire that is this many pitches wide.
    pub(super) fn ohms_per_metre(&self, pitches: f64) -> f64 {
        let width = pitches * self.metal_pitch;
        self.resistivity(width) / (width * self.metal_thickness)
    }

    pub(super) fn rail_length(&self) -> f64 {
        self.cells_per_rail * self.cell_width
    }

    /// Whether the metal of the two nets can be drawn without touching.
    pub(crate) fn has_room(&self) -> bool {
        let stripes = 2.0 * self.stripes * self.stripe_width * self.metal_pitch;
        stripes < self.rail_length() && self.rail_width * self.metal_pitch < self.cell_height
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn materials_change_places_as_wires_narrow() {
        let of = |material, width| Process::preset(Node::N7, material).model.resistivity(width);
        assert!(of(Material::Silver, 500e-9) < of(Material::Copper, 500e-9));
        assert!(of(Material::Silver, 10e-9) > of(Material::Copper, 10e-9));
        assert!(of(Material::Graphene, 40e-9) > of(Material::Copper, 40e-9));
        assert_eq!(of(Material::IdealGraphene, 10e-9), of(Material::IdealGraphene, 1e-6));
    }
}
