//! The numbers of a model that has no layout to read them from, each with its origin.
//!
//! [`model!`] declares a struct of SI values. [`Parameters`] fills it from a preset, a TOML file and
//! flags, and remembers which values nobody vouches for.

use droop_parsers::Source;
use serde_json::{Map, Value};
use toml::de::{DeTable, DeValue};

use crate::error::{Error, Result};
use crate::notes::Notes;
use crate::units::quantity;

const MOST_SWEEP_POINTS: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    /// Published; the manual says where.
    Sourced,
    Fitted,
    Assumed,
    /// From the user's flags or files.
    Given,
}

/// What a parameter may be. Ranges are closed.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Kind {
    Count(u32, u32),
    /// A plain number, which may also be written as a percentage.
    Number(f64, f64),
    /// A unit such as `J`, `F/m` or `F/m2`, and the range in that unit.
    Quantity(&'static str, f64, f64),
}

pub(crate) struct Parameter<M> {
    pub(crate) key: &'static str,
    pub(crate) kind: Kind,
    pub(crate) value: fn(&mut M) -> &mut f64,
}

pub(crate) trait Model: Clone + Default + 'static {
    const FIELDS: &'static [Parameter<Self>];
}

/// Declares a [`Model`]: `struct Name { field: Kind, ... }`.
macro_rules! model {
    ($(#[$doc:meta])* struct $name:ident { $($(#[$note:meta])* $field:ident: $kind:expr,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, Default)]
        pub(crate) struct $name {
            $($(#[$note])* pub(crate) $field: f64,)*
        }

        impl $crate::parameters::Model for $name {
            const FIELDS: &'static [$crate::parameters::Parameter<Self>] = &[$(
                $crate::parameters::Parameter {
                    key: stringify!($field),
                    kind: $kind,
                    value: |model| &mut model.$field,
                },
            )*];
        }
    };
}
pub(crate) use model;

/// A key, a value as a user would write it, and where the value is from.
pub(crate) type Preset = (&'static str, &'static str, Origin);

impl Kind {
    pub(crate) fn parse(self, text: &str) -> std::result::Result<f64, String> {
        let number = |text: &str| text.trim().parse::<f64>().map_err(|_| self.expected());
        let value = match (self, text.trim().strip_suffix('%')) {
            (Self::Quantity(unit, ..), _) => compound_quantity(text, unit)?,
            (Self::Number(..), Some(percent)) => number(percent)? / 100.0,
            _ => number(text)?,
        };
        self.check(value)
    }

    /// Reads `A,B,C`, where each item is a value or `FROM:TO:COUNT` for evenly spaced ones.
    pub(crate) fn parse_list(self, text: &str) -> std::result::Result<Vec<f64>, String> {
        let mut values = Vec::new();
        for item in text.split(',') {
            match item.split(':').collect::<Vec<_>>()[..] {
                [one] => values.push(self.parse(one)?),
                [from, to, count] => {
                    let (from, to) = (self.parse(from)?, self.parse(to)?);
                    let steps = Self::Count(2, MOST_SWEEP_POINTS as u32).parse(count)? - 1.0;
                    for step in 0..=steps as u32 {
                        let value = from + (to - from) * f64::from(step) / steps;
                        values.push(self.check(tidy(value))?);
                    }
                }
                _ => return Err("expected values with commas between, or FROM:TO:COUNT".to_owned()),
            }
            if values.len() > MOST_SWEEP_POINTS {
                return Err(format!("a sweep has at most {MOST_SWEEP_POINTS} values"));
            }
        }
        Ok(values)
    }

    pub(crate) fn unit(self) -> &'static str {
        if let Self::Quantity(unit, ..) = self { unit } else { "" }
    }

    fn check(self, value: f64) -> std::result::Result<f64, String> {
        let fits = match self {
            Self::Count(least, most) => {
                value.fract() == 0.0 && (f64::from(least)..=f64::from(most)).contains(&value)
            }
            Self::Number(least, most) | Self::Quantity(_, least, most) => {
                (least..=most).contains(&tidy(value))
            }
        };
        if fits { Ok(value) } else { Err(self.expected()) }
    }

    fn expected(self) -> String {
        match self {
            Self::Count(least, most) => format!("expected a whole number from {least} to {most}"),
            Self::Number(least, most) => format!("expected a number from {least} to {most}"),
            Self::Quantity(unit, least, most) => format!("expected {least:e} to {most:e} {unit}"),
        }
    }
}

