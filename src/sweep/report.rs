//! The result of `droop sweep`.

use serde::Serialize;

use super::merge::merge;
use super::{Case, Ending, Status};
use crate::error::Result;
use crate::notes::{Kind, Note, Notes};
use crate::report::Outcome;

#[derive(Serialize)]
struct CaseSummary<'a> {
    name: &'a str,
    status: Status,
    reused: bool,
    message: Option<&'a str>,
}

pub(crate) fn outcome(cases: &[Case], reused: &[bool], notes: &mut Notes) -> Result<Outcome> {
    let endings: Vec<Ending> = cases.iter().map(Case::ending).collect();
    let (mut outcome, mut summaries, mut results) = (Outcome::default(), Vec::new(), Vec::new());
    for ((case, Ending { status, result, message }), &reused) in
        cases.iter().zip(&endings).zip(reused)
    {
        let word = match status {
            Status::Passed => "passed",
            Status::Violated => "VIOLATED",
            Status::Failed => "FAILED",
        };
        outcome.say(format!(
            "{:24} {word}{}",
            case.name,
            if reused { " (kept from an earlier run)" } else { "" }
        ));
        outcome
            .failures
            .extend(message.iter().map(|message| format!("case {}: {message}", case.name)));
        summaries.push(CaseSummary {
            name: &case.name,
            status: *status,
            reused,
            message: message.as_deref(),
        });
        results.extend(result.iter().map(|result| (case, result)));
    }
    for (_, result) in &results {
        for (key, kind) in [("warnings", Kind::Warning), ("assumptions", Kind::Assumption)] {
            let texts = result[key].as_array().into_iter().flatten().filter_map(|it| it.as_str());
            texts.filter_map(|text| Note::read(kind, text)).for_each(|note| notes.add(note));
        }
    }
    let complete = results.len() == cases.len();
    outcome.record(&serde_json::json!({ "passed": outcome.failures.is_empty(), "complete": complete, "cases": summaries }))?;
    outcome.say(format!("The worst of {} of the {} cases:", results.len(), cases.len()));
    merge(&results, &mut outcome)?;
    Ok(outcome)
}
