//! Files that users keep, and that therefore state the version of their format.

use droop_parsers::Source;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use toml::de::{DeTable, DeValue};

use crate::error::{Error, Result};

/// The file's keys other than `version`. `form` tells how such a file is written.
pub(crate) fn read<'a>(
    source: &'a Source,
    version: u32,
    form: &str,
) -> Result<toml::Spanned<DeTable<'a>>> {
    let mut table = DeTable::parse(source.text()).map_err(|error| mistake(source, &error, form))?;
    let Some(stated) = table.get_mut().remove("version") else {
        return Err(source
            .error("this file states no version", format!("start it with version = {version}"))
            .into());
    };
    match stated.get_ref() {
        DeValue::Integer(number) if number.to_string() == version.to_string() => Ok(table),
        _ => {
            let problem = format!("this droop reads version {version} of the format only");
            Err(source
                .error_at(stated.span().start, problem, "use a newer droop, or correct the version")
                .into())
        }
    }
}

pub(crate) fn mistake(source: &Source, error: &toml::de::Error, form: &str) -> Error {
    source.error_at(error.span().map_or(0, |span| span.start), error.message(), form).into()
}

/// A JSON file that `writer`, a command, wrote in this `schema`. `flag` is what names such a file.
pub(crate) fn read_json<T: DeserializeOwned>(
    source: &Source,
    schema: u32,
    flag: &str,
    writer: &str,
) -> Result<T> {
    #[derive(Deserialize)]
    struct Version {
        schema: u32,
    }
    let text = source.text();
    let mistake = |error: serde_json::Error| {
        let lines = text.split_inclusive('\n').take(error.line().saturating_sub(1));
        let remedy = format!("give {flag} a file that `droop {writer}` wrote");
        source.error_at(lines.map(str::len).sum(), error.to_string(), remedy)
    };
    if serde_json::from_str::<Version>(text).map_err(mistake)?.schema != schema {
        let problem = format!("this droop reads schema {schema} of {flag} only");
        return Err(source
            .error(problem, format!("use a newer droop, or run `droop {writer}` again"))
            .into());
    }
    Ok(serde_json::from_str(text).map_err(mistake)?)
}
