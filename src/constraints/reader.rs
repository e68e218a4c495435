//! Takes each SDC command to the code that gives it meaning, which follows OpenSTA's.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;

use droop_parsers::Source;
use droop_parsers::sdc::{self, Call, Host};

use super::arguments::{Arguments, Parsed};
use super::clock_attributes::ClockGroups;
use super::{ClockId, Constraints, Derates, DesignRule, PortDelay};
use crate::design::{MasterId, Netlist, PinId};
use crate::error::Result;
use crate::notes::Notes;
use crate::units;

/// Warnings of one code beyond this many are only counted.
const MAX_LIKE_WARNINGS: usize = 20;

/// Optimisation goals and reports: none changes an arrival or a slack, or binds a clock ECO.
const IGNORED: &str = "group_path set_max_area set_min_capacitance set_size_only \
    set_max_dynamic_power set_max_leakage_power \
    set_wire_load_mode set_wire_load_min_block_size set_wire_load_selection_group set_fix_hold \
    set_fix_multiple_port_nets set_critical_range set_cost_priority set_clock_gating_style \
    set_level_shifter_strategy set_level_shifter_threshold create_voltage_area set_logic_dc \
    suppress_message unsuppress_message suppress_msg unsuppress_msg check_setup check_timing \
    update_timing set_thread_count sdc_version";

/// These would change timing or power in a tool that models them.
const UNSUPPORTED: &str = "set_ideal_network set_ideal_net set_ideal_latency set_ideal_transition \
    set_data_check set_max_time_borrow set_resistance set_assigned_delay set_assigned_check \
    set_assigned_transition set_annotated_delay set_annotated_check set_annotated_transition \
    set_wire_load_model set_operating_conditions set_port_fanout_number set_voltage set_pvt \
    set_path_margin set_clock_jitter set_clock_exclusivity set_switching_activity set_mode \
    set_power_activity set_app_var set_analysis_mode set_disable_inferred_clock_gating";

/// What the libraries contribute. Units are in seconds, farads and ohms.
#[derive(Clone, Debug)]
pub(crate) struct Context {
    pub(crate) time_unit: f64,
    pub(crate) capacitance_unit: f64,
    pub(crate) resistance_unit: f64,
    /// The sequential masters.
    pub(crate) registers: BTreeMap<MasterId, RegisterPins>,
}

/// Indices into the master's list of pins.
#[derive(Clone, Debug, Default)]
pub(crate) struct RegisterPins {
    pub(crate) clock: Vec<usize>,
    pub(crate) data: Vec<usize>,
    pub(crate) is_latch: bool,
}

/// Runs the SDC files in order against `netlist`.
pub(crate) fn read(
    sources: &[Source],
    netlist: &Netlist,
    context: Context,
    notes: &mut Notes,
) -> Result<Constraints> {
    let mut reader = Reader {
        netlist,
        context,
        notes,
        constraints: Constraints::default(),
        clock_names: BTreeMap::new(),
        replaced_clocks: BTreeSet::new(),
        clock_groups: Vec::new(),
        input_delays: BTreeMap::new(),
        output_delays: BTreeMap::new(),
        increments: Derates::default(),
        warned: BTreeMap::new(),
    };
    sdc::run(sources, &mut reader)?;
    Ok(reader.finish())
}

pub(super) struct Reader<'a> {
    pub(super) netlist: &'a Netlist,
    pub(super) context: Context,
    notes: &'a mut Notes,
    pub(super) constraints: Constraints,
    pub(super) clock_names: BTreeMap<String, ClockId>,
    /// Clocks that lost all their sources to later ones.
    pub(super) replaced_clocks: BTreeSet<ClockId>,
    pub(super) clock_groups: Vec<ClockGroups>,
    pub(super) input_delays: BTreeMap<PinId, Vec<PortDelay>>,
    pub(super) output_delays: BTreeMap<PinId, Vec<PortDelay>>,
    /// `set_timing_derate -increment`, to be added to the factors when all are known.
    pub(super) increments: Derates,
    warned: BTreeMap<&'static str, usize>,
}

