//! Liberty's groups and attributes, as slices of the text.
//!
//! Real libraries drop semicolons, leave expressions unquoted and continue lines anywhere.

use nom::bytes::complete::{tag, take_until, take_while1};
use nom::character::complete::one_of;
use nom::sequence::delimited;
use nom::{IResult, Parser};

const MAX_DEPTH: usize = 32;

/// A problem at a slice of the text.
#[derive(Debug)]
pub(super) struct Fault<'a> {
    pub(super) at: &'a str,
    pub(super) problem: String,
    pub(super) remedy: &'static str,
}

impl<'a> Fault<'a> {
    pub(super) fn new(at: &'a str, problem: impl Into<String>, remedy: &'static str) -> Self {
        Self { at, problem: problem.into(), remedy }
    }
}

#[derive(Debug, Default)]
pub(super) struct Group<'a> {
    pub(super) kind: &'a str,
    pub(super) arguments: &'a str,
    attributes: Vec<Attribute<'a>>,
    pub(super) groups: Vec<Group<'a>>,
    /// The inside of a cell that has been passed over for now.
    unread: Option<&'a str>,
}

/// When the cells of a library are read.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cells {
    InTurn,
    /// Each by [`Group::with_inside`]. Their ends are found without regard to comments or
    /// quotes.
    Later,
}

#[derive(Debug)]
pub(super) struct Attribute<'a> {
    pub(super) name: &'a str,
    /// As written, quotes included.
    pub(super) value: &'a str,
}

impl<'a> Group<'a> {
    pub(super) fn name(&self) -> &'a str {
        self.arguments.trim_matches(is_padding)
    }

    /// Shows a cell with all that is in it.
    pub(super) fn with_inside<T>(
        &self,
        read: impl FnOnce(&Self) -> Result<T, Fault<'a>>,
    ) -> Result<T, Fault<'a>> {
        let Some(inside) = self.unread else { return read(self) };
        let mut whole = Self { kind: self.kind, arguments: self.arguments, ..Self::default() };
        match body(inside, &mut whole, (2, Cells::InTurn))? {
            "" => read(&whole),
            rest => Err(Fault::new(rest, "the cell ends early", CUT_SHORT)),
        }
    }

    pub(super) fn groups(&self, kind: &'static str) -> impl Iterator<Item = &Group<'a>> {
        self.groups.iter().filter(move |group| group.kind == kind)
    }

    pub(super) fn attributes(&self, name: &'static str) -> impl Iterator<Item = &Attribute<'a>> {
        self.attributes.iter().filter(move |attribute| attribute.name == name)
    }

    /// Of an attribute that is given twice, the last counts.
    pub(super) fn attribute(&self, name: &str) -> Option<&Attribute<'a>> {
        self.attributes.iter().rfind(|attribute| attribute.name == name)
    }

    pub(super) fn text(&self, name: &str) -> Option<&'a str> {
        self.attribute(name).map(Attribute::text)
    }

    pub(super) fn number(&self, name: &str) -> Result<Option<f64>, Fault<'a>> {
        self.text(name).map(number).transpose()
    }

    pub(super) fn is_set(&self, name: &str) -> bool {
        self.attribute(name).is_some_and(Attribute::is_true)
    }
}

impl<'a> Attribute<'a> {
    pub(super) fn text(&self) -> &'a str {
        self.value.trim_matches(is_padding)
    }

    pub(super) fn is_true(&self) -> bool {
        self.text().eq_ignore_ascii_case("true")
    }

    pub(super) fn words(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        words(self.value)
    }

    pub(super) fn numbers(&self, scale: f64) -> Result<Vec<f64>, Fault<'a>> {
        let mut numbers = Vec::with_capacity(self.value.len() / 8);
        let mut rest = self.value;
        loop {
            rest = &rest[rest.bytes().take_while(|&byte| is_separator(byte.into())).count()..];
            match fast_float2::parse_partial::<f64, _>(rest) {
                Ok((value, used))
                    if value.is_finite()
                        && rest[used..].chars().next().is_none_or(is_separator) =>
                {
                    numbers.push(value * scale);
                    rest = &rest[used..];
                }
                _ if rest.is_empty() => return Ok(numbers),
                _ if rest.starts_with("/*") => rest = blank(rest)?,
                _ => return Err(not_a_number(words(rest).next().unwrap_or(rest))),
            }
        }
    }

    pub(super) fn fault(&self, problem: impl Into<String>, remedy: &'static str) -> Fault<'a> {
        Fault::new(self.name, problem, remedy)
    }
}

