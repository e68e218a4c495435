//! The verdicts as JUnit XML: a test case for each check.

use super::{VIOLATIONS_LISTED, failure};
use crate::engine::{Status, Verdict};
use crate::report::escape_markup as escape;

pub(super) fn junit(design: &str, verdicts: &[Verdict]) -> String {
    let count = |status| verdicts.iter().filter(|verdict| verdict.status == status).count();
    let design = escape(design);
    let mut xml = format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites>\n  <testsuite name=\"droop.{design}\" tests=\"{}\" failures=\"{}\" errors=\"{}\" skipped=\"{}\">\n",
        verdicts.len(),
        count(Status::Failed),
        count(Status::NotChecked),
        count(Status::Skipped) + count(Status::Waived),
    );
    for verdict in verdicts {
        let name = verdict.check.name();
        xml += &format!(
            "    <testcase classname=\"droop.{design}\" name=\"{name}\">\n      {}\n    </testcase>\n",
            body(verdict)
        );
    }
    xml + "  </testsuite>\n</testsuites>\n"
}

fn body(verdict: &Verdict) -> String {
    let stopped = |element: &str| {
        let listed: Vec<&str> =
            verdict.open().take(VIOLATIONS_LISTED).map(|violation| &*violation.message).collect();
        let (message, listed) =
            (escape(&failure(verdict).unwrap_or_default()), escape(&listed.join("\n")));
        format!("<{element} message=\"{message}\">{listed}</{element}>")
    };
    match verdict.status {
        Status::Passed => format!(
            "<system-out>{}</system-out>",
            escape(verdict.worst.as_deref().unwrap_or_default())
        ),
        Status::Waived => format!("<skipped message=\"{} waived\"/>", verdict.waived_count),
        Status::Skipped => "<skipped message=\"left out with --skip\"/>".to_owned(),
        Status::NotChecked => stopped("error"),
        Status::Failed => stopped("failure"),
    }
}
