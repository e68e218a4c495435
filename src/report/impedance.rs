//! The result of `droop impedance`.

use serde::Serialize;

use super::Outcome;
use super::plot::{Axis, LinePlot, Series};
use crate::analysis::die_model::DieModel;
use crate::analysis::dynamic::{LoadStep, Model};
use crate::analysis::impedance::{Harmonic, Point, Profile};
use crate::chip::Chip;
use crate::engine::Impedance;
use crate::error::Result;
use crate::units::show;

#[derive(Serialize)]
struct PortSummary<'a> {
    net: &'a str,
    /// `None` for all the cells of the net together.
    instance: Option<&'a str>,
    peak_ohm: f64,
    peak_hz: f64,
    target_ohm: Option<f64>,
    resonances: Vec<Resonance>,
    harmonics: Vec<HarmonicSummary>,
}

#[derive(Serialize)]
struct Resonance {
    frequency_hz: f64,
    impedance_ohm: f64,
    nearest_harmonic: HarmonicSummary,
    /// That harmonic lies within the band of half the power.
    is_excited: bool,
}

#[derive(Serialize)]
struct HarmonicSummary {
    number: usize,
    frequency_hz: f64,
    impedance_ohm: f64,
    current_a: f64,
    noise_v: f64,
}

impl From<&Harmonic> for HarmonicSummary {
    fn from(&Harmonic { number, at, amps }: &Harmonic) -> Self {
        Self {
            number,
            frequency_hz: at.hertz,
            impedance_ohm: at.ohms.norm(),
            current_a: amps,
            noise_v: amps * at.ohms.norm(),
        }
    }
}

pub(crate) fn record(
    impedance: &Impedance,
    chip: &Chip,
    model: &Model,
    outcome: &mut Outcome,
) -> Result<()> {
    let (mut ports, mut series, mut rows) = (Vec::new(), Vec::new(), Vec::new());
    for (at, profile) in impedance.profiles.iter().enumerate() {
        let Profile { port, curve, resonances, harmonics, .. } = profile;
        let (net, instance) = (
            &*model.grid.nets[port.net].name,
            port.instance.map(|id| &*chip.netlist.instances[id].name),
        );
        let resonance = |(peak, harmonic): &(Point, Harmonic)| Resonance {
            frequency_hz: peak.hertz,
            impedance_ohm: peak.ohms.norm(),
            nearest_harmonic: harmonic.into(),
            is_excited: 2.0 * harmonic.at.ohms.norm_sqr() >= peak.ohms.norm_sqr(),
        };
        let summary = PortSummary {
            net,
            instance,
            peak_ohm: profile.peak().ohms.norm(),
            peak_hz: profile.peak().hertz,
            target_ohm: impedance.targets.get(at).copied().flatten(),
            resonances: resonances.iter().map(resonance).collect(),
            harmonics: harmonics.iter().map(Into::into).collect(),
        };
        describe(&summary, outcome);
        series.push(Series::new(
            instance.unwrap_or(net),
            curve.iter().map(|it| (it.hertz, it.ohms.norm())),
        ));
        let ends = [curve[0].hertz, curve[curve.len() - 1].hertz];
        series.extend(
            summary.target_ohm.map(|ohms| {
                Series::new(format!("target of {net}"), ends.map(|hertz| (hertz, ohms)))
            }),
        );
        series.extend((at == 0).then(|| {
            Series::new(
                "clock harmonics",
                harmonics.iter().map(|it| (it.at.hertz, it.at.ohms.norm())),
            )
        }));
        rows.extend(
            curve
                .iter()
                .map(|it| (net, instance, it.hertz, it.ohms.norm(), it.ohms.arg().to_degrees())),
        );
        ports.push(summary);
    }
    let (x, y) = (Axis::logarithmic("Frequency", "Hz"), Axis::logarithmic("Impedance", "ohm"));
    outcome.file(
        "impedance.svg",
        LinePlot { title: "Impedance of the supply".to_owned(), x, y, series }.svg(),
    );
    outcome.csv(
        "impedance.csv",
        &["net", "instance", "frequency_hz", "impedance_ohm", "phase_deg"],
        rows,
    )?;
    outcome.record(
        &serde_json::json!({ "clock_hz": model.currents.cycle.period.recip(), "ports": ports }),
    )
}

