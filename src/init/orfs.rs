//! OpenROAD-flow-scripts: the last DEF among the results, and what the two `config.mk` name.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use droop_parsers::Source;

use super::makefile::Variables;
use super::{CornerFiles, Files, files_in};
use crate::error::{Error, Result};
use crate::notes::Notes;

/// `FLOW/results/PLATFORM/DESIGN/VARIANT`.
pub(super) struct Run<'a> {
    results: &'a Path,
    flow: &'a Path,
    platform: &'a str,
    design: &'a str,
}

impl<'a> Run<'a> {
    pub(super) fn at(results: &'a Path) -> Option<Self> {
        let name = |up| results.ancestors().nth(up)?.file_name()?.to_str();
        let run = Self {
            results,
            flow: results.ancestors().nth(4)?,
            platform: name(2)?,
            design: name(1)?,
        };
        (name(3)? == "results").then_some(run)
    }

    pub(super) fn find(&self, notes: &mut Notes) -> Result<Files> {
        let no_def = || {
            Error::input(
                format!("{} holds no DEF", self.results.display()),
                "let the flow finish, or write one there with write_def",
            )
        };
        // The stages are numbered, so the last name is the latest.
        let def = files_in(self.results, "def").pop().ok_or_else(no_def)?;
        let stage = |path: &Path| {
            path.file_name().and_then(|name| name.as_encoded_bytes().first().copied())
        };
        let latest = |extension| {
            files_in(self.results, extension).into_iter().rfind(|path| stage(path) <= stage(&def))
        };
        let platform = self.flow.join("platforms").join(self.platform);
        let variables = self.variables(&platform)?;
        notes.assume("init-makefiles", "the libraries are those that the design's and the platform's config.mk name; variables given to make itself are not known");
        let mut words = |name: &str| -> Vec<String> {
            let value = variables.value(name).unwrap_or_else(|| {
                notes.warn(
                    "init-missing",
                    format!("only make can work out {name}; add what it holds by hand"),
                );
                String::new()
            });
            value.split_whitespace().map(str::to_owned).collect()
        };
        let (names, dont_use) = (words("CORNERS"), words("DONT_USE_CELLS"));
        let mut gather = |names: &[&str]| {
            let mut paths: Vec<PathBuf> = Vec::new();
            for word in names.iter().flat_map(|name| words(name)) {
                let path = self.flow.join(word).components().collect();
                if !paths.contains(&path) {
                    paths.push(path);
                }
            }
            paths
        };
        let mut corner = BTreeMap::new();
        for name in &names {
            // Both spellings have been in use.
            let upper = name.to_uppercase();
            let mut lib = gather(&[&format!("{upper}_LIB_FILES"), &format!("LIB_FILES_{upper}")]);
            let macros = gather(&["ADDITIONAL_LIBS"])
                .into_iter()
                .filter(|path| !lib.is_empty() && !lib.contains(path));
            lib.extend(macros.collect::<Vec<_>>());
            corner.insert(name.clone(), CornerFiles { lib, spef: latest("spef") });
        }
        let lib = match names.first().filter(|_| gather(&["LIB_FILES"]).is_empty()) {
            Some(first) => corner[first].lib.clone(),
            None => gather(&["LIB_FILES", "ADDITIONAL_LIBS"]),
        };
        Ok(Files {
            lef: gather(&["TECH_LEF", "SC_LEF", "ADDITIONAL_LEFS"]),
            lib,
            sdc: latest("sdc").into_iter().collect(),
            spef: latest("spef"),
            rc: Some(platform.join("setRC.tcl")).filter(|path| path.is_file()),
            def,
            dont_use,
            corner,
        })
    }

    fn variables(&self, platform: &Path) -> Result<Variables> {
        let (mut variables, designs) = (Variables::default(), self.flow.join("designs"));
        let design = designs.join(self.platform).join(self.design);
        let objects = self
            .flow
            .join("objects")
            .join(self.platform)
            .join(self.design)
            .join(self.results.file_name().unwrap_or_default());
        for (name, path) in [
            ("FLOW_HOME", self.flow),
            ("PLATFORM_DIR", platform),
            ("DESIGN_HOME", &designs),
            ("DESIGN_DIR", &design),
            ("OBJECTS_DIR", &objects),
        ] {
            // Relative to the flow, so that a space in its own path splits no list.
            variables.set(
                name,
                &Path::new(".")
                    .join(path.strip_prefix(self.flow).unwrap_or(path))
                    .to_string_lossy(),
            );
        }
        variables.set("PLATFORM", self.platform);
        variables.set("DESIGN_NICKNAME", self.design);
        for file in [design.join("config.mk"), platform.join("config.mk")]
            .iter()
            .filter(|file| file.is_file())
        {
            variables.read(Source::read(file)?.text());
        }
        Ok(variables)
    }
}
