//! A small Liberty library whose delays hang on slew and load, and differ for every arc and edge.

use std::fmt::Write;

const HEAD: &str = r#"library (random) {
  delay_model : table_lookup; time_unit : "1ns"; voltage_unit : "1V"; current_unit : "1mA";
  capacitive_load_unit (1, ff); pulling_resistance_unit : "1kohm"; nom_voltage : 1.0;
  input_threshold_pct_rise : 50; input_threshold_pct_fall : 50;
  output_threshold_pct_rise : 50; output_threshold_pct_fall : 50;
  slew_lower_threshold_pct_rise : 20; slew_lower_threshold_pct_fall : 20;
  slew_upper_threshold_pct_rise : 80; slew_upper_threshold_pct_fall : 80;
  lu_table_template (arc) {
    variable_1 : input_net_transition; variable_2 : total_output_net_capacitance;
    index_1 ("0, 1"); index_2 ("0, 10");
  }
  lu_table_template (check) {
    variable_1 : related_pin_transition; variable_2 : constrained_pin_transition;
    index_1 ("0, 1"); index_2 ("0, 1");
  }
"#;

#[derive(Default)]
struct Writer {
    tables: u32,
}

impl Writer {
    fn tables(&mut self, kinds: &[&str], template: &str, least: f64) -> String {
        let mut text = String::new();
        for kind in kinds {
            self.tables += 1;
            let base = least * (1.0 + f64::from(self.tables * 7 % 11) / 10.0);
            let [a, b, c, d] = [base, base + 0.09, base + 0.17, base + 0.28];
            write!(
                text,
                "{kind} ({template}) {{ values (\"{a:.4}, {b:.4}\", \"{c:.4}, {d:.4}\"); }} "
            )
            .unwrap();
        }
        text
    }

    fn arc(&mut self, from: &str, kind: &str) -> String {
        let delays = self.tables(&["cell_rise", "cell_fall"], "arc", 0.04);
        let slews = self.tables(&["rise_transition", "fall_transition"], "arc", 0.02);
        format!("timing () {{ related_pin : \"{from}\"; {kind}; {delays}{slews}}}\n")
    }

    fn checks(&mut self, kinds: [&str; 2]) -> String {
        let checks = kinds.map(|kind| {
            let tables = self.tables(&["rise_constraint", "fall_constraint"], "check", 0.02);
            format!("timing () {{ related_pin : \"CK\"; timing_type : {kind}; {tables}}}\n")
        });
        checks.concat()
    }

    fn gate(&mut self, name: &str, function: &str, inputs: &[(&str, &str)]) -> String {
        let pins: String = inputs.iter().map(|(pin, _)| input(pin, "")).collect();
        let arcs: String = inputs
            .iter()
            .map(|(pin, sense)| self.arc(pin, &format!("timing_sense : {sense}_unate")))
            .collect();
        format!(
            "cell ({name}) {{\n{pins}pin (Z) {{ direction : output; function : \"{function}\";\n{arcs}}} }}\n"
        )
    }

    /// `launch` and `capture` are `rising` or `falling`; where they differ, it is a latch.
    fn register(&mut self, name: &str, launch: &str, capture: &str, has_reset: bool) -> String {
        let clock = if launch == "rising" { "CK" } else { "!CK" };
        let mut arcs = self.arc("CK", &format!("timing_type : {launch}_edge"));
        let (mut reset, mut clear) = (String::new(), "");
        if has_reset {
            (reset, clear) = (
                input("RN", &self.checks(["recovery_rising", "removal_rising"])),
                "clear : \"!RN\";",
            );
        }
        let storage = if launch == capture {
            format!("ff (S, SN) {{ clocked_on : \"{clock}\"; next_state : \"D\"; {clear} }}")
        } else {
            // OpenSTA keeps the slew of only one of a latch's two arcs, so here both have the same.
            let slews = "rise_transition (scalar) { values (\"0.05\"); } fall_transition (scalar) { values (\"0.06\"); }";
            let arc = |(from, kind)| {
                format!(
                    "timing () {{ related_pin : \"{from}\"; {kind}; {}{slews} }}\n",
                    self.tables(&["cell_rise", "cell_fall"], "arc", 0.04)
                )
            };
            arcs = [("CK", "timing_type : rising_edge"), ("D", "timing_sense : positive_unate")]
                .map(arc)
                .concat();
            format!("latch (S, SN) {{ enable : \"{clock}\"; data_in : \"D\"; }}")
        };
        let data =
            input("D", &self.checks([&format!("setup_{capture}"), &format!("hold_{capture}")]));
        let clock =
            input("CK", "clock : true; min_pulse_width_high : 0.3; min_pulse_width_low : 0.4;");
        format!(
            "cell ({name}) {{ {storage}\n{clock}{data}{reset}pin (Q) {{ direction : output; function : \"S\";\n{arcs}}} }}\n"
        )
    }
}

fn input(name: &str, more: &str) -> String {
    format!("pin ({name}) {{ direction : input; capacitance : 1.5; {more} }}\n")
}

pub(super) fn text() -> String {
    let mut writer = Writer::default();
    let cells = [
        writer.gate("BUF", "A", &[("A", "positive")]),
        writer.gate("INV", "!A", &[("A", "negative")]),
        writer.gate("AND", "A&B", &[("A", "positive"), ("B", "positive")]),
        writer.gate("NOR", "!(A|B)", &[("A", "negative"), ("B", "negative")]),
        writer.gate("XOR", "A^B", &[("A", "non"), ("B", "non")]),
        writer.gate("MUX", "(A&!S)|(B&S)", &[("A", "positive"), ("B", "positive"), ("S", "non")]),
        writer.register("DFF", "rising", "rising", false),
        writer.register("DFFN", "falling", "falling", false),
        writer.register("DFFR", "rising", "rising", true),
        writer.register("LATCH", "rising", "falling", false),
    ];
    format!("{HEAD}{}}}\n", cells.concat())
}