impl Host for Reader<'_> {
    fn command(&mut self, call: &Call<'_>) -> Parsed<Option<String>> {
        match call.name {
            "create_clock" => self.create_clock(call)?,
            "create_generated_clock" => self.create_generated_clock(call)?,
            "set_propagated_clock" | "unset_propagated_clock" | "remove_propagated_clock" => {
                self.set_propagated_clock(call)?;
            }
            "set_clock_latency" => self.set_clock_latency(call)?,
            "set_clock_uncertainty" => self.set_clock_uncertainty(call)?,
            "set_clock_transition" => self.set_clock_transition(call)?,
            "set_clock_groups" => self.set_clock_groups(call)?,
            "set_sense" | "set_clock_sense" => self.set_sense(call)?,
            "set_input_delay" | "set_output_delay" => self.set_port_delay(call)?,
            "set_driving_cell" => self.set_driving_cell(call)?,
            "set_input_transition" | "set_drive" => self.set_drive(call)?,
            "set_load" => self.set_load(call)?,
            "set_timing_derate" => self.set_timing_derate(call)?,
            "set_case_analysis" | "set_logic_zero" | "set_logic_one" => self.set_constant(call)?,
            "unset_case_analysis" | "remove_case_analysis" => self.unset_case_analysis(call)?,
            "set_min_pulse_width" => self.set_design_rule(call, DesignRule::MinPulseWidth)?,
            "set_max_transition" => self.set_design_rule(call, DesignRule::MaxTransition)?,
            "set_max_capacitance" => self.set_design_rule(call, DesignRule::MaxCapacitance)?,
            "set_max_fanout" => self.set_design_rule(call, DesignRule::MaxFanout)?,
            "set_fanout_load" => self.set_fanout_load(call)?,
            "set_dont_touch" | "unset_dont_touch" => self.set_dont_touch(call)?,
            "set_dont_touch_network" => self.set_dont_touch_network(call)?,
            "set_dont_use" | "unset_dont_use" => self.set_dont_use(call)?,
            "set_disable_timing" => self.set_disable_timing(call)?,
            "set_false_path"
            | "set_multicycle_path"
            | "set_max_delay"
            | "set_min_delay"
            | "reset_path"
            | "unset_path_exceptions" => {
                self.add_exception(call)?;
            }
            "set_clock_gating_check" | "set_disable_clock_gating_check" => {
                self.add_gating_check(call)?;
            }
            "set_units" | "set_cmd_units" => self.set_units(call)?,
            "current_instance" | "set_hierarchy_separator"
                if call.args.iter().all(|arg| ["", ".", "/"].contains(&arg.as_str())) => {}
            _ => return Ok(self.query(call)?.or_else(|| self.pass_over(call))),
        }
        Ok(Some(String::new()))
    }
}

impl Reader<'_> {
    pub(super) fn warn(&mut self, call: &Call<'_>, code: &'static str, message: impl Display) {
        let count = self.warned.entry(code).or_default();
        *count += 1;
        if *count <= MAX_LIKE_WARNINGS {
            self.notes.warn(code, call.warning(format!("{}: {message}", call.name)));
        }
    }

    /// Warns of each of `flags` that was given.
    pub(super) fn unsupported(&mut self, args: &Arguments<'_>, flags: &[&str]) {
        for flag in flags.iter().filter(|flag| args.has(flag)) {
            self.warn(args.call, "sdc-unsupported", format_args!("-{flag} is not modelled"));
        }
    }

    fn pass_over(&mut self, call: &Call<'_>) -> Option<String> {
        let listed = |names: &str| names.split(' ').any(|name| name == call.name);
        if listed(IGNORED) || call.name.starts_with("report_") {
            *self.constraints.ignored.entry(call.name.to_owned()).or_default() += 1;
        } else if listed(UNSUPPORTED) {
            self.warn(call, "sdc-unsupported", "not modelled, so your timer's slacks may differ");
        } else {
            return None;
        }
        Some(String::new())
    }

    fn set_units(&mut self, call: &Call<'_>) -> Parsed {
        let known = "time= capacitance= resistance= voltage= current= power= distance= digits=";
        let args = Arguments::parse(call, known)?;
        for (flag, symbol, unit) in [
            ("time", "s", &mut self.context.time_unit),
            ("capacitance", "f", &mut self.context.capacitance_unit),
            ("resistance", "ohm", &mut self.context.resistance_unit),
        ] {
            let Some(text) = args.value(flag) else { continue };
            *unit = unit_size(text, symbol)
                .ok_or_else(|| args.needs(&format!("a unit of {flag} in place of `{text}`")))?;
        }
        Ok(())
    }

    fn finish(mut self) -> Constraints {
        self.separate_clock_groups();
        for (code, count) in self.warned.iter().filter(|(_, count)| **count > MAX_LIKE_WARNINGS) {
            self.notes.warn(code, format!("{} more of this kind", count - MAX_LIKE_WARNINGS));
        }
        let mut constraints = self.constraints;
        constraints.derates = constraints.derates.plus(&self.increments, self.netlist);
        constraints.time_unit = self.context.time_unit;
        constraints.input_delays = self.input_delays.into_values().flatten().collect();
        constraints.output_delays = self.output_delays.into_values().flatten().collect();
        constraints.remove_clocks(&self.replaced_clocks);
        constraints
    }
}

/// The size of a unit written like `ns`, `1.0pF` or `kOhm`.
fn unit_size(text: &str, symbol: &str) -> Option<f64> {
    let text = text.trim();
    let (scale, tail) = text.split_at_checked(text.len().checked_sub(symbol.len())?)?;
    let scale = if scale.ends_with('M') { scale.to_owned() } else { scale.to_lowercase() };
    let one = if scale.starts_with(|c: char| c.is_ascii_digit() || c == '.') { "" } else { "1" };
    let size = units::positive(&format!("{one}{scale}s"), "s").ok();
    size.filter(|_| tail.eq_ignore_ascii_case(symbol))
}