/// Drops the last digits, which arithmetic on decimal fractions leaves untidy.
fn tidy(value: f64) -> f64 {
    format!("{value:.11e}").parse().unwrap_or(value)
}

/// Like [`quantity`], but also per length or area: `75fF/mm`, `1nF/mm2`.
fn compound_quantity(text: &str, unit: &str) -> std::result::Result<f64, String> {
    let Some((above, below)) = unit.split_once('/') else { return quantity(text, unit) };
    let (square, power) = if below.ends_with('2') { ("2", 2) } else { ("", 1) };
    let parts = text.split_once('/').and_then(|(amount, per)| {
        let length = quantity(&format!("1{}", per.trim().strip_suffix(square)?), "m");
        Some((amount, length.ok()?))
    });
    let (amount, length) =
        parts.ok_or_else(|| format!("give the unit, such as {above}/um{square} or {unit}"))?;
    Ok(tidy(quantity(amount, above)? / length.powi(power)))
}

impl<M: Model> Parameter<M> {
    pub(crate) fn named(key: &str) -> std::result::Result<(usize, &'static Self), String> {
        let plain = key.trim().replace('-', "_");
        M::FIELDS.iter().enumerate().find(|(_, field)| field.key == plain).ok_or_else(|| {
            let keys: Vec<_> = M::FIELDS.iter().map(|field| field.key).collect();
            format!("no parameter is called `{key}`; there are {}", keys.join(", "))
        })
    }

