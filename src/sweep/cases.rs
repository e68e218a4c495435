//! The file of cases: a table of flags for each.

use droop_parsers::Source;
use toml::Spanned;
use toml::de::DeTable;

use crate::error::Result;
use crate::versioned;

const VERSION: u32 = 1;
const FORM: &str = "write each case as [case.NAME], with the flags that differ as its keys";

pub(crate) fn read_cases(source: &Source) -> Result<Spanned<DeTable<'_>>> {
    versioned::read(source, VERSION, FORM)
}

/// In the order of the file.
pub(crate) fn case_tables<'a>(
    source: &Source,
    file: &'a DeTable<'a>,
) -> Result<Vec<(&'a str, &'a DeTable<'a>)>> {
    let mut cases = Vec::new();
    for (key, value) in file {
        let tables = value.get_ref().as_table().filter(|_| key.get_ref() == "case");
        let tables = tables.ok_or_else(|| {
            source.error_at(key.span().start, format!("unknown key `{key}`"), FORM)
        })?;
        for (name, table) in tables {
            let (offset, name) = (name.span().start, &**name.get_ref());
            let is_plain = |c: char| c.is_ascii_alphanumeric() || "_-+.".contains(c);
            if name.is_empty() || name.starts_with('.') || !name.chars().all(is_plain) {
                return Err(source
                    .error_at(
                        offset,
                        "this name cannot be a folder's",
                        "use letters, digits, _, -, + and inner dots",
                    )
                    .into());
            }
            let table = table
                .get_ref()
                .as_table()
                .ok_or_else(|| source.error_at(offset, "this case is not a table", FORM))?;
            cases.push((offset, name, table));
        }
    }
    if cases.is_empty() {
        return Err(source.error("this file has no case", FORM).into());
    }
    cases.sort_by_key(|case| case.0);
    Ok(cases.into_iter().map(|(_, name, table)| (name, table)).collect())
}
