//! Tables for people, JSON for scripts.

use std::io::{IsTerminal, stdin};

use anyhow::{Result, ensure};
use serde::Serialize;

use super::print;

#[derive(clap::Args)]
pub struct Format {
    /// Print JSON, as the admin API gives it
    #[arg(long)]
    json: bool,
}

impl Format {
    pub fn show<T: Serialize>(&self, value: &T, as_text: impl FnOnce(&T) -> String) -> Result<()> {
        let text = if self.json { serde_json::to_string_pretty(value)? } else { as_text(value) };
        Ok(print(&format!("{}\n", text.trim_end()))?)
    }
}

/// For a command that may act on many.
#[derive(clap::Args)]
pub struct Intent {
    /// For the audit log
    #[arg(long, required_unless_present = "dry_run")]
    pub reason: Option<String>,
    /// Only count
    #[arg(long)]
    pub dry_run: bool,
    /// Do not ask before acting on many
    #[arg(long)]
    pub yes: bool,
    #[command(flatten)]
    pub format: Format,
}

/// An empty `header` is left out.
pub fn table<const N: usize>(header: [&str; N], rows: impl IntoIterator<Item = [String; N]>) -> String {
    let header = Some(header.map(str::to_owned)).filter(|names| names.iter().any(|name| !name.is_empty()));
    let lines: Vec<_> = header.into_iter().chain(rows).map(|row| row.map(|cell| inert(&cell))).collect();
    let widths: [usize; N] =
        std::array::from_fn(|column| lines.iter().map(|line| line[column].chars().count()).max().unwrap_or(0));
    let written = |line: &[String; N]| {
        let cells: String = line.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  ")).collect();
        format!("{}\n", cells.trim_end())
    };
    lines.iter().map(written).collect()
}

/// Escapes control characters. Errors quote what clients sent, which must not move the cursor or forge a row.
pub fn inert(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { c.escape_default().to_string() } else { c.to_string() }).collect()
}

pub fn or_blank(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

pub fn next_page(cursor: Option<impl ToString>) -> String {
    or_blank(cursor.map(|cursor| format!("\nFor older ones, add --before {}", cursor.to_string())))
}

/// Asks only at a terminal.
pub fn confirm(question: &str) -> Result<()> {
    if stdin().is_terminal() {
        eprint!("{question} [y/N] ");
        let mut answer = String::new();
        stdin().read_line(&mut answer)?;
        ensure!(matches!(answer.trim().to_lowercase().as_str(), "y" | "yes"), "nothing was done");
    }
    Ok(())
}

/// A discard cannot be undone, so a script must give `--yes`: an empty variable in place of an id would match all.
pub fn confirm_discard(what_it_would_do: &str) -> Result<()> {
    ensure!(stdin().is_terminal(), "{what_it_would_do} That cannot be undone, so without a terminal it needs --yes");
    confirm(&format!("{what_it_would_do} That cannot be undone. Go on?"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cell_cannot_steer_the_terminal() {
        let written = table(["NAME", "CAUSE"], [["Олена".to_owned(), "a\u{1b}[2J\nb".to_owned()]]);
        assert_eq!(written, "NAME   CAUSE\nОлена  a\\u{1b}[2J\\nb\n");
    }
}