    /// The name in results, which ends in the unit.
    pub(crate) fn result_key(&self) -> String {
        match self.kind.unit() {
            "" => self.key.to_owned(),
            unit => format!("{}_{}", self.key, unit.to_lowercase().replace('/', "_per_")),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Parameters<M> {
    pub(crate) model: M,
    origins: Vec<Origin>,
}

impl<M: Model> Parameters<M> {
    /// `preset` names every field.
    pub(crate) fn new<'a>(preset: impl IntoIterator<Item = &'a Preset>) -> Self {
        let mut parameters = Self { model: M::default(), origins: Vec::new() };
        let mut origins = vec![None; M::FIELDS.len()];
        for &(key, text, origin) in preset {
            let (index, field) = Parameter::<M>::named(key).expect("a preset names real fields");
            *(field.value)(&mut parameters.model) = field.kind.parse(text).expect(key);
            origins[index] = Some(origin);
        }
        parameters.origins = origins.into_iter().collect::<Option<_>>().expect("a whole preset");
        parameters
    }

    /// Reads lines such as `supply = "0.9V"`.
    pub(crate) fn read(&mut self, source: &Source) -> Result<()> {
        let remedy = "write one parameter a line, such as supply = \"0.9V\"";
        let table = DeTable::parse(source.text()).map_err(|error| {
            source.error_at(error.span().map_or(0, |span| span.start), error.message(), remedy)
        })?;
        if table.get_ref().is_empty() {
            return Err(source.error("the file sets no parameter", remedy).into());
        }
        for (key, value) in table.get_ref() {
            let text = match value.get_ref() {
                DeValue::String(text) => Ok(text.to_string()),
                DeValue::Integer(number) => Ok(number.to_string()),
                DeValue::Float(number) => Ok(number.to_string()),
                _ => Err(format!("`{key}` must be one string or number")),
            };
            text.and_then(|text| self.parse(key.get_ref(), &text))
                .map_err(|problem| source.error_at(key.span().start, problem, remedy))?;
        }
        Ok(())
    }

    /// Applies flags of the form `KEY=VALUE`.
    pub(crate) fn assign(&mut self, settings: &[String]) -> Result<()> {
        for setting in settings {
            let pair = setting.split_once('=').ok_or_else(|| format!("no `=` in `{setting}`"));
            pair.and_then(|(key, text)| self.parse(key, text))
                .map_err(|problem| Error::input(problem, "write such as --set supply=0.9V"))?;
        }
        Ok(())
    }

    pub(crate) fn parse(&mut self, key: &str, text: &str) -> std::result::Result<(), String> {
        let (index, field) = Parameter::<M>::named(key)?;
        let value = field.kind.parse(text).map_err(|why| format!("bad {key} `{text}`: {why}"))?;
        *(field.value)(&mut self.model) = value;
        self.origins[index] = Origin::Given;
        Ok(())
    }

    /// Sets a value that droop has from a flag or has worked out from the user's files.
    pub(crate) fn give(&mut self, key: &str, value: f64) -> Result<()> {
        let (index, field) = Parameter::<M>::named(key).map_err(Error::internal)?;
        *(field.value)(&mut self.model) = field.kind.check(value).map_err(|why| {
            let problem = format!("{key} comes out as {value:e}: {why}");
            Error::input(problem, "check the inputs and their units")
        })?;
        self.origins[index] = Origin::Given;
        Ok(())
    }

    pub(crate) fn is_given(&self, key: &str) -> bool {
        Parameter::<M>::named(key).is_ok_and(|(index, _)| self.origins[index] == Origin::Given)
    }

    /// Names the values that are still the preset's.
    pub(crate) fn note_origins(&self, preset: &str, notes: &mut Notes) {
        for (origin, code, words) in [
            (Origin::Sourced, "parameters-published", "published values"),
            (Origin::Fitted, "parameters-fitted", "fitted values"),
            (Origin::Assumed, "parameters-assumed", "values with no source"),
        ] {
            let fields = M::FIELDS.iter().zip(&self.origins).filter(|(_, it)| **it == origin);
            let keys: Vec<_> = fields.map(|(field, _)| field.key).collect();
            if !keys.is_empty() {
                notes
                    .assume(code, format!("the {preset} preset's {words} for {}", keys.join(", ")));
            }
        }
    }

    pub(crate) fn json(&self) -> Map<String, Value> {
        let mut model = self.model.clone();
        let entry =
            |field: &Parameter<M>| (field.result_key(), (*(field.value)(&mut model)).into());
        M::FIELDS.iter().map(entry).collect()
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    model! {
        struct Sample {
            wires: Kind::Count(1, 9),
            share: Kind::Number(0.0, 1.0),
            decap: Kind::Quantity("F/m2", 0.0, 1.0),
        }
    }

    const TEXT: &str = "wires = 3\nshare = \"25%\"\ndecap = \"2 nF/mm2\"\n";

    fn read(text: &str) -> Result<Sample> {
        let preset = [("wires", "1"), ("share", "0"), ("decap", "0F/m2")];
        let mut parameters = Parameters::new(&preset.map(|(key, it)| (key, it, Origin::Assumed)));
        parameters.read(&Source::new("s.toml", text)).map(|()| parameters.model)
    }

    #[test]
    fn reads_counts_percentages_and_compound_units() {
        let Sample { wires, share, decap } = read(TEXT).unwrap();
        assert_eq!((wires, share, decap), (3.0, 0.25, 2e-3));
        let rates = Kind::Number(0.0, 1.0).parse_list("0.01:0.03:3,0.5");
        assert_eq!(rates.unwrap(), [0.01, 0.02, 0.03, 0.5]);
    }

    #[test]
    fn bad_values_are_refused_at_their_line() {
        for line in ["wires = 2.5", "share = nan", "decap = 2", "decap = \"2nF/mm\"", "wire = 1"] {
            let error = read(&format!("# title\n{line}\n")).unwrap_err().to_string();
            assert!(error.starts_with("s.toml:2:") && error.contains(line), "{error}");
        }
    }

    #[test]
    fn damaged_files_give_an_error_or_values_in_range() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for _ in 0..2000 {
            let mut bytes = TEXT.as_bytes()[..random.random_range(1..=TEXT.len())].to_vec();
            let at = random.random_range(0..bytes.len());
            bytes[at] = random.random();
            if let Ok(it) = read(&String::from_utf8_lossy(&bytes)) {
                assert!(it.wires >= 1.0 && it.share <= 1.0 && it.decap >= 0.0, "{it:?}");
            }
        }
    }
}
