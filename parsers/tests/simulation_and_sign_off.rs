//! The readers of SPEF, Verilog, slack reports, SAIF and waveforms.

#[path = "../../tests/cli/shared.rs"]
mod shared;

use droop_parsers::slack_report::{self, Format, Point};
use droop_parsers::waveform::{self, Stream, Value, Waveform};
use droop_parsers::{Error, Source, saif, spef, verilog};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const SPEF: &str = include_str!("../../testdata/spef/net.spef");
const VERILOG: &str = include_str!("../../testdata/verilog/pair.v");
const OPENSTA: &str = include_str!("../../testdata/reports/opensta.rpt");
const INNOVUS: &str = include_str!("../../testdata/reports/innovus.rpt");
const SAIF: &str = include_str!("../../testdata/activity/pair.saif");
const VCD: &str = include_str!("../../testdata/activity/pair.vcd");

fn text(text: &str) -> Source {
    Source::new("input", text)
}

fn shared_text(name: &str) -> Option<Source> {
    shared::shared(name).map(|path| Source::read(path).unwrap())
}

fn waves(text: &str) -> Result<Waveform, Error> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    waveform::read(file.path())
}

/// Each bit's changes by name, in the form that `Waveform::bits` gives.
type Changes = std::collections::BTreeMap<String, Vec<(f64, Option<bool>)>>;

fn streamed_file(path: &std::path::Path, scope: &str) -> Result<Changes, Error> {
    let stream = Stream::open(path)?;
    let mut bits = vec![Vec::<(f64, Option<bool>)>::new(); stream.bit_count()];
    stream.read(&vec![true; stream.bit_count()], |time, changes| {
        for change in changes {
            let level = [Value::Low, Value::High]
                .contains(&change.value)
                .then_some(change.value == Value::High);
            if bits[change.bit].last().and_then(|last| last.1) != level {
                bits[change.bit].push((time, level));
            }
        }
    })?;
    Ok(stream.bits(scope).into_iter().map(|named| (named.name, bits[named.bit].clone())).collect())
}

fn streamed(text: &str) -> Result<Changes, Error> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    streamed_file(file.path(), "tb/dut")
}

fn close(a: f64, b: f64) -> bool {
    (a - b).abs() <= 1e-9 * b.abs()
}

fn full_name(point: &Point) -> String {
    point.pin.as_ref().map_or(point.name.clone(), |pin| format!("{}/{pin}", point.name))
}

#[test]
fn spef_in_other_units_and_delimiters() {
    let spef = spef::read(&text(SPEF)).unwrap();
    let [far, net] = &spef.nets[..] else { panic!("{spef:?}") };
    assert!(spef.includes_pin_capacitance && close(far.total_capacitance, 7e-15));
    assert!(net.name == "in[0]" && close(net.total_capacitance, 6e-15));
    let pins: Vec<_> = net.connections.iter().map(|c| (c.instance.as_deref(), &*c.pin)).collect();
    assert_eq!(pins, [(None, "in[0]"), (Some("s/r[0]"), "D")]);
    assert!(close(net.nodes[2].ground_capacitance, 2e-15));
    assert!(close(net.nodes[2].coupling_capacitance, 1e-15));
    let resistors: Vec<_> = net.resistors.iter().map(|r| (r.nodes, r.resistance)).collect();
    assert_eq!(resistors, [([0, 2], 1000.0), ([2, 1], 500.0)]);
    for bad in ["-1", "nan"] {
        assert_eq!(
            spef::read(&text(&SPEF.replace("0.25", bad))).unwrap_err().location.line,
            Some(29)
        );
    }
}

#[test]
fn extracted_nets_are_trees_that_add_up_to_their_totals() {
    for design in ["clocking", "gcd_vcd", "riscv32i", "sdr", "wb_host"] {
        let Some(source) = shared_text(&format!("designs/{design}/design.spef.gz")) else { return };
        let nets = spef::read(&source).unwrap().nets;
        assert_eq!(nets.len(), source.text().matches("*D_NET").count());
        for net in nets.iter().filter(|net| !net.resistors.is_empty()) {
            let sum: f64 =
                net.nodes.iter().map(|n| n.ground_capacitance + n.coupling_capacitance).sum();
            assert!((sum - net.total_capacitance).abs() <= 1e-4 * sum, "{design} {}", net.name);
            assert!(net.nodes.len() <= net.resistors.len() + 1, "{design} {}", net.name);
        }
    }
}