fn is_padding(c: char) -> bool {
    matches!(c, ' ' | '\t' | '\n' | '"' | '\\')
}

fn is_separator(c: char) -> bool {
    c == ',' || is_padding(c)
}

/// The items of a list, however it is quoted.
pub(super) fn words(list: &str) -> impl Iterator<Item = &str> {
    list.split([' ', '\t', '\n', '"', ',']).filter(|word| !matches!(*word, "" | "\\"))
}

pub(super) fn number(text: &str) -> Result<f64, Fault<'_>> {
    fast_float2::parse(text)
        .ok()
        .filter(|value: &f64| value.is_finite())
        .ok_or_else(|| not_a_number(text))
}

fn not_a_number(text: &str) -> Fault<'_> {
    Fault::new(text, format!("`{text}` is not a finite number"), "correct the value")
}

pub(super) fn libraries(text: &str, cells: Cells) -> Result<Vec<Group<'_>>, Fault<'_>> {
    let not_liberty =
        |at| Fault::new(at, "expected `library (name) {`", "give a Liberty text file to --lib");
    let start = blank(text)?;
    if !start.starts_with("library") {
        return Err(not_liberty(start));
    }
    let mut file = Group::default();
    let rest = body(start, &mut file, (0, cells))?;
    let stray = file
        .groups
        .iter()
        .map(|group| group.kind)
        .chain(file.attributes.iter().map(|other| other.name));
    match stray.chain((!rest.is_empty()).then_some(rest)).find(|&kind| kind != "library") {
        Some(at) => {
            Err(Fault::new(at, "this stands outside any library", "remove the extra `}` before it"))
        }
        None if file.groups.is_empty() => Err(not_liberty(start)),
        None => Ok(file.groups),
    }
}

/// How many groups are open, and what to do with cells.
type Level = (usize, Cells);

/// Reads statements into `group`, up to a `}` or the end.
fn body<'a>(mut input: &'a str, group: &mut Group<'a>, level: Level) -> Result<&'a str, Fault<'a>> {
    loop {
        input = blank(input)?;
        match input.as_bytes().first() {
            None | Some(b'}') => return Ok(input),
            Some(b';') => input = &input[1..],
            Some(_) => input = statement(input, group, level)?,
        }
    }
}

fn statement<'a>(
    input: &'a str,
    parent: &mut Group<'a>,
    (depth, cells): Level,
) -> Result<&'a str, Fault<'a>> {
    let expected = |_| {
        Fault::new(
            input,
            "expected an attribute or a group",
            "write `name : value;` or `name (...)`",
        )
    };
    let (rest, name) = identifier(input).map_err(expected)?;
    let (rest, opener) = opener(blank(rest)?).map_err(expected)?;
    if opener != '(' {
        let (rest, value) = simple_value(blank(rest)?)?;
        parent.attributes.push(Attribute { name, value });
        return Ok(rest);
    }
    let (rest, arguments) = balanced(rest, b'(', b')')?;
    let Some(inside) = blank(rest)?.strip_prefix('{') else {
        if name == "include_file" {
            return Err(Fault::new(
                name,
                "include_file is not supported",
                "paste the included file in its place",
            ));
        }
        parent.attributes.push(Attribute { name, value: arguments });
        return Ok(rest);
    };
    if is_unused(name) {
        return Ok(balanced(inside, b'{', b'}')?.0);
    }
    if depth == MAX_DEPTH {
        return Err(Fault::new(
            name,
            format!("groups nest more than {MAX_DEPTH} deep"),
            "look for a missing `}`",
        ));
    }
    let mut group = Group { kind: name, arguments, ..Group::default() };
    if (depth, cells, name) == (1, Cells::Later, "cell") {
        let end = closing_brace(inside).ok_or_else(|| Fault::new(name, "no end", CUT_SHORT))?;
        parent.groups.push(Group { unread: Some(&inside[..end]), ..group });
        return Ok(&inside[end + 1..]);
    }
    let rest = body(inside, &mut group, (depth + 1, cells))?;
    let rest = rest.strip_prefix('}').ok_or_else(|| {
        Fault::new(rest, format!("the file ends inside {name} ({})", group.name()), CUT_SHORT)
    })?;
    if depth > 1 && name == "cell" {
        return Err(Fault::new(
            name,
            format!("a cell inside {}", parent.kind),
            "look for a missing `}` above",
        ));
    }
    parent.groups.push(group);
    Ok(rest)
}

