//! The judges of the shared folder, which use none of droop's code.

use std::process::{Command, Output};

use crate::rails::QUICK;
use crate::support::{Folder, Run, on_design, shared};

fn script(name: &str, design: &str, args: &[&str]) -> Option<Output> {
    let (script, config) =
        (shared(&format!("judge/{name}"))?, shared(&format!("designs/{design}/droop.toml"))?);
    Some(Command::new("python3").arg(script).arg(config).args(args).output().unwrap())
}

/// The flag for the waveform that Icarus Verilog gives a design.
pub(crate) fn waveform(folder: &Folder, design: &str, args: &[&str]) -> Option<String> {
    let vcd = folder.path(&format!("{design}.vcd"));
    let done = script("gate_level.py", design, &[&[&*vcd], args].concat())?;
    assert!(done.status.success(), "{}", String::from_utf8_lossy(&done.stderr));
    Some(format!("--vcd={vcd}"))
}

/// The worst drop under that waveform, before and after an ECO.
pub(crate) fn drops(design: &str, eco: &Run) -> [f64; 2] {
    let edited = eco.edited_design();
    let has_spef =
        shared(&format!("designs/{design}/design.spef.gz")).is_some_and(|path| path.exists());
    [&[][..], &[&*edited[0], &edited[1]]].map(|files| {
        let folder = Folder::new();
        let vcd = waveform(&folder, design, &files[..files.len().min(1 + usize::from(has_spef))])
            .unwrap();
        let run = on_design("dynamic", design, &[files, &QUICK, &[&vcd]].concat()).unwrap();
        run.exits(0).number("/worst_drop_v")
    })
}

pub(crate) fn assert_no_check_is_broken(design: &str, eco: &Run) {
    let done = script("opensta.py", design, &[eco.path("").to_str().unwrap()]).unwrap();
    assert!(done.status.success(), "{}", String::from_utf8_lossy(&done.stdout));
}
