//! A foundry's transistor netlists and device models, cut into definitions but not evaluated.
//!
//! `.include` and `.lib FILE SECTION` are followed. Elements outside a subcircuit and `.control`
//! blocks are left out.

use std::ops::Range;
use std::path::Path;

use super::card;
use crate::{Error, Source};

const MAX_INCLUDE_DEPTH: usize = 32;
/// Far beyond any kit; it stops files that include each other many times over.
const MAX_FILES: usize = 20_000;

/// One thing that a deck may need.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Definition {
    pub kind: Kind,
    /// In lower case. All bins of a model have the model's name.
    pub name: String,
    /// Each without comments, and joined with its continuation lines.
    pub cards: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    Subcircuit {
        ports: Vec<String>,
    },
    Model,
    Parameter,
    /// Holds for the whole deck, as `.option`, `.global`, `.func` and `.if` do. It has no name.
    Setting,
}

/// A MOSFET or an instance of a subcircuit.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Device {
    pub name: String,
    pub nodes: Vec<String>,
    /// Or the subcircuit.
    pub model: String,
    /// Names in lower case, and values as they are written.
    pub parameters: Vec<(String, String)>,
}

/// Reads a whole file, or one `.lib` section of it.
pub fn read(source: &Source, section: Option<&str>) -> Result<Vec<Definition>, Error> {
    let mut reader = Reader::default();
    reader.file(source, section, 0)?;
    Ok(reader.definitions)
}

/// A value with its scale, such as `130n`.
pub fn number(word: &str) -> Option<f64> {
    card::number(word)
}

impl Device {
    pub fn parse(card: &str) -> Option<Self> {
        let (mut words, parameters) = split_parameters(card);
        words.retain(|&word| word != "/");
        let (name, model) = (*words.first()?, *words.last()?);
        (name.starts_with(['m', 'M', 'x', 'X']) && words.len() > 2).then(|| Self {
            name: name.to_owned(),
            nodes: words[1..words.len() - 1].iter().map(|&node| node.to_owned()).collect(),
            model: model.to_owned(),
            parameters,
        })
    }

    pub fn card(&self) -> String {
        let parameters = self.parameters.iter().map(|(name, value)| format!(" {name}={value}"));
        let (name, nodes, model) = (&self.name, self.nodes.join(" "), &self.model);
        format!("{name} {nodes} {model}{}", String::from_iter(parameters))
    }
}

#[derive(Default)]
struct Reader {
    definitions: Vec<Definition>,
    /// How many `.subckt` are open.
    nesting: usize,
    files: usize,
}

impl Reader {
    fn file(&mut self, source: &Source, section: Option<&str>, depth: usize) -> Result<(), Error> {
        let (mut sections, mut current) = (Vec::new(), None::<String>);
        let (mut in_control, mut opened, outer) = (false, 0, self.nesting);
        for (at, card) in cards(source.text()) {
            let fault = |problem: &str, remedy: &str| source.error_at(at, problem, remedy);
            let (keyword, rest) = card.split_once(' ').unwrap_or((&card, ""));
            let is_wanted = current.as_deref() == section.map(str::to_lowercase).as_deref();
            match (keyword.to_lowercase().as_str(), path_and_rest(rest)) {
                (".control", _) => in_control = true,
                (".endc", _) => in_control = false,
                (".lib", (name, "")) => {
                    sections.push(name.to_owned());
                    current = Some(name.to_lowercase());
                }
                (".endl", _) => current = None,
                _ if in_control || !is_wanted => {}
                (keyword @ (".lib" | ".include" | ".inc"), (path, inner)) => {
                    self.files += 1;
                    if depth == MAX_INCLUDE_DEPTH || self.files > MAX_FILES {
                        return Err(fault(
                            "files include each other without end",
                            "break the loop",
                        ));
                    }
                    let folder = source.path().parent().unwrap_or(Path::new(""));
                    if !folder.join(path).is_file() {
                        let remedy = "its path counts from the folder of the file that names it";
                        return Err(fault(&format!("cannot find {path}"), remedy));
                    }
                    let inner = (keyword == ".lib").then(|| path_and_rest(inner).0);
                    self.file(&Source::read(folder.join(path))?, inner, depth + 1)?;
                }
                (".subckt", ("", _)) => return Err(fault(".subckt has no name", "add it")),
                (".ends", _) if self.nesting == outer => {
                    return Err(fault(".ends closes no .subckt", "remove it"));
                }
                (keyword, _) => {
                    opened =
                        if keyword == ".subckt" && self.nesting == outer { at } else { opened };
                    self.card(keyword, rest, &card);
                }
            }
        }
        if self.nesting > outer {
            return Err(source.error_at(
                opened,
                "this .subckt has no .ends",
                "is the file cut short?",
            ));
        }
        let has = |name: &str| sections.iter().any(|other| other.eq_ignore_ascii_case(name));
        let problem = match section {
            Some(name) if !has(name) => format!("this file has no section {name}"),
            None if depth == 0 && self.definitions.is_empty() && !sections.is_empty() => {
                "this file holds only .lib sections".to_owned()
            }
            _ => return Ok(()),
        };
        let remedy = match sections.is_empty() {
            true => "name the file without a section".to_owned(),
            false => format!("write SECTION=FILE with one of {}", sections.join(", ")),
        };
        Err(source.error(problem, remedy))
    }

