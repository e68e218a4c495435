//! One statement cut into its words and clauses, for a writer that changes some and keeps the rest.

use super::Span;
use crate::Source;
use crate::lefdef::Tokens;

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Statement {
    /// The words before the first clause, from the `-` on.
    pub head: Vec<Span>,
    pub clauses: Vec<Clause>,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Clause {
    /// In capitals.
    pub keyword: String,
    /// From its `+` to the end of its last word.
    pub span: Span,
    /// The words after the keyword. A quoted string is one.
    pub words: Vec<Span>,
}

impl Statement {
    /// `span` is that of a component, pin or net that was read from `source`.
    pub fn at(source: &Source, span: &Span) -> Self {
        let mut tokens = Tokens::new(source, "DEF", 1.0);
        tokens.seek(span.start);
        let (mut statement, mut in_brackets) = (Self::default(), false);
        while tokens.start() < span.end && !tokens.at(";") {
            let start = tokens.start();
            let Ok(word) = tokens.word() else { break };
            in_brackets = word == "(" || in_brackets && word != ")";
            if word == "+" && !in_brackets {
                let keyword = tokens.keyword().unwrap_or_default().into_owned();
                statement.clauses.push(Clause {
                    keyword,
                    span: start..tokens.end(),
                    words: Vec::new(),
                });
            } else if let Some(clause) = statement.clauses.last_mut() {
                clause.span.end = tokens.end();
                clause.words.push(start..tokens.end());
            } else {
                statement.head.push(start..tokens.end());
            }
        }
        statement
    }

    /// The clauses that open with any of `keywords`.
    pub fn clauses<'a>(&'a self, keywords: &'a [&str]) -> impl Iterator<Item = &'a Clause> {
        self.clauses.iter().filter(|clause| keywords.contains(&&*clause.keyword))
    }
}
