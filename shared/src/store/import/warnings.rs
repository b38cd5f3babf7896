//! An import's warnings, about entries that load but may not mean what their author intended.

use std::fmt::Write;

use crate::base::spelling::likely;

const MAX_WARNINGS: usize = 50;
const MAX_LINES_NAMED: usize = 5;

/// Equal warnings are merged, so a mistake on every line of a large file is reported once.
#[derive(Default)]
pub struct Warnings {
    told: Vec<(String, Lines)>,
    untold: usize,
}

/// The first few lines on which something was seen, and how many there were.
#[derive(Default)]
pub struct Lines {
    first: Vec<usize>,
    count: usize,
}

impl Lines {
    pub fn only(line: usize) -> Self {
        Self { first: vec![line], count: 1 }
    }

    pub fn merge(&mut self, other: Self) {
        self.count += other.count;
        self.first.extend(other.first);
        self.first.sort_unstable();
        self.first.truncate(MAX_LINES_NAMED);
    }
}

impl Warnings {
    /// `doubt` is a field and a cause, as in `data.status: …`.
    pub fn add(&mut self, doubt: String, lines: Lines) {
        if lines.count == 0 {
            return;
        }
        if let Some((_, earlier)) = self.told.iter_mut().find(|(told, _)| *told == doubt) {
            earlier.merge(lines);
        } else if self.told.len() < MAX_WARNINGS {
            self.told.push((doubt, lines));
        } else {
            self.untold += lines.count;
        }
    }

    pub fn into_sentences(mut self) -> Vec<String> {
        self.told.sort_by_key(|(_, lines)| lines.first.first().copied());
        let untold = (self.untold > 0).then(|| format!("and {} more; correct those above to see them", self.untold));
        self.told.into_iter().filter_map(|(doubt, lines)| sentence(&doubt, &lines)).chain(untold).collect()
    }
}

fn sentence(doubt: &str, lines: &Lines) -> Option<String> {
    let (first, others) = lines.first.split_first()?;
    let mut sentence = format!("line {first}: {doubt}");
    if !others.is_empty() {
        let noun = if others.len() == 1 { "line" } else { "lines" };
        let unnamed = lines.count - lines.first.len();
        let rest = if unnamed > 0 { format!(" and {unnamed} more") } else { String::new() };
        let named: Vec<_> = others.iter().map(usize::to_string).collect();
        write!(sentence, " (also on {noun} {}{rest})", named.join(", ")).ok()?;
    }
    Some(sentence)
}

/// Text from the file for use in a message: quoted, cut short, and with its control characters escaped.
pub fn quoted(text: &str) -> String {
    format!("{:?}", String::from_iter(text.chars().take(80)))
}

/// Advice for a `given` word that is not `known`: the word that was probably meant, or else all the known ones.
pub fn advice(given: &str, known: &[&str]) -> String {
    match likely(given, known.iter().copied()) {
        Some(meant) => format!("did you mean {meant:?}?"),
        None => format!("known are {}", known.join(", ")),
    }
}