fn describe(port: &PortSummary, outcome: &mut Outcome) {
    let place = port.instance.map_or(port.net.to_owned(), |name| format!("{} at {name}", port.net));
    let target = port
        .target_ohm
        .map(|ohms| format!(", against a target of {}", show(ohms, "ohm")))
        .unwrap_or_default();
    outcome.say(format!(
        "{place}: impedance at most {} at {}{target}",
        show(port.peak_ohm, "ohm"),
        show(port.peak_hz, "Hz")
    ));
    for Resonance { frequency_hz, impedance_ohm, nearest_harmonic: near, is_excited } in
        &port.resonances
    {
        outcome.say(format!(
            "{place}: resonance of {} at {}; harmonic {} of the clock is {} it, with {} of noise",
            show(*impedance_ohm, "ohm"),
            show(*frequency_hz, "Hz"),
            near.number,
            if *is_excited { "on" } else { "clear of" },
            show(near.noise_v, "V"),
        ));
    }
}

pub(crate) fn record_load_step(step: &LoadStep, chip: &Chip, outcome: &mut Outcome) -> Result<()> {
    let Some(&(id, drop, time)) = step.worst.iter().max_by(|a, b| a.1.total_cmp(&b.1)) else {
        return Ok(());
    };
    let (name, times) =
        (&chip.netlist.instances[id].name, (0..step.drops.len()).map(|at| at as f64 * step.step));
    outcome.say(format!(
        "From idle to busy: {} at {name} after {}, and {} once steady",
        show(drop, "V"),
        show(time, "s"),
        show(step.steady_drop, "V")
    ));
    // The plot keeps the worst of each stretch, as a long run has more steps than it has pixels.
    let together = step.drops.len().div_ceil(2000);
    let points = times.clone().step_by(together).zip(
        step.drops.chunks(together).map(|drops| drops.iter().copied().fold(f64::MIN, f64::max)),
    );
    let (x, y) = (Axis::linear("Time", "s"), Axis::linear("Worst drop", "V"));
    outcome.file(
        "load-step.svg",
        LinePlot {
            title: "From idle to busy".to_owned(),
            x,
            y,
            series: vec![Series::new("drop", points)],
        }
        .svg(),
    );
    let rows = times
        .zip(&step.drops)
        .zip(&step.supply_current)
        .map(|((time, &drop), &amps)| [time, drop, amps].map(|value| value as f32));
    outcome.csv("load-step.csv", &["time_s", "drop_v", "supply_current_a"], rows)?;
    outcome.record(&serde_json::json!({ "load_step": { "worst_drop_v": drop, "instance": name, "time_s": time, "steady_drop_v": step.steady_drop } }))
}

pub(crate) fn record_die_model(die: &DieModel, design: &str, outcome: &mut Outcome) -> Result<()> {
    let mut supplies = Vec::new();
    for supply in &die.supplies {
        let ([power, ground], farads) =
            (&supply.names, supply.branches.iter().map(|it| it.farads).sum::<f64>());
        outcome.say(format!(
            "die.sp has {} between {power} and {ground}, in {} branches that fit within {:.1} %",
            show(farads, "F"),
            supply.branches.len(),
            100.0 * supply.error
        ));
        supplies.push(serde_json::json!({ "power_net": power, "ground_net": ground, "capacitance_f": farads, "fit_error_fraction": supply.error }));
    }
    outcome.file("die.sp", die.subcircuit(design));
    outcome.record(&serde_json::json!({ "die_model": supplies }))
}
