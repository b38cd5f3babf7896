//! `medevents import`

use std::{
    fs::File,
    io::Read,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail, ensure};
use indicatif::{ProgressBar, ProgressStyle};
use medevents_shared::{admin::Admin, with_causes};

#[derive(clap::Args)]
pub struct Arguments {
    /// Each loads whole or not at all; `-` is standard input
    #[arg(required_unless_present = "check_stored", value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Check everything, store nothing
    #[arg(long)]
    dry_run: bool,
    /// List what was imported earlier and would be refused now
    #[arg(long, conflicts_with_all = ["files", "dry_run"])]
    check_stored: bool,
}

pub async fn run(Arguments { files, dry_run, check_stored }: Arguments, admin: &Admin) -> Result<()> {
    if check_stored {
        let found =
            admin.check_stored(|entry| Ok(super::print(&format!("{entry}\n"))?)).await.map_err(super::into_error)?;
        ensure!(found == 0, "{found} of the stored entries would be refused; correct them, and import them again");
        return Ok(super::print("Every stored entry passes.\n")?);
    }
    for (index, path) in files.iter().enumerate() {
        let left: Vec<_> = files[index + 1..].iter().map(|path| path.to_string_lossy()).collect();
        match load(admin, path, dry_run).await {
            Err(error) if !left.is_empty() => bail!("{}\nnot tried: {}", with_causes(&error), left.join(", ")),
            loaded => loaded?,
        }
    }
    Ok(())
}

async fn load(admin: &Admin, path: &Path, dry_run: bool) -> Result<()> {
    let name = if path == "-" { "standard input".into() } else { path.to_string_lossy() };
    let (source, progress) = open(path).with_context(|| format!("cannot read {name}"))?;
    let imported = admin.import(progress.wrap_read(source), dry_run, None).await.map_err(super::into_error);
    progress.finish_and_clear();
    let imported = imported.with_context(|| name.to_string())?;
    for warning in &imported.warnings {
        eprintln!("warning: {name}: {warning}");
    }
    let verb = if dry_run { "would import" } else { "imported" };
    let noun = if imported.total == 1 { "entry" } else { "entries" };
    let kinds: String = imported.by_kind.iter().map(|(kind, count)| format!("  {kind}: {count}\n")).collect();
    let encoding = imported.encoding.map(|name| format!(", read as {name}")).unwrap_or_default();
    Ok(super::print(&format!("{name}: {verb} {} {noun}{encoding}\n{kinds}", imported.total))?)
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
