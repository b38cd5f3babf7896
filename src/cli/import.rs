//! `medevents import`

use std::{
    fs::File,
    io::Read,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressStyle};
use medevents_shared::{import::import, settings::Settings};

use crate::migrations::open_services;

#[derive(clap::Args)]
pub struct Arguments {
    /// Each loads whole or not at all; `-` is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Check everything, store nothing
    #[arg(long)]
    dry_run: bool,
}

pub async fn run(Arguments { files, dry_run }: Arguments) -> Result<()> {
    let services = open_services(Settings::load()?).await?;
    for path in files {
        let name = path.display();
        let (source, progress) = open(&path).with_context(|| format!("cannot read {name}"))?;
        let imported = import(&services, progress.wrap_read(source), dry_run).await;
        progress.finish_and_clear();
        let imported = imported.with_context(|| name.to_string())?;
        let verb = if dry_run { "would import" } else { "imported" };
        let kinds: String = imported.by_kind.iter().map(|(kind, count)| format!("  {kind}: {count}\n")).collect();
        super::print(&format!("{name}: {verb} {} entries\n{kinds}", imported.total))?;
    }
    Ok(())
}

/// The bar shows only on a terminal.
fn open(path: &Path) -> Result<(Box<dyn Read + Send>, ProgressBar)> {
    if path == "-" {
        return Ok((
            Box::new(std::io::stdin()),
            ProgressBar::no_length().with_style(ProgressStyle::with_template("{spinner} {bytes}")?),
        ));
    }
    let file = File::open(path)?;
    let style = ProgressStyle::with_template("{wide_bar} {bytes}/{total_bytes}, {eta} left")?;
    let progress = ProgressBar::new(file.metadata()?.len()).with_style(style);
    Ok((Box::new(file), progress))
}
