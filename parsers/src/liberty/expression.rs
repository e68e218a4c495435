//! Liberty's Boolean expressions. Inversion binds tightest, then XOR, then AND, then OR.

use nom::branch::alt;
use nom::bytes::complete::{take_while, take_while1};
use nom::character::complete::{char, one_of};
use nom::combinator::{all_consuming, cut, opt};
use nom::multi::many0_count;
use nom::sequence::{delimited, preceded, terminated};
use nom::{IResult, Parser};

use super::syntax::{Attribute, Fault};
use crate::name::unescape;

const MAX_DEPTH: usize = 64;

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Expression {
    Constant(bool),
    /// A pin or a stored state.
    Name(String),
    Not(Box<Expression>),
    And(Vec<Expression>),
    Or(Vec<Expression>),
    Xor(Vec<Expression>),
}

impl Expression {
    pub(super) fn inverse(self) -> Self {
        Self::Not(Box::new(self))
    }

    pub(super) fn rename(&mut self, renamed: &impl Fn(&str) -> Option<String>) {
        match self {
            Self::Constant(_) => {}
            Self::Name(name) => {
                if let Some(new) = renamed(name) {
                    *name = new;
                }
            }
            Self::Not(inner) => inner.rename(renamed),
            Self::And(terms) | Self::Or(terms) | Self::Xor(terms) => {
                terms.iter_mut().for_each(|term| term.rename(renamed));
            }
        }
    }
}

/// An attribute that is absent or empty gives `None`.
pub(super) fn read<'a>(attribute: Option<&Attribute<'a>>) -> Result<Option<Expression>, Fault<'a>> {
    let Some(attribute) = attribute.filter(|attribute| !attribute.text().is_empty()) else {
        return Ok(None);
    };
    match all_consuming(terminated(|input| sum(input, 0), space)).parse(attribute.text()) {
        Ok((_, expression)) => Ok(Some(expression)),
        Err(_) => Err(attribute.fault(
            format!("`{}` is not a Boolean expression", attribute.text()),
            "use pin names, brackets and the operators ! ' ^ & * | +",
        )),
    }
}

type Parsed<'a, T = Expression> = IResult<&'a str, T, ()>;

fn space(input: &str) -> Parsed<'_, &str> {
    take_while(|c: char| c.is_whitespace() || matches!(c, '\\' | '"')).parse(input)
}

fn operator<'a>(symbols: &'static str) -> impl Parser<&'a str, Output = char, Error = ()> {
    preceded(space, one_of(symbols))
}

/// One term, or several with `between` them. Most are alone, and then no list is made.
fn joined<'a, Between>(
    input: &'a str,
    between: impl Parser<&'a str, Output = Between, Error = ()>,
    term: impl Fn(&'a str) -> Parsed<'a> + Copy,
    join: fn(Vec<Expression>) -> Expression,
) -> Parsed<'a> {
    let (mut next, (input, first)) = (opt(preceded(between, term)), term(input)?);
    let (mut input, Some(second)) = next.parse(input)? else { return Ok((input, first)) };
    let mut terms = Vec::with_capacity(4);
    terms.extend([first, second]);
    while let (rest, Some(term)) = next.parse(input)? {
        terms.push(term);
        input = rest;
    }
    Ok((input, join(terms)))
}

fn sum(input: &str, depth: usize) -> Parsed<'_> {
    if depth == MAX_DEPTH {
        return Err(nom::Err::Failure(()));
    }
    joined(input, operator("|+"), |input| product(input, depth), Expression::Or)
}

/// Two terms side by side are an AND as well.
fn product(input: &str, depth: usize) -> Parsed<'_> {
    let parity =
        |input| joined(input, operator("^"), |input| factor(input, depth), Expression::Xor);
    joined(input, opt(operator("&*")), parity, Expression::And)
}

fn factor(input: &str, depth: usize) -> Parsed<'_> {
    let name =
        take_while1(|c: char| c.is_alphanumeric() || "_[].:<>$\\".contains(c)).map(
            |name| match name {
                "0" | "1" => Expression::Constant(name == "1"),
                _ => Expression::Name(unescape(name)),
            },
        );
    let bracketed = delimited(char('('), cut(|input| sum(input, depth + 1)), cut(operator(")")));
    let atom = preceded(space, alt((name, bracketed)));
    let (rest, (before, atom, after)) =
        (many0_count(operator("!")), atom, many0_count(operator("'"))).parse(input)?;
    Ok((rest, if (before + after) % 2 == 1 { Expression::Not(Box::new(atom)) } else { atom }))
}
