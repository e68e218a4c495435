//! A power-up as a deck for ngspice.

use std::fmt::Write;

use super::{Domain, WakeUp};
use crate::spice::{Name, write_circuit};

impl Domain {
    /// Node `rush` has the switches' current as its voltage, and `dip` that of the instance that dips most.
    pub(crate) fn deck(&self, title: &str, run: &WakeUp) -> String {
        let mut deck = write_circuit(title, &self.network.circuit);
        for (at, (switch, time)) in self.switches.iter().zip(self.times(run.stagger)).enumerate() {
            let [a, b] = switch.ends.map(Name);
            let amps = match switch.currents.last() {
                None => format!("{:e}*v({a},{b})", switch.siemens),
                Some(&(volts, amps)) => {
                    let points = [(-1.0, -switch.siemens)]
                        .into_iter()
                        .chain(switch.currents.iter().copied())
                        .chain([(volts + 1.0, amps)]);
                    format!(
                        "pwl(v({a},{b}){})",
                        String::from_iter(
                            points.map(|(volts, amps)| format!(", {volts:e}, {amps:e}"))
                        )
                    )
                }
            };
            let _ = writeln!(deck, "VG{at} g{at} 0 PWL({time:e} 0 {:e} 1)", time + self.closing);
            let _ = writeln!(
                deck,
                "VS{at} {a} s{at} 0\nB{at} s{at} {b} I=v(g{at})*{amps}\nF{at} 0 rush VS{at} 1"
            );
        }
        for (at, (node, share)) in run
            .deepest
            .dip_at
            .into_iter()
            .flat_map(|id| self.network.injections(id, [1.0; 2]))
            .enumerate()
        {
            let _ = writeln!(deck, "G{at} 0 dip {} 0 {share:e}", Name(node));
        }
        let _ = writeln!(deck, "Idip 0 dip {:e}\nRdip dip 0 1\nRrush rush 0 1", self.swing);
        for &node in &self.dark {
            let _ = writeln!(deck, ".ic v({})={:e}", Name(node), self.dark_volts);
        }
        let stop = run.samples.last().map_or(0.0, |sample| sample.time);
        deck + &format!(
            ".options noacct noinit nopage\n.tran {0:e} {stop:e} 0 {0:e}\n.print tran v(rush) v(dip)\n.end\n",
            stop / 4000.0
        )
    }
}
