//! `-c FILE`: turns a TOML file into the flags that the command line did not give.
//!
//! The flags' own definitions say which keys exist and which are paths, so a new flag needs
//! nothing here.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::parser::ValueSource;
use clap::{Arg, ArgAction, ArgMatches, Command};
use droop_parsers::Source;
use toml::Spanned;
use toml::de::{DeString, DeTable, DeValue};

use crate::error::Result;
use crate::load::{CornerSetting, split_instance};
use crate::versioned;

/// `args`, with what the configuration file adds to them.
pub(super) fn expand(cli: &Command, args: Vec<OsString>) -> Result<Vec<OsString>> {
    // Parsing twice takes a tenth of a short run.
    let may_name_one = args.iter().map(|arg| arg.to_string_lossy()).any(|arg| {
        arg.strip_prefix("--").map_or(arg.starts_with('-'), |long| long.starts_with("config"))
    });
    let given =
        may_name_one.then(|| parse_loosely(cli, &args)).flatten().map(|(_, _, given)| given);
    let Some(path) =
        given.as_ref().and_then(|given| given.try_get_one::<PathBuf>("config").ok()?)
    else {
        return Ok(args);
    };
    let source = Source::read(path)?;
    let form = "write lines such as def = \"chip.def\" or lef = [\"a.lef\", \"b.lef\"]";
    let table =
        DeTable::parse(source.text()).map_err(|error| versioned::mistake(&source, &error, form))?;
    add_table(cli, args, &source, table.get_ref())
}

/// Mistakes on the command line are left for the real parse to report.
fn parse_loosely(cli: &Command, args: &[OsString]) -> Option<(Command, String, ArgMatches)> {
    let mut cli = cli.clone().ignore_errors(true);
    cli.build();
    let (name, given) = cli.clone().try_get_matches_from(args).ok()?.remove_subcommand()?;
    Some((cli, name, given))
}

/// `args`, with a flag for each key of a table in `source` that they do not give already.
pub(super) fn add_table(
    cli: &Command,
    mut args: Vec<OsString>,
    source: &Source,
    table: &DeTable,
) -> Result<Vec<OsString>> {
    let Some((cli, name, given)) = parse_loosely(cli, &args) else { return Ok(args) };
    let Some(command) = cli.find_subcommand(&name) else { return Ok(args) };
    let path = source.path();
    let operands = args.split_off(args.iter().position(|arg| arg == "--").unwrap_or(args.len()));
    for (key, value) in table {
        let fail =
            |problem: String, remedy: &str| source.error_at(key.span().start, problem, remedy);
        let long = key.get_ref().replace('_', "-");
        let Some(arg) = flag(command, &long) else {
            // One file serves every command, so another command's key is no mistake.
            if cli.get_subcommands().any(|other| flag(other, &long).is_some()) {
                continue;
            }
            let remedy = format!("keys are the long flags that `droop {name} --help` lists");
            return Err(fail(format!("unknown key `{key}`"), &remedy).into());
        };
        if given.value_source(arg.get_id().as_str()) != Some(ValueSource::CommandLine) {
            let flags =
                flags_for(arg, &[], value.get_ref(), path.parent().unwrap_or(Path::new("")));
            let remedy = format!("see --{long} in `droop {name} --help`");
            args.extend(
                flags.map_err(|why| fail(format!("bad value for `{key}`: {why}"), &remedy))?,
            );
        }
    }
    args.extend(operands);
    Ok(args)
}

fn flag<'a>(command: &'a Command, long: &str) -> Option<&'a Arg> {
    let settable = !matches!(long, "config" | "help");
    command.get_arguments().find(|arg| settable && arg.get_long() == Some(long))
}