const CUT_SHORT: &str = "the file is cut short or lacks a closing mark: get a whole copy";

/// Bulky groups that are passed over without building anything.
fn is_unused(kind: &str) -> bool {
    ["output_current_", "receiver_capacitance", "ccsn_", "ocv_", "compact_ccs", "ecsm_"]
        .iter()
        .any(|prefix| kind.starts_with(prefix))
        || kind.ends_with("_ccb")
}

fn identifier(input: &str) -> IResult<&str, &str, ()> {
    take_while1(|c: char| c.is_ascii_alphanumeric() || matches!(c, '_' | '.' | '[' | ']'))
        .parse(input)
}

fn opener(input: &str) -> IResult<&str, char, ()> {
    one_of(":(=").parse(input)
}

fn enclosed<'a>(input: &'a str, open: &str, close: &str) -> Result<(&'a str, &'a str), Fault<'a>> {
    let parsed: IResult<&str, &str, ()> =
        delimited(tag(open), take_until(close), tag(close)).parse(input);
    parsed.map_err(|_| Fault::new(input, format!("this `{open}` is never closed"), CUT_SHORT))
}

/// Skips white space, line continuations and comments.
fn blank(mut input: &str) -> Result<&str, Fault<'_>> {
    loop {
        input = &input[input.bytes().take_while(|&byte| byte < b' ' || byte == b'\\').count()..];
        match input.as_bytes() {
            [b' ', ..] => input = &input[spaces(input.as_bytes())..],
            [b'/', b'*', ..] => input = enclosed(input, "/*", "*/")?.0,
            [b'/', b'/', ..] => input = &input[input.find('\n').unwrap_or(input.len())..],
            _ => return Ok(input),
        }
    }
}

/// Counts leading spaces eight at a time, since a third of a library is indentation.
fn spaces(bytes: &[u8]) -> usize {
    bytes.first_chunk().map_or(1, |&word| {
        (u64::from_le_bytes(word) ^ u64::from_le_bytes([b' '; 8])).trailing_zeros() as usize / 8
    })
}

/// A quoted string, or bare text to the semicolon or, failing one, the end of the line.
fn simple_value(input: &str) -> Result<(&str, &str), Fault<'_>> {
    let bytes = input.as_bytes();
    if bytes.first() == Some(&b'"') {
        let end = memchr::memchr_iter(b'"', bytes).skip(1).find(|&at| bytes[at - 1] != b'\\');
        let end = end.ok_or_else(|| Fault::new(input, "this `\"` is never closed", CUT_SHORT))?;
        return Ok((&input[end + 1..], &input[..=end]));
    }
    let ends = |&at: &usize| match bytes[at..] {
        [b';' | b'}', ..] | [b'/', b'*' | b'/', ..] => true,
        [b'\n', ..] => !input[..at].trim_end_matches([' ', '\t']).ends_with('\\'),
        _ => false,
    };
    let (value, rest) = input.split_at((0..bytes.len()).find(ends).unwrap_or(bytes.len()));
    Ok((rest, value))
}

fn closing_brace(input: &str) -> Option<usize> {
    let mut depth = 1;
    memchr::memchr2_iter(b'{', b'}', input.as_bytes()).find(|&at| {
        depth += if input.as_bytes()[at] == b'{' { 1i64 } else { -1 };
        depth == 0
    })
}

/// What follows the `close` that matches an `open` just before `input`, and what lies between.
fn balanced(input: &str, open: u8, close: u8) -> Result<(&str, &str), Fault<'_>> {
    let (mut depth, mut quoted) = (0usize, false);
    for at in memchr::memchr3_iter(open, close, b'"', input.as_bytes()) {
        match input.as_bytes()[at] {
            b'"' => quoted = !quoted,
            _ if quoted => {}
            byte if byte == open => depth += 1,
            _ if depth == 0 => return Ok((&input[at + 1..], &input[..at])),
            _ => depth -= 1,
        }
    }
    Err(Fault::new(input, format!("this `{}` is never closed", char::from(open)), CUT_SHORT))
}
