//! As much of make as a flow's `config.mk` needs: assignments, conditions, references and a few
//! functions of text. What takes more than that has no value, and is never guessed.

use std::collections::BTreeMap;

/// The references that one value may take, which ends any that refers to itself.
const MOST_REFERENCES: usize = 2000;
/// Far deeper than the flows nest their variables.
const DEEPEST: usize = 32;
/// Stands for text that cannot be worked out.
const UNKNOWN: &str = "$(shell unknown)";

#[derive(Clone, Default)]
pub(super) struct Variables(BTreeMap<String, String>);

/// A condition's present branch, and whether an earlier one was taken; `None` if not known.
struct Branch {
    is_taken: Option<bool>,
    was_taken: Option<bool>,
}

impl Variables {
    pub(super) fn set(&mut self, name: &str, value: &str) {
        self.0.insert(name.to_owned(), value.to_owned());
    }

    /// Empty for a variable that is not set.
    pub(super) fn value(&self, name: &str) -> Option<String> {
        self.expanded(&format!("$({name})"))
    }

    pub(super) fn read(&mut self, text: &str) {
        let mut branches: Vec<Branch> = Vec::new();
        for line in text.replace("\\\n", " ").lines() {
            let line = line.split('#').next().unwrap_or_default().trim();
            let (word, rest) = line.split_once([' ', '\t']).unwrap_or((line, ""));
            let is_passed_over = branches.iter().any(|branch| branch.is_taken == Some(false));
            match (word, branches.last_mut()) {
                ("ifeq" | "ifneq" | "ifdef" | "ifndef", _) => {
                    branches.push(Branch { is_taken: self.holds(line), was_taken: Some(false) })
                }
                ("else", Some(branch)) => {
                    branch.was_taken = branch
                        .was_taken
                        .and_then(|was| if was { Some(true) } else { branch.is_taken });
                    let holds = if rest.is_empty() { Some(true) } else { self.holds(rest.trim()) };
                    branch.is_taken =
                        branch.was_taken.and_then(|was| if was { Some(false) } else { holds });
                }
                ("endif", _) => drop(branches.pop()),
                _ if is_passed_over => {}
                _ => {
                    let is_sure = branches.iter().all(|branch| branch.is_taken.is_some());
                    self.assign(
                        if matches!(word, "export" | "override") { rest } else { line },
                        is_sure,
                    );
                }
            }
        }
    }

    fn assign(&mut self, line: &str, is_sure: bool) {
        let Some((left, value)) = line.split_once('=') else { return };
        let (name, value) = (
            left.trim_end_matches(['?', '+', ':']).trim(),
            if is_sure { value.trim() } else { UNKNOWN },
        );
        let value = match (left.chars().last(), self.0.get(name)) {
            (Some('?'), Some(_)) => return,
            (Some('+'), Some(old)) => format!("{old} {value}"),
            (Some(':'), _) => self.expanded(value).unwrap_or(UNKNOWN.to_owned()),
            _ => value.to_owned(),
        };
        self.set(name, &value);
    }

    fn holds(&self, condition: &str) -> Option<bool> {
        let (word, rest) = condition.split_once([' ', '\t'])?;
        let is_true = match word {
            "ifdef" | "ifndef" => self.0.get(rest.trim()).is_some_and(|value| !value.is_empty()),
            _ => match arguments(rest.trim().strip_prefix('(')?.strip_suffix(')')?)[..] {
                [a, b] => self.expanded(a)?.trim() == self.expanded(b)?.trim(),
                _ => return None,
            },
        };
        Some(is_true != word.starts_with("ifn"))
    }

    fn expanded(&self, text: &str) -> Option<String> {
        self.expand(text, 0, &mut { MOST_REFERENCES })
    }

    fn expand(&self, mut text: &str, depth: usize, budget: &mut usize) -> Option<String> {
        let mut done = String::new();
        while let Some((before, rest)) = text.split_once('$') {
            *budget = budget.checked_sub(1).filter(|_| depth < DEEPEST)?;
            let rest = rest.strip_prefix(['(', '{'])?;
            let end = outermost(rest, &[')', '}']).next()?;
            done = done + before + &self.reference(&rest[..end], depth + 1, budget)?;
            text = &rest[end + 1..];
        }
        Some(done + text)
    }

    fn reference(&self, inside: &str, depth: usize, budget: &mut usize) -> Option<String> {
        let Some(space) = outermost(inside, &[' ']).next() else {
            let name = self.expand(inside, depth, budget).filter(|name| !name.contains(':'))?;
            return self.expand(self.0.get(&name).map_or("", String::as_str), depth, budget);
        };
        let (function, given) = (&inside[..space], arguments(&inside[space + 1..]));
        if let ("foreach", [name, list, body]) = (function, &given[..]) {
            let (list, mut scope) = (self.expand(list, depth, budget)?, self.clone());
            let each = list.split_whitespace().map(|word| {
                scope.set(name.trim(), word);
                scope.expand(body, depth, budget)
            });
            return Some(each.collect::<Option<Vec<_>>>()?.join(" "));
        }
        let given = given
            .iter()
            .map(|text| self.expand(text, depth, budget))
            .collect::<Option<Vec<_>>>()?;
        match (function, &given[..]) {
            ("strip" | "abspath" | "realpath", [text]) => Some(text.trim().to_owned()),
            ("subst", [from, to, text]) if !from.is_empty() => Some(text.replace(from, to)),
            ("if", [test, yes, no @ ..]) => {
                Some(if test.trim().is_empty() { no.concat() } else { yes.clone() })
            }
            _ => None,
        }
    }
}

/// Where any of `wanted` stands outside all brackets.
fn outermost(text: &str, wanted: &[char]) -> impl Iterator<Item = usize> {
    let mut depth = 0;
    text.char_indices().filter_map(move |(at, c)| {
        let is_found = depth == 0 && wanted.contains(&c);
        depth += i32::from(matches!(c, '(' | '{')) - i32::from(matches!(c, ')' | '}'));
        is_found.then_some(at)
    })
}

fn arguments(text: &str) -> Vec<&str> {
    let mut start = 0;
    outermost(text, &[','])
        .chain([text.len()])
        .map(|end| &text[std::mem::replace(&mut start, end + 1)..end])
        .collect()
}
