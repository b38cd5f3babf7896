//! `NAME=value` files. Values are literal: a `$` in a password is never expanded.

use std::{collections::HashMap, path::Path};

use anyhow::{Context, Result, anyhow, ensure};

use crate::text;

/// What a backslash escapes inside double quotes, as in a shell.
const ESCAPED: [char; 4] = ['\\', '"', '$', '`'];

pub fn read(path: &Path) -> Result<HashMap<String, String>> {
    let read = || parse(&text::read_to_string(std::fs::File::open(path)?)?);
    read().with_context(|| format!("cannot read {}", path.display()))
}

/// The line for one setting, which a shell can also `source`.
pub fn line(name: &str, value: &str) -> String {
    format!("{name}={}\n", quoted(value))
}

/// Quotes `value`, if need be, so that a shell reads it as one word.
pub fn quoted(value: &str) -> String {
    if value.chars().all(|c| c.is_alphanumeric() || "_-+=.,:/@%".contains(c)) {
        value.to_owned()
    } else if value.contains('\'') {
        let escaped = ESCAPED.iter().fold(value.to_owned(), |text, sign| text.replace(*sign, &format!("\\{sign}")));
        format!("\"{escaped}\"")
    } else {
        format!("'{value}'")
    }
}

fn parse(content: &str) -> Result<HashMap<String, String>> {
    let mut settings = HashMap::new();
    for (number, line) in (1..).zip(content.replace("\r\n", "\n").split(['\n', '\r'])) {
        let line = line.trim();
        if line.is_empty() || line.starts_with('#') {
            continue;
        }
        let (name, value) = assignment(line).with_context(|| format!("line {number}"))?;
        settings.insert(name.to_uppercase(), value);
    }
    Ok(settings)
}

fn assignment(line: &str) -> Result<(&str, String)> {
    let exported = line.strip_prefix("export").filter(|rest| rest.starts_with(char::is_whitespace));
    let (name, rest) = exported.unwrap_or(line).split_once('=').context("expected NAME=value")?;
    let name = name.trim();
    ensure!(
        !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_'),
        "a name holds only Latin letters, digits and underscores"
    );
    Ok((name, value(rest).map_err(|cause| anyhow!("the value of {name} {cause}"))?))
}

fn value(text: &str) -> Result<String> {
    ensure!(!text.contains('\0'), "holds a NUL character");
    let mut signs = text.trim().chars();
    let Some(quote @ ('"' | '\'')) = signs.next() else { return bare(text) };
    let mut inside = String::new();
    loop {
        match signs.next().context("has no closing quote")? {
            '\\' if quote == '"' && signs.as_str().starts_with(ESCAPED) => inside.extend(signs.next()),
            sign if sign == quote => break,
            sign => inside.push(sign),
        }
    }
    let rest = signs.as_str().trim_start();
    ensure!(rest.is_empty() || rest.starts_with('#'), "goes on after its closing quote");
    Ok(inside)
}

/// A `#` after a space starts a comment.
fn bare(text: &str) -> Result<String> {
    let comment = text.match_indices('#').find(|(at, _)| text[..*at].ends_with(char::is_whitespace));
    let value = text[..comment.map_or(text.len(), |(at, _)| at)].trim();
    let is_quoted = value.starts_with(['“', '‘', '„', '”']) && value.ends_with(['”', '’', '“']);
    ensure!(!is_quoted, "stands in typographic quotes; use \" or '");
    Ok(value.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_literal() {
        let read = parse("# note\r\nexport A = pa$$word # why\r\n\r\nb='x # y'\nC=Код {code}\n").unwrap();
        assert_eq!((&*read["A"], &*read["B"], &*read["C"]), ("pa$$word", "x # y", "Код {code}"));
    }

    #[test]
    fn a_comment_is_never_taken_for_a_value() {
        let read = parse("A= # none\nB=1\t# one\nexport\tC=#1\nD=a#b").unwrap();
        assert_eq!(["A", "B", "C", "D"].map(|name| &*read[name]), ["", "1", "#1", "a#b"]);
    }

    #[test]
    fn typographic_quotes_are_never_taken_into_a_value() {
        let error = parse("SECRET_KEY=“abc” # mine").unwrap_err();
        assert_eq!(format!("{error:#}"), "line 1: the value of SECRET_KEY stands in typographic quotes; use \" or '");
    }

    #[test]
    fn written_lines_read_back() {
        for value in ["plain", "with space", "it's", "a #b", "it's \"$HOME\" \\ `x`"] {
            assert_eq!(parse(&line("A", value)).unwrap()["A"], value);
        }
    }

    #[test]
    fn a_broken_line_is_named() {
        let error = parse("A=1\nB=\"open").unwrap_err();
        assert_eq!(format!("{error:#}"), "line 2: the value of B has no closing quote");
    }
}