#[test]
fn netlists_of_every_flow_are_read() {
    for design in ["aes", "ariane", "clocking", "fpga", "gcd_vcd", "nvdla", "sdr", "wb_host"] {
        let Some(source) = shared_text(&format!("designs/{design}/design.v.gz")) else { return };
        assert_eq!(
            verilog::read(&source).unwrap().len(),
            source.text().matches("endmodule").count()
        );
    }
}

#[test]
fn small_reports_of_each_kind() {
    let table = "Endpoint;Startpoint;hold_ns;setup_ns\nb;a;0,25;\n";
    for (report, expected) in [
        (OPENSTA, ("in[0]", "s/r[0]/D", false, 3.75, None)),
        (INNOVUS, ("s/r[0]/CK", "s/r[1]/D", true, -0.012, Some(1e-9))),
        (table, ("a", "b", true, 0.25, Some(1e-9))),
    ] {
        let report = slack_report::read(&text(report)).unwrap();
        let [path] = &report.paths[..] else { panic!("{report:?}") };
        let (start, end) = (full_name(&path.start), full_name(&path.end));
        assert_eq!((&*start, &*end, path.is_hold, path.slack, report.time_unit), expected);
    }
}

#[test]
fn sign_off_reports_give_every_start_end_and_slack() {
    for (name, format, setup, hold) in [
        ("designs/clocking/reference/primetime-setup", Format::PrimeTime, 256, 0),
        ("designs/clocking/reference/primetime-hold", Format::PrimeTime, 0, 390),
        ("designs/riscv32i/reference/opensta-paths", Format::OpenSta, 100, 100),
        ("reports/innovus-setup", Format::Innovus, 50, 0),
        ("reports/innovus-hold", Format::Innovus, 0, 50),
    ] {
        let Some(source) = shared_text(&format!("{name}.rpt.gz")) else { return };
        let report = slack_report::read(&source).unwrap();
        let holds = report.paths.iter().filter(|path| path.is_hold).count();
        assert_eq!((report.format, report.paths.len() - holds, holds), (format, setup, hold));
        // Each figure stands in a fixed column of the lines that hold its label.
        let column = |label: &str, at: usize| -> Vec<String> {
            let lines = source.text().lines().filter(|line| line.contains(label));
            lines
                .map(|line| line.replace("= ", "").split_whitespace().nth(at).unwrap().into())
                .collect()
        };
        let (starts, slacks) = match format {
            Format::Innovus => (column("Beginpoint:", 1), column("Slack Time", 2)),
            Format::OpenSta => (column("Startpoint:", 1), column("slack (", 0)),
            _ => (column("Startpoint:", 1), column("slack (", 2)),
        };
        let shown = |point: &Point| {
            if format == Format::Innovus { full_name(point) } else { point.name.clone() }
        };
        for (index, (path, end)) in report.paths.iter().zip(column("Endpoint:", 1)).enumerate() {
            assert_eq!((&shown(&path.start), shown(&path.end)), (&starts[index], end));
            assert_eq!(path.slack, slacks[index].parse::<f64>().unwrap());
        }
        let last = source.text().rfind("Endpoint:").unwrap();
        assert!(slack_report::read(&text(&source.text()[..last + 1500])).is_err(), "{name}");
    }
}

#[test]
fn saif_gives_scopes_and_seconds() {
    let saif = saif::read(&text(SAIF)).unwrap();
    let [dut, cell] = &saif.scopes[..] else { panic!("{saif:?}") };
    assert_eq!((&*dut.path, &*cell.path, &*dut.nets[0].name), ("tb/dut", "tb/dut/b", "in[0]"));
    assert_eq!((dut.nets[0].toggles, cell.nets[0].toggles), (3.0, 2.0));
    assert!(close(saif.duration, 4e-9) && close(dut.nets[0].time_high, 1e-9));
}

#[test]
fn a_waveform_is_split_into_bits() {
    let mut waves = waves(VCD).unwrap();
    assert_eq!(waves.scopes(), ["tb", "tb/dut", "tb/dut/s"]);
    let bits = waves.bits("tb/dut").unwrap();
    let changes = |name| &bits.iter().find(|bit| bit.name == name).unwrap().changes;
    assert_eq!(bits.len(), 5);
    assert_eq!(changes("in[1]"), &[(0.0, None), (2e-9, Some(false)), (4e-9, Some(true))]);
    assert_eq!(changes("out[0]"), changes("in[1]"));
    assert_eq!(changes("s/clk"), &[(0.0, Some(false)), (2e-9, Some(true))]);
}

