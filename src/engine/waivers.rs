//! The waiver file: violations that someone has accepted, and why.

use std::path::PathBuf;

use droop_parsers::Source;
use serde::Deserialize;
use toml::Spanned;

use super::Violation;
use crate::check::Check;
use crate::design::name_matches;
use crate::error::Result;
use crate::notes::Notes;
use crate::{units, versioned};

const VERSION: u32 = 1;
const FORM: &str = "write each as [[waiver]] with check, object and reason, and optionally net, up-to or unchecked";

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(default)]
    waiver: Vec<Spanned<Waiver>>,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct Waiver {
    check: Check,
    object: String,
    net: Option<String>,
    up_to: Option<String>,
    #[serde(default)]
    unchecked: bool,
    reason: String,
    /// `up_to` as a number.
    #[serde(skip)]
    bound: Option<f64>,
    #[serde(skip)]
    is_used: bool,
}

#[derive(Clone, Default)]
pub(crate) struct Waivers(Vec<Waiver>);

impl Waivers {
    pub(crate) fn read(paths: &[PathBuf]) -> Result<Self> {
        let mut waivers = Self::default();
        paths.iter().try_for_each(|path| waivers.add(&Source::read(path)?))?;
        Ok(waivers)
    }

    fn add(&mut self, source: &Source) -> Result<()> {
        let table = toml::de::Deserializer::from(versioned::read(source, VERSION, FORM)?);
        let file =
            File::deserialize(table).map_err(|error| versioned::mistake(source, &error, FORM))?;
        for entry in file.waiver {
            let (offset, mut waiver) = (entry.span().start, entry.into_inner());
            if waiver.reason.trim().is_empty() {
                return Err(source
                    .error_at(offset, "this waiver gives no reason", "say why it is safe")
                    .into());
            }
            let bad_bound = |why| {
                source.error_at(
                    offset,
                    format!("bad up-to: {why}"),
                    "write it like \"60mV\", \"2mA\" or \"-20ps\"",
                )
            };
            waiver.bound = waiver.read_bound().map_err(bad_bound)?;
            self.0.push(waiver);
        }
        Ok(())
    }

    /// The first waiver that covers a violation gives it its reason.
    pub(super) fn apply(&mut self, violation: &mut Violation) {
        for waiver in &mut self.0 {
            if waiver.covers(violation) {
                waiver.is_used = true;
                violation.waiver.get_or_insert_with(|| waiver.reason.clone());
            }
        }
    }

    pub(super) fn warn_of_unused(&self, made: &[Check], notes: &mut Notes) {
        for waiver in self.0.iter().filter(|waiver| !waiver.is_used && made.contains(&waiver.check))
        {
            notes.warn(
                "waiver-unused",
                format!(
                    "the waiver of {} for {} covers nothing",
                    waiver.check.name(),
                    waiver.object
                ),
            );
        }
    }
}

impl Waiver {
    fn read_bound(&self) -> std::result::Result<Option<f64>, String> {
        let Some(text) = &self.up_to else { return Ok(None) };
        let unit =
            self.check.unit().filter(|_| !self.unchecked).ok_or("there is no value to bound")?;
        match text.trim().strip_prefix('-').filter(|_| self.check == Check::Timing) {
            Some(size) => units::quantity(size, unit).map(|size| Some(-size)),
            None => units::quantity(text, unit).map(Some),
        }
    }

    fn covers(&self, violation: &Violation) -> bool {
        let is_within = |bound| {
            violation.value.is_some_and(|value| {
                if self.check == Check::Timing { value >= bound } else { value <= bound }
            })
        };
        (self.check, self.unchecked) == (violation.check, violation.unchecked)
            && (self.net.is_none() || self.net == violation.net)
            && self.bound.is_none_or(is_within)
            && name_matches(&self.object, &violation.object)
    }
}