    fn card(&mut self, keyword: &str, rest: &str, card: &str) {
        let mut define = |kind, name: &str, card: String| {
            self.definitions.push(Definition {
                kind,
                name: name.to_lowercase(),
                cards: vec![card],
            });
        };
        let name = rest.split_whitespace().next().unwrap_or_default();
        match keyword {
            _ if self.nesting > 0 => self
                .definitions
                .last_mut()
                .into_iter()
                .for_each(|open| open.cards.push(card.into())),
            ".subckt" => {
                let ports = split_parameters(rest).0.into_iter().skip(1).map(str::to_owned);
                define(Kind::Subcircuit { ports: ports.collect() }, name, card.to_owned());
            }
            ".model" => {
                let bin = name.rsplit_once('.').filter(|(_, bin)| bin.parse::<u32>().is_ok());
                define(Kind::Model, bin.map_or(name, |(model, _)| model), card.to_owned());
            }
            ".param" => match split_parameters(rest) {
                (words, parameters) if words.is_empty() && !defines_function(rest) => {
                    for (name, value) in parameters {
                        define(Kind::Parameter, &name, format!(".param {name}={value}"));
                    }
                }
                _ => define(Kind::Setting, "", card.to_owned()),
            },
            ".option" | ".options" | ".global" | ".func" | ".if" | ".elseif" | ".else"
            | ".endif" => {
                define(Kind::Setting, "", card.to_owned());
            }
            _ => {}
        }
        self.nesting =
            self.nesting + usize::from(keyword == ".subckt") - usize::from(keyword == ".ends");
    }
}

/// Each card with the offset at which it starts.
fn cards(text: &str) -> Vec<(usize, String)> {
    let mut cards: Vec<(usize, String)> = Vec::new();
    for line in text.split(['\n', '\r']) {
        let at = line.as_ptr() as usize - text.as_ptr() as usize;
        let code = line.split(';').next().unwrap_or_default().split_whitespace();
        let mut words = code.take_while(|word| !word.starts_with('$') && !word.starts_with("//"));
        let Some(first) = words.next().filter(|word| !word.starts_with('*')) else { continue };
        let more = first.strip_prefix('+');
        if more.is_none() || cards.is_empty() {
            cards.push((at, first.to_owned()));
        }
        let Some((_, card)) = cards.last_mut() else { continue };
        for word in more.filter(|word| !word.is_empty()).into_iter().chain(words) {
            card.extend([" ", word]);
        }
    }
    cards
}

/// The first word, which may be in quotes, and what follows it.
fn path_and_rest(text: &str) -> (&str, &str) {
    let (path, rest) = match text.strip_prefix(['"', '\'']) {
        Some(quoted) => quoted.split_once(['"', '\'']).unwrap_or((quoted, "")),
        None => text.split_once(' ').unwrap_or((text, "")),
    };
    (path, rest.trim())
}

fn defines_function(text: &str) -> bool {
    equals_signs(text).any(|at| text[..at].trim_end().ends_with(')'))
}

/// Those that assign, and do not compare.
fn equals_signs(text: &str) -> impl Iterator<Item = usize> {
    text.match_indices('=').map(|(at, _)| at).filter(|&at| {
        !text[..at].ends_with(['=', '<', '>', '!']) && !text[at + 1..].starts_with('=')
    })
}

/// The words before the first `name=value`, and those pairs.
fn split_parameters(text: &str) -> (Vec<&str>, Vec<(String, String)>) {
    let mut names: Vec<(Range<usize>, usize)> = Vec::new();
    for at in equals_signs(text) {
        let from = names.last().map_or(0, |&(_, value)| value);
        let before = text[from..at].trim_end();
        let start = before.trim_end_matches(|c: char| c.is_alphanumeric() || c == '_').len();
        names.push((from + start..from + before.len(), at + 1));
    }
    let starts = names.iter().map(|(name, _)| name.start).chain([text.len()]);
    let words = text[..starts.clone().next().unwrap_or_default()].split_whitespace();
    let pairs = names.iter().zip(starts.skip(1)).map(|((name, value), end)| {
        (text[name.clone()].to_lowercase(), text[*value..end].trim_matches([' ', ',']).to_owned())
    });
    (words.filter(|word| !word.eq_ignore_ascii_case("params:")).collect(), pairs.collect())
}