/// The second opinion is `wellen`'s reader.
#[test]
fn streaming_gives_what_loading_gives() {
    let own =
        std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../testdata/activity/pair.vcd");
    let real = shared::shared("designs/gcd_vcd/run.vcd.gz").map(|path| (path, "gcd_tb/gcd1"));
    for (path, scope) in [(own, "tb/dut")].into_iter().chain(real) {
        let loaded = waveform::read(&path).unwrap().bits(scope).unwrap().into_iter().map(|bit| {
            (bit.name, bit.changes.into_iter().skip_while(|change| change.1.is_none()).collect())
        });
        assert_eq!(streamed_file(&path, scope).unwrap(), loaded.collect::<Changes>());
    }
}

#[test]
fn a_stream_knows_nothing_while_dumping_is_off_and_names_a_bad_line() {
    let paused = streamed(&format!("{VCD}#5\n$dumpoff $end\n#9\n$dumpon 1! $end\n")).unwrap();
    let levels: Vec<_> = paused["s/clk"].iter().map(|change| change.1).collect();
    assert_eq!(levels, [Some(false), Some(true), None, Some(true)]);
    for bad in ["#3", "1?", "b12 \"", "b1"] {
        assert_eq!(
            streamed(&format!("{VCD}{bad}\n")).unwrap_err().location.line,
            Some(22),
            "{bad}"
        );
    }
}

#[test]
fn the_vcd_and_the_saif_of_one_run_agree() {
    let Some(source) = shared_text("designs/gcd_vcd/run.saif.gz") else { return };
    let saif = saif::read(&source).unwrap();
    let mut waves = waveform::read(&source.path().with_file_name("run.vcd.gz")).unwrap();
    let (bits, end) = (waves.bits("gcd_tb/gcd1").unwrap(), waves.span().1);
    assert!(close(end, saif.duration));
    let nets = &saif.scopes.iter().find(|scope| scope.path == "gcd_tb/gcd1").unwrap().nets;
    assert!(nets.len() > 200);
    for net in nets {
        let changes = &bits.iter().find(|bit| bit.name == net.name).expect(&net.name).changes;
        let ends = changes.iter().skip(1).map(|change| change.0).chain([end]);
        let high = changes.iter().zip(ends).filter(|(change, _)| change.1 == Some(true));
        assert!(
            close(high.map(|(change, end)| end - change.0).sum(), net.time_high),
            "{}",
            net.name
        );
    }
}

#[test]
fn a_cut_file_is_an_error() {
    let cuts = |whole: &'static str, after: &str| {
        (whole.find(after).unwrap() + after.len()..whole.trim_end().len())
            .map(|at| text(&whole[..at]))
    };
    assert!(
        cuts(SPEF, "*").take(200).chain(cuts(SPEF, "*D_")).all(|cut| spef::read(&cut).is_err())
    );
    assert!(cuts(VERILOG, "*)\nm").all(|cut| verilog::read(&cut).is_err()));
    assert!(cuts(SAIF, "(").all(|cut| saif::read(&cut).is_err()));
    assert!(
        cuts(OPENSTA, "S").take(OPENSTA.len() - 3).all(|cut| slack_report::read(&cut).is_err())
    );
    assert!(waves(&VCD[..100]).is_err() && waves(&VCD[..VCD.len() - 3]).is_err());
    assert!(streamed(&VCD[..100]).is_err() && streamed(&VCD[..VCD.len() - 3]).is_err());
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 1000, failure_persistence: None, ..Default::default() })]

    #[test]
    fn damage_never_causes_a_panic(at: usize, lost in 0..9_usize, new in "[ -~\né]{0,3}") {
        let damaged = |whole: &str| {
            let at = at % (whole.len() - lost);
            text(&[&whole[..at], &new, &whole[at + lost..]].concat())
        };
        let errors = [
            spef::read(&damaged(SPEF)).err(),
            verilog::read(&damaged(VERILOG)).err(),
            slack_report::read(&damaged(OPENSTA)).err(),
            slack_report::read(&damaged(INNOVUS)).err(),
            saif::read(&damaged(SAIF)).err(),
            waves(damaged(VCD).text()).and_then(|mut waves| waves.bits("tb")).err(),
            streamed(damaged(VCD).text()).err(),
        ];
        prop_assert!(errors.iter().flatten().all(|error| !error.remedy.is_empty()));
    }
}
