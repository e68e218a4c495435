//! The manual against the program: its tutorial, its list of notes, its links and the form of its pages.

mod tutorial;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::layers::sources;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn read(path: impl AsRef<Path>) -> String {
    std::fs::read_to_string(Path::new(ROOT).join(path)).unwrap()
}

/// The lines of a page that are outside its listings.
fn prose(page: &str) -> impl Iterator<Item = &str> {
    page.split("```").step_by(2).flat_map(str::lines)
}

fn is_code(word: &str) -> bool {
    !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'-')
}

#[test]
fn the_list_of_notes_is_that_of_the_source() {
    let page = read("docs/notes.md");
    let cells = page.lines().filter_map(|row| row.strip_prefix("| ")?.split('|').next());
    let listed: BTreeSet<&str> =
        cells.flat_map(|cell| cell.split('`').skip(1).step_by(2)).collect();

    let files = sources(&Path::new(ROOT).join("src")).into_iter();
    let texts = files.filter(|file| !file.ends_with("tests.rs")).map(read);
    let code = String::from_iter(
        texts.map(|text| text.split("#[cfg(test)]\nmod tests {").next().unwrap().to_owned()),
    );
    // A code is the first argument, or the second after the SDC command that it is about.
    let calls = [".warn(", ".assume(", ".leave_unchecked("].map(|call| code.split(call).skip(1));
    let arguments = calls.into_iter().flatten().flat_map(|rest| rest.split([',', ';']).take(2));
    let literals = arguments.filter_map(|it| it.trim().strip_prefix('"')?.strip_suffix('"'));
    let given: BTreeSet<&str> = literals.filter(|word| is_code(word)).collect();

    assert!(given.len() > 100, "only {} codes were found", given.len());
    let unlisted = Vec::from_iter(given.difference(&listed));
    assert!(unlisted.is_empty(), "docs/notes.md lacks {unlisted:?}");
    let gone = Vec::from_iter(listed.iter().filter(|it| !code.contains(&format!("\"{it}\""))));
    assert!(gone.is_empty(), "the source no longer gives {gone:?}");
}

#[test]
fn every_link_leads_somewhere_and_every_page_is_in_the_readme() {
    let entries = std::fs::read_dir(Path::new(ROOT).join("docs")).unwrap();
    let names = entries.map(|entry| Path::new("docs").join(entry.unwrap().file_name()));
    let pages: Vec<PathBuf> =
        names.filter(|it| it.extension().is_some_and(|it| it == "md")).collect();
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.replace(|c: char| !c.is_alphanumeric() && c != '-' && c != '_', "")
    };
    let (readme, mut faults) = (read("README.md"), Vec::new());
    for page in pages.iter().chain([&PathBuf::from("README.md")]) {
        let text = read(page);
        let links = prose(&text).flat_map(|line| line.split("](").skip(1));
        for link in links.filter_map(|rest| rest.split(')').next()).filter(|it| !it.contains("://"))
        {
            let (file, section) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_section =
                || prose(&read(&target)).any(|it| it.starts_with('#') && anchor(it) == section);
            if !Path::new(ROOT).join(&target).exists() || !section.is_empty() && !has_section() {
                faults.push(format!("{} links to {link}", page.display()));
            }
        }
    }
    let unlisted = pages.iter().filter(|page| !readme.contains(&format!("({})", page.display())));
    faults.extend(unlisted.map(|page| format!("the README lacks {}", page.display())));
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn the_commands_pages_have_one_form() {
    let commands = "check timing power ir dynamic model skew cuts rails fix signoff sweep rush impedance characterise solve";
    for command in commands.split(' ') {
        let page = read(format!("docs/{command}.md"));
        let headings = Vec::from_iter(prose(&page).filter_map(|line| line.strip_prefix("## ")));
        assert!(
            headings.starts_with(&["Example", "Options", "Results", "How it works"]),
            "{command}: {headings:?}"
        );
    }
}
