//! `NAME=value` files. Values are literal: a `$` in a password is never expanded.

use std::{collections::HashMap, path::Path};

use anyhow::{Context, Result, bail, ensure};

use crate::text;

pub fn read(path: &Path) -> Result<HashMap<String, String>> {
    let read = || parse(&text::read_to_string(std::fs::File::open(path)?)?);
    read().with_context(|| format!("cannot read {}", path.display()))
}

/// The line for one setting, which a shell can also `source`.
pub fn line(name: &str, value: &str) -> String {
    if value.chars().all(|c| c.is_alphanumeric() || "_-+=.,:/@%".contains(c)) {
        format!("{name}={value}\n")
    } else if value.contains('\'') {
        format!("{name}=\"{value}\"\n")
    } else {
        format!("{name}='{value}'\n")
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
        settings.insert(name.to_uppercase(), value.to_owned());
    }
    Ok(settings)
}

fn assignment(line: &str) -> Result<(&str, &str)> {
    let (name, value) = line.strip_prefix("export ").unwrap_or(line).split_once('=').context("expected NAME=value")?;
    let (name, value) = (name.trim(), value.trim());
    ensure!(
        !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_'),
        "a name holds only Latin letters, digits and underscores"
    );
    ensure!(!value.contains('\0'), "the value of {name} holds a NUL character");
    let Some(quote) = value.chars().next().filter(|c| ['"', '\''].contains(c)) else {
        return Ok((name, value.split_once(" #").map_or(value, |(value, _comment)| value.trim_end())));
    };
    match value[1..].split_once(quote) {
        Some((inside, rest)) if rest.is_empty() || rest.trim_start().starts_with('#') => Ok((name, inside)),
        Some(_) => bail!("the value of {name} goes on after its closing quote"),
        None => bail!("the value of {name} has no closing quote"),
    }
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
    fn written_lines_read_back() {
        for value in ["plain", "with space", "it's", "a #b"] {
            assert_eq!(parse(&line("A", value)).unwrap()["A"], value);
        }
    }

    #[test]
    fn a_broken_line_is_named() {
        let error = parse("A=1\nB=\"open").unwrap_err();
        assert_eq!(format!("{error:#}"), "line 2: the value of B has no closing quote");
    }
}
