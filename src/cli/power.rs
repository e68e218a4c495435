//! `droop power`.

use clap::Args;

use super::design_options::DesignOptions;
use crate::engine::{Engine, Request, Scope};
use crate::error::Result;
use crate::notes::Notes;
use crate::report::{self, Outcome};

#[derive(Args)]
pub(super) struct Options {
    #[command(flatten)]
    design: DesignOptions,
}

pub(super) fn run(options: &Options, notes: &mut Notes) -> Result<Outcome> {
    let engine = Engine::load(&Request::new(options.design.inputs(), Scope::POWER), notes)?;
    report::power::outcome(&engine, &engine.evaluate(notes)?)
}
