//! What an import says of a file: the problems for which it is refused, and warnings of what changes no result.

use std::fmt::Write;

use medevents_medical::base::spelling::likely;

const MAX_PROBLEMS: usize = 20;
const MAX_WARNINGS: usize = 50;
const MAX_LINES_NAMED: usize = 5;

#[derive(Default)]
pub struct Remarks {
    /// Each with its first line.
    problems: Vec<(usize, String)>,
    /// Equal warnings are merged, so one that is on every line of a large file is told once.
    warnings: Vec<(String, Lines)>,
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

impl Remarks {
    /// `problem` is a field and a cause, as in `data.status: …`.
    pub fn refuse(&mut self, line: usize, problem: String) {
        self.refuse_lines(&Lines::only(line), &problem);
    }

    pub fn refuse_lines(&mut self, lines: &Lines, problem: &str) {
        // A parser's message may quote a value of any length.
        let problem = &problem[..problem.floor_char_boundary(500)];
        self.problems.extend(lines.first.first().copied().zip(sentence(problem, lines)));
    }

    /// For a problem that names its line itself, and after which nothing can be read.
    pub fn refuse_the_rest(&mut self, problem: String) {
        self.problems.push((usize::MAX, problem));
    }

    pub fn warn(&mut self, line: usize, doubt: &str) {
        self.warn_lines(Lines::only(line), doubt);
    }

    pub fn warn_lines(&mut self, lines: Lines, doubt: &str) {
        if let Some((_, earlier)) = self.warnings.iter_mut().find(|(told, _)| told == doubt) {
            earlier.merge(lines);
        } else if self.warnings.len() < MAX_WARNINGS {
            self.warnings.push((doubt.to_owned(), lines));
        } else {
            self.untold += lines.count;
        }
    }

    pub fn has_problems(&self) -> bool {
        !self.problems.is_empty()
    }

    /// Whether one run has found as many problems as it reports.
    pub fn has_enough(&self) -> bool {
        self.problems.len() >= MAX_PROBLEMS
    }

    pub fn merge(&mut self, other: Self) {
        self.problems.extend(other.problems);
        self.untold += other.untold;
        other.warnings.into_iter().for_each(|(doubt, lines)| self.warn_lines(lines, &doubt));
    }

    /// The warnings or, if there are any, the problems, in the order of their lines.
    pub fn into_sentences(mut self) -> Result<Vec<String>, Vec<String>> {
        if self.has_problems() {
            self.problems.sort_by_key(|(line, _)| *line);
            return Err(self.problems.into_iter().take(MAX_PROBLEMS).map(|(_, problem)| problem).collect());
        }
        self.warnings.sort_by_key(|(_, lines)| lines.first.first().copied());
        let untold = (self.untold > 0).then(|| format!("and {} more; correct those above to see them", self.untold));
        Ok(self.warnings.into_iter().filter_map(|(doubt, lines)| sentence(&doubt, &lines)).chain(untold).collect())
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
