//! Impedance, a package's deck, the die's model and a step in load, against ngspice and by hand.

use std::f64::consts::TAU;

use super::chip::{FARADS, PACKAGE, REGISTERS, ROWS, TwoDomains};
use crate::ngspice;
use crate::support::{Run, assert_close};

fn resonance(run: &Run) -> [f64; 2] {
    ["hz", "ohm"].map(|unit| run.number(&format!("/ports/0/peak_{unit}")))
}

#[test]
fn impedance_agrees_with_ngspice_at_every_frequency() {
    let run = TwoDomains::new().run("impedance", &[PACKAGE, "--write-spice"]).exits(0);
    let table = run.text("impedance.csv");
    let own =
        Vec::from_iter(table.lines().filter_map(|row| row.strip_prefix("VDD,,")).map(|row| {
            let mut numbers = row.split(',').map(|cell| cell.parse::<f64>().unwrap());
            (numbers.next().unwrap(), numbers.next().unwrap())
        }));
    let theirs = &ngspice::columns(&run.path("impedance.sp"))["vm(z)"];
    assert!(theirs.len() > 50);
    for &(hertz, ohms) in theirs {
        let same = own.iter().find(|it| (it.0 / hertz - 1.0).abs() < 1e-5).unwrap();
        assert_close(&format!("{hertz} Hz"), same.1, ohms, 1e-3);
    }
    // The package's capacitor rings with the board, and the die with the bond wires.
    assert_eq!(run.json()["ports"][0]["resonances"].as_array().unwrap().len(), 2);
}

#[test]
fn the_resonance_is_that_of_the_inductance_and_the_cells() {
    let args = [
        "--package-inductance=50nH",
        "--package-resistance=1ohm",
        "--power-switch=HEAD:VDDG:VDD=1ohm",
    ];
    let run = TwoDomains::new().run("impedance", &args).exits(0);
    let farads = 2.0 * FARADS * (ROWS * REGISTERS) as f64;
    assert_close("resonance", resonance(&run)[0], 1.0 / (TAU * (100e-9 * farads).sqrt()), 0.02);
    assert_eq!(run.json()["ports"][0]["resonances"][0]["nearest_harmonic"]["number"], 1);
}

#[test]
fn the_die_model_in_the_package_does_what_the_whole_circuit_does() {
    let chip = TwoDomains::new();
    let (run, whole) =
        (chip.run("impedance", &[PACKAGE]).exits(0), chip.run("dynamic", &[PACKAGE]).exits(0));
    let bench = |name: &str, commands: &str| {
        let package = std::fs::read_to_string("testdata/domains/package.sp").unwrap();
        let deck = format!(
            "{package}{}X1 p g board 0 wire_bond\nX2 p g two_die\nV1 supply 0 1\nVm supply board 0\nF1 0 amps Vm 1\nRamps amps 0 1\n{commands}\n.end\n",
            run.text("die.sp")
        );
        ngspice::columns(chip.0.write(name, &deck).as_ref())
    };
    let (hertz, _) = ngspice::highest(
        &bench(
            "ac.sp",
            "I1 g p AC 1\nE1 z 0 p g 1\nRz z 0 1\n.ac dec 200 100meg 10g\n.print ac vm(z)",
        )["vm(z)"],
    );
    assert_close("resonance", hertz, resonance(&run)[0], 0.1);
    let amps = &bench("tran.sp", ".tran 10p 200n\n.print tran v(amps)")["v(amps)"];
    let steady = Vec::from_iter(amps.iter().copied().filter(|it| it.0 > 196e-9));
    assert_close("peak current", ngspice::highest(&steady).1, whole.number("/peak_current_a"), 0.1);
}

#[test]
fn a_deck_of_one_branch_a_net_equals_the_flags() {
    let chip = TwoDomains::new();
    let deck = ".SUBCKT p vdd_die vdd_pcb VSS\nR1 vdd_pcb a 2\nL1 a vdd_die 1n\nR2 0 b 2\nL2 b VSS 1n\n.ENDS\n";
    let deck = ["--package", &chip.0.write("one.sp", deck)];
    for (command, key) in [("ir", "/static_drop_v"), ("dynamic", "/worst_drop_v")] {
        let flags =
            chip.run(command, &["--package-resistance=2ohm", "--package-inductance=1nH"]).exits(0);
        assert_close(key, chip.run(command, &deck).exits(0).number(key), flags.number(key), 1e-3);
    }
}

#[test]
fn a_bad_package_is_refused_at_its_line() {
    let chip = TwoDomains::new();
    for (deck, words) in [
        ("* p\n.subckt p VCC VDD\nR1 VCC VDD 1\n.ends\n", ["bad.sp:2", "VCC"]),
        (".subckt p VDD VDD_BOARD\nR1 VDD VDD_BOARD 1\nK1 L1 L2 0.5\n.ends\n", ["bad.sp:3", "K1"]),
        (
            ".subckt p VDD VDD_BOARD\nC1 VDD VDD_BOARD 1n\n.ends\n",
            ["bad.sp:1", "no direct current"],
        ),
        (".subckt p VDD VDD_BOARD\nR1 VDD VDD_BOARD 1\n", ["bad.sp:1", ".ends"]),
    ] {
        chip.run("ir", &["--package", &chip.0.write("bad.sp", deck)]).refuses(&words);
    }
}

#[test]
fn a_step_in_load_rings_a_slow_package_by_its_characteristic_impedance() {
    let args = [
        "--package-inductance=500nH",
        "--package-resistance=2ohm",
        "--power-switch=HEAD:VDDG:VDD=1ohm",
    ];
    let chip = TwoDomains::new();
    let (run, steady) =
        (chip.run("impedance", &args).exits(0), chip.run("dynamic", &args).exits(0));
    let ohms = (1e-6 / run.number("/die_model/0/capacitance_f")).sqrt();
    let ringing = run.number("/load_step/worst_drop_v") - run.number("/load_step/steady_drop_v");
    // The cells draw less as they sag, which takes about a tenth off.
    assert_close("ringing", ringing, 0.9 * ohms * steady.number("/mean_current_a"), 0.1);
    let limit = format!("--max-dynamic-drop={}V", 2.0 * steady.number("/worst_drop_v"));
    chip.run("dynamic", &[&args[..], &[&limit]].concat()).exits(0);
    chip.run("impedance", &[&args[..], &[&limit]].concat()).exits(1);
}
