//! LibreLane and OpenLane 2: the run's resolved settings, and its final views.

use std::path::{Path, PathBuf};

use droop_parsers::Source;
use serde_json::Value;

use super::{CornerFiles, Files, files_in};
use crate::design::name_matches;
use crate::error::{Error, Result};
use crate::notes::Notes;

pub(super) const SETTINGS: &str = "resolved.json";

pub(super) fn find(run: &Path, notes: &mut Notes) -> Result<Files> {
    let source = Source::read(run.join(SETTINGS))?;
    let damaged = |why: String| source.error(why, "give the folder of a run that LibreLane wrote");
    let settings: Value =
        serde_json::from_str(source.text()).map_err(|error| damaged(error.to_string()))?;
    let corner = settings["DEFAULT_CORNER"]
        .as_str()
        .ok_or_else(|| damaged("it has no DEFAULT_CORNER".to_owned()))?;
    notes.assume(
        "init-corner",
        format!("power and drop are analysed in the run's default corner, {corner}"),
    );
    let macros = || settings["MACROS"].as_object().into_iter().flat_map(|macros| macros.values());
    let gather = |keys: &[&str], of_macro: &str, corner: &str| {
        let values =
            keys.iter().map(|&key| &settings[key]).chain(macros().map(|entry| &entry[of_macro]));
        values.flat_map(|value| paths(value, corner)).map(|path| run.join(path)).collect()
    };
    let view = |folder: &str, extension| files_in(&run.join("final").join(folder), extension);
    let unfinished =
        || Error::input(format!("{} has no final/def", run.display()), "let the flow finish first");
    let of_corner = |name: &str| CornerFiles {
        lib: gather(&["LIB", "CELL_LIBS", "PAD_LIBS", "EXTRA_LIBS"], "lib", name),
        spef: view(&format!("spef/{}", name.split('_').next().unwrap_or(name)), "spef").pop(),
    };
    let CornerFiles { lib, spef } = of_corner(corner);
    Ok(Files {
        lef: gather(&["TECH_LEFS", "CELL_LEFS", "PAD_LEFS", "EXTRA_LEFS"], "lef", corner),
        lib,
        def: view("def", "def").pop().ok_or_else(unfinished)?,
        sdc: view("sdc", "sdc"),
        spef,
        rc: None,
        dont_use: excluded_cells(run, &settings, notes),
        corner: texts(&settings["STA_CORNERS"])
            .map(|name| (name.to_owned(), of_corner(name)))
            .collect(),
    })
}

fn texts(list: &Value) -> impl Iterator<Item = &str> {
    list.as_array().into_iter().flatten().filter_map(Value::as_str)
}

fn excluded_cells(run: &Path, settings: &Value, notes: &mut Notes) -> Vec<String> {
    let mut cells: Vec<String> =
        texts(&settings["EXTRA_EXCLUDED_CELLS"]).map(str::to_owned).collect();
    let Some(path) = settings["PNR_EXCLUDED_CELL_FILE"].as_str() else { return cells };
    match Source::read(run.join(path)) {
        Ok(list) => {
            let lines = list.text().lines().filter_map(|line| line.split('#').next());
            cells.extend(lines.flat_map(str::split_whitespace).map(str::to_owned));
        }
        Err(_) => notes.warn("init-missing", format!("the flow forbids the cells in {path}, which cannot be read; add them to `dont_use` in the file")),
    }
    cells
}

/// A setting is a path, a list of them, or a table of either by a pattern of corners.
fn paths(value: &Value, corner: &str) -> Vec<PathBuf> {
    match value {
        Value::String(path) => vec![path.into()],
        Value::Array(items) => items.iter().flat_map(|item| paths(item, corner)).collect(),
        Value::Object(table) => table
            .iter()
            .filter(|(pattern, _)| name_matches(pattern, corner))
            .flat_map(|(_, item)| paths(item, corner))
            .collect(),
        _ => Vec::new(),
    }
}
