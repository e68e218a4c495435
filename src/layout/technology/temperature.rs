//! What heat does to metal: its resistance rises, and it bears less current.

use super::Technology;
use crate::notes::Notes;

/// Kits state resistances at room temperature.
const RESISTANCE_CELSIUS: f64 = 25.0;
/// Of copper and of aluminium, for a kelvin.
const RESISTANCE_SLOPE: f64 = 0.0039;
/// Aluminium's, in electronvolts. Copper's is nearer 0.9.
const ACTIVATION_ENERGY: f64 = 0.7;
/// The power of the current density in Black's equation.
const CURRENT_EXPONENT: f64 = 2.0;
/// In electronvolts for a kelvin.
const BOLTZMANN: f64 = 8.617_333e-5;
const ZERO_CELSIUS: f64 = 273.15;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Temperature {
    pub(crate) celsius: f64,
    /// That for which the LEF's limits on average current hold.
    pub(crate) of_limits: f64,
}

impl Technology {
    pub(crate) fn heat(
        &mut self,
        Temperature { celsius, of_limits }: Temperature,
        notes: &mut Notes,
    ) {
        let ohms = 1.0 + RESISTANCE_SLOPE * (celsius - RESISTANCE_CELSIUS);
        let coldness = (celsius + ZERO_CELSIUS).recip() - (of_limits + ZERO_CELSIUS).recip();
        let amps = (ACTIVATION_ENERGY / (CURRENT_EXPONENT * BOLTZMANN) * coldness).exp();
        let of_layers = self.layers.iter_mut().map(|layer| &mut layer.resistance);
        let of_vias = self.vias.iter_mut().map(|via| &mut via.ohms);
        let of_rules = self.via_rules.iter_mut().map(|rule| &mut rule.ohms_per_cut);
        let of_wires = [&mut self.signal_wire.ohms_per_metre, &mut self.clock_wire.ohms_per_metre];
        of_layers
            .chain(of_vias)
            .chain(of_rules)
            .chain(of_wires)
            .flatten()
            .for_each(|value| *value *= ohms);
        for layer in self.layers.iter_mut() {
            layer.average_current_scale = amps;
        }
        notes.assume("temperature", format!(
            "at {celsius} C, metal has {ohms:.3} times its resistance at {RESISTANCE_CELSIUS} C, and bears {amps:.3} times the average current that it does at {of_limits} C (--em-temperature)"
        ));
    }
}
