//! The examples at the foot of each command's help.

use clap::Command;

const EXAMPLES: [(&str, &[&str]); 23] = [
    ("demo", &["droop demo --out example", "droop demo --design-only --out example"]),
    (
        "init",
        &[
            "droop init flow/results/sky130hd/ibex/base",
            "droop init runs/RUN_2026-01-05_10-00-00 --write chip.toml",
        ],
    ),
    ("check", &["droop check --lef tech.lef --lef cells.lef --def chip.def"]),
    ("timing", &["droop timing --lib cells.lib --verilog chip.v --sdc chip.sdc --spef chip.spef"]),
    ("power", &["droop power -c droop.toml --saif run.saif --scope tb/dut"]),
    (
        "ir",
        &[
            "droop ir -c droop.toml --max-drop 3%",
            "droop ir -c droop.toml --net VDD --vsrc VDD=bumps.loc",
        ],
    ),
    (
        "dynamic",
        &["droop dynamic -c droop.toml --package-inductance 100pH --package-resistance 50mohm"],
    ),
    (
        "model",
        &[
            "droop model -c core/droop.toml --out core-model",
            "droop dynamic -c top.toml --block-model core-model/block-model.json",
        ],
    ),
    ("rush", &["droop rush -c droop.toml --upf chip.upf --max-rush-current 20mA"]),
    ("impedance", &["droop impedance -c droop.toml --package package.sp --target-impedance 2ohm"]),
    ("skew", &["droop skew -c droop.toml --max-cells 50 --dialect innovus"]),
    (
        "cuts",
        &[
            "droop cuts -c droop.toml",
            "droop cuts --deck mesh.sp --blocks blocks.csv --max-drop 0.3V",
        ],
    ),
    ("rails", &["droop rails -c droop.toml"]),
    ("fix", &["droop fix -c droop.toml --dialect icc2"]),
    (
        "plan",
        &[
            "droop plan -c droop.toml --max-drop 2% --max-dynamic-drop 80mV",
            "droop plan --lef tech.lef --lef cells.lef --core 400x300um --power 20mW --voltage 1.2V",
        ],
    ),
    (
        "signoff",
        &[
            "droop signoff -c droop.toml --max-drop 3% --max-dynamic-drop 80mV --waivers waivers.toml",
        ],
    ),
    (
        "sweep",
        &[
            "droop sweep signoff -c droop.toml --cases cases.toml",
            "droop sweep ir -c droop.toml --cases cases.toml --slurm --sbatch=--mem=8G -- --max-drop 3%",
        ],
    ),
    (
        "characterise",
        &[
            "droop characterise -c droop.toml --spice cells.spice --device-models tt=models.lib",
            "droop characterise --lib cells.lib --spice cells.spice --device-models tt=models.lib --cell '*'",
        ],
    ),
    ("solve", &["droop solve grid.sp"]),
    (
        "explore",
        &[
            "droop explore --node 7nm --frequency 3.6GHz --rail-width 3 --stripes 1 --stripe-width 10",
        ],
    ),
    ("noc", &["droop noc --mesh 6x6 --routing xy --traffic transpose --injection-rate 0.015"]),
    ("tcl", &["droop tcl > droop.tcl"]),
    ("completions", &["source <(droop completions bash)"]),
];

const FIRST_STEPS: [&str; 3] =
    ["droop demo", "droop init RESULTS_FOLDER", "droop signoff -c droop.toml"];
const STATUS: &str =
    "Exit status: 0 done; 1 a limit or check failed; 2 bad usage or input; 3 internal error.";

pub(super) fn with_examples(cli: Command) -> Command {
    let section = |lines: &[&str]| format!("Examples:\n  {}", lines.join("\n  "));
    let cli = cli.after_help(format!("{}\n\n{STATUS}", section(&FIRST_STEPS)));
    cli.mut_subcommands(|command| {
        match EXAMPLES.iter().find(|(name, _)| *name == command.get_name()) {
            Some((_, lines)) => command.after_help(section(lines)),
            None => command,
        }
    })
}