/// `path` holds the names of the tables that lead to `value`, as `[corner.slow]` does.
fn flags_for(
    arg: &Arg,
    path: &[&str],
    value: &DeValue,
    folder: &Path,
) -> std::result::Result<Vec<OsString>, String> {
    let long = arg.get_long().unwrap_or_default();
    let all = |flags: Vec<std::result::Result<Vec<OsString>, String>>| {
        Ok(flags.into_iter().collect::<std::result::Result<Vec<_>, String>>()?.concat())
    };
    let text = match (value, arg.get_action()) {
        (DeValue::Boolean(true), ArgAction::SetTrue) => {
            return Ok(vec![format!("--{long}").into()]);
        }
        (DeValue::Boolean(false), ArgAction::SetTrue) => return Ok(Vec::new()),
        (_, ArgAction::SetTrue) => return Err("expected true or false".to_owned()),
        (DeValue::Array(items), action)
            if matches!(action, ArgAction::Append) || items.len() == 1 =>
        {
            return all(items
                .iter()
                .map(|item| flags_for(arg, path, item.get_ref(), folder))
                .collect());
        }
        (DeValue::Table(table), ArgAction::Append) => {
            let mut entries: Vec<_> = table.iter().collect();
            entries.sort_by_key(|(key, _)| key.span().start);
            let inner = |(key, value): (&Spanned<DeString>, &Spanned<DeValue>)| {
                flags_for(arg, &[path, &[key.get_ref()]].concat(), value.get_ref(), folder)
            };
            return all(entries.into_iter().map(inner).collect());
        }
        (DeValue::String(text), _) => text.to_string(),
        (DeValue::Integer(number), _) => number.to_string(),
        (DeValue::Float(number), _) => number.to_string(),
        _ => return Err("expected one string or number".to_owned()),
    };
    let text = if path.is_empty() { text } else { format!("{}={text}", path.join(".")) };
    let mut flag = OsString::from(format!("--{long}="));
    match path_in(arg, &text, folder) {
        Some(file) => {
            flag.push(&text[..text.len() - file.len()]);
            flag.push(folder.join(file));
        }
        None => {
            check_value(arg, &text)?;
            flag.push(&text);
        }
    }
    Ok(vec![flag])
}

/// Parses the value now, while its line in the file is still known.
fn check_value(arg: &Arg, text: &str) -> std::result::Result<(), String> {
    let alone = Arg::new("value")
        .long("value")
        .value_parser(arg.get_value_parser().clone())
        .value_delimiter(arg.get_value_delimiter());
    let parsed = Command::new("").arg(alone).try_get_matches_from(["", &format!("--value={text}")]);
    parsed.map(drop).map_err(|error| match std::error::Error::source(&error) {
        Some(cause) => cause.to_string(),
        None => {
            let choices = arg.get_possible_values();
            let choices: Vec<&str> = choices.iter().map(|choice| choice.get_name()).collect();
            format!("expected one of {}", choices.join(", "))
        }
    })
}

/// The path at the end of a flag's value, if the flag takes one.
fn path_in<'a>(arg: &Arg, value: &'a str, folder: &Path) -> Option<&'a str> {
    match arg.get_value_names()?.first()?.as_str() {
        "FILE" | "DIR" => Some(value),
        "[NET=]FILE" | "[SECTION=]FILE" => Some(split_net(value).1),
        "[INSTANCE=]FILE" => Some(split_instance(value, folder).1),
        CornerSetting::FORM => CornerSetting::path_in(value, folder),
        _ => None,
    }
}

/// Splits `[NET=]FILE`. An `=` after a `/` belongs to the path.
pub(super) fn split_net(value: &str) -> (Option<&str>, &str) {
    match value.split_once('=') {
        Some((net, path)) if !net.contains('/') => (Some(net), path),
        _ => (None, value),
    }
}

/// Every path that the command was given.
pub(super) fn input_files(cli: &Command, matches: &ArgMatches) -> Vec<PathBuf> {
    let Some((name, given)) = matches.subcommand() else { return Vec::new() };
    let own = cli.find_subcommand(name).into_iter().flat_map(Command::get_arguments);
    let paths = own.chain(cli.get_arguments()).flat_map(|arg| {
        let values = given.try_get_raw(arg.get_id().as_str()).ok().flatten().into_iter().flatten();
        values.filter_map(move |value| {
            path_in(arg, value.to_str()?, Path::new("")).map(PathBuf::from)
        })
    });
    paths.collect()
}

/// The command's own flags that were given, here or in a file, each as `--name=value` with any path absolute.
pub(super) fn given_flags(cli: &Command, matches: &ArgMatches) -> Vec<String> {
    let Some((name, given)) = matches.subcommand() else { return Vec::new() };
    let mut flags = Vec::new();
    for arg in cli
        .find_subcommand(name)
        .into_iter()
        .flat_map(Command::get_arguments)
        .filter(|arg| !arg.is_global_set())
    {
        let (id, Some(long)) = (arg.get_id().as_str(), arg.get_long()) else { continue };
        let Ok(Some(values)) = given.try_get_raw(id) else { continue };
        for value in values
            .map(|value| value.to_string_lossy())
            .filter(|_| given.value_source(id) == Some(ValueSource::CommandLine))
        {
            let file = path_in(arg, &value, Path::new(""))
                .and_then(|file| Some((value.len() - file.len(), std::path::absolute(file).ok()?)));
            flags.push(match file {
                _ if !arg.get_action().takes_values() => format!("--{long}"),
                Some((start, path)) => format!("--{long}={}{}", &value[..start], path.display()),
                None => format!("--{long}={value}"),
            });
        }
    }
    flags
}
