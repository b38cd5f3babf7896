//! Loads registry entries and clinical records. A file loads whole or not at all, and memory does not grow with its
//! size.

mod clinical;
mod codes;
mod configuration;
mod credentials;
mod entries;
mod field_names;
mod quantities;
mod references;
mod scanner;
mod shown_fields;
mod typed;
mod warnings;
mod words;
mod writer;

use std::{collections::BTreeMap, io::Read, sync::Arc};

use anyhow::{Context, Result, bail, ensure};
pub use clinical::record_shape;
use quantities::{ActivitiesToCheck, ActivityMention};
use references::{Reference, UnresolvedReferences};
pub(crate) use scanner::Scanner;
use serde::Serialize;
use serde_json::Value;
use sqlx::Connection;
use tokio::sync::mpsc;
use warnings::{Lines, Warnings};
use writer::{Batch, Row};

use super::services::Services;
use crate::{
    db::{self, Session},
    json::{Shapes, strict},
    keys::Keys,
    medical::{records::Kind, registry::Catalog},
    with_causes,
};

const MAX_PROBLEMS: usize = 20;

#[derive(Debug, Default, Serialize)]
pub struct Imported {
    pub total: u64,
    pub by_kind: BTreeMap<String, u64>,
    /// What loaded, but may not mean what was intended. Each names its line and field.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
}

/// An entry that has passed its checks, and may be stored.
struct Checked {
    kind: String,
    row: Row,
    references: Vec<Reference>,
    activity: Option<ActivityMention>,
    /// Warnings about the entry, each in the form `field: cause`.
    doubts: Vec<String>,
}

/// What is wrong with the file itself, one message for each problem.
#[derive(Debug, thiserror::Error)]
#[error("nothing was imported:\n  {}", .0.join("\n  "))]
pub struct BadFile(pub Vec<String>);

/// Fails with [`BadFile`] if the file is to blame. A dry run does everything but commit.
pub async fn import(services: &Arc<Services>, source: impl Read + Send + 'static, dry_run: bool) -> Result<Imported> {
    // A connection of its own: a slow source must not run into the time limits of the pool's connections.
    let Session { mut connection, watch } = Session::open(db::options(&services.settings)?).await?;
    let mut transaction = watch.over(connection.begin()).await??;
    // Two imports that wrote the same keys in different orders would deadlock.
    watch.over(sqlx::query("select pg_advisory_xact_lock(1, 1)").execute(&mut *transaction)).await??;

    let (sender, mut batches) = mpsc::channel(1);
    let services = services.clone();
    let reader = tokio::task::spawn_blocking(move || read(&services.keys, source, &sender));
    let (mut unresolved, mut passed_over) = (UnresolvedReferences::default(), Lines::default());
    while let Some((batch, references)) = batches.recv().await {
        let lines = watch.over(Batch::write(batch, &mut transaction)).await??;
        lines.into_iter().for_each(|line| passed_over.merge(Lines::only(line)));
        watch.over(unresolved.add_unresolved(references, &mut transaction)).await??;
    }
    let (mut imported, activities, mut warnings) = reader.await??;
    watch.over(activities.report(&mut transaction, &mut warnings)).await??;
    watch.over(unresolved.report(&mut transaction, &mut warnings)).await??;
    warnings.add(
        "data.id: a MIS made this record here, so it stays as it is and the line is ignored".to_owned(),
        passed_over,
    );
    imported.warnings = warnings.into_sentences();
    if imported.total == 0 {
        imported.warnings.push("the file has no entries".to_owned());
    }

    if imported.by_kind.keys().any(|kind| Catalog::KINDS.contains(&kind.as_str())) {
        let raise = sqlx::query("update installation set catalog_version = catalog_version + 1");
        watch.over(raise.execute(&mut *transaction)).await??;
    }
    if !dry_run {
        watch.over(transaction.commit()).await??;
    }
    Ok(imported)
}

/// Checks the entries and sends them to `batches`. It reads on after a bad entry, so that one run reports many.
fn read(
    keys: &Keys,
    source: impl Read,
    batches: &mpsc::Sender<(Batch, UnresolvedReferences)>,
) -> Result<(Imported, ActivitiesToCheck, Warnings)> {
    let mut scanner = Scanner::new(source).map_err(|error| BadFile(vec![with_causes(&error)]))?;
    let (mut imported, mut batch, mut problems) = (Imported::default(), Batch::default(), Vec::new());
    let (mut unresolved, mut activities, mut warnings) =
        (UnresolvedReferences::default(), ActivitiesToCheck::default(), Warnings::default());
    let send = |batch| batches.blocking_send(batch).ok().context("the import was stopped");
    while problems.len() < MAX_PROBLEMS {
        let (line, text) = match scanner.next_entry() {
            Ok(Some(entry)) => entry,
            Ok(None) => break,
            Err(error) => {
                problems.push(with_causes(&error));
                break;
            }
        };
        match parse(line, &text).and_then(|entry| check(keys, line, entry).with_context(|| format!("line {line}"))) {
            Ok(Checked { kind, row, references, activity, doubts }) if problems.is_empty() => {
                imported.total += 1;
                *imported.by_kind.entry(kind).or_default() += 1;
                batch.add(row, text.len());
                references.into_iter().for_each(|reference| unresolved.add(reference, line));
                activity.into_iter().for_each(|activity| activities.add(activity, line));
                doubts.into_iter().for_each(|doubt| warnings.add(doubt, Lines::only(line)));
            }
            Ok(_) => {}
            Err(error) => problems.push(with_causes(&error)),
        }
        if batch.is_full() {
            send((std::mem::take(&mut batch), std::mem::take(&mut unresolved)))?;
        }
    }
    ensure!(problems.is_empty(), BadFile(problems));
    send((batch, unresolved))?;
    Ok((imported, activities, warnings))
}

fn parse(first_line: usize, text: &str) -> Result<Value> {
    strict::parse(text.as_bytes()).or_else(|error| {
        let message = error.to_string();
        let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
        bail!(
            "line {}: not valid JSON: {cause} (column {})",
            first_line + error.line().saturating_sub(1),
            error.column()
        )
    })
}

fn check(keys: &Keys, line: usize, mut entry: Value) -> Result<Checked> {
    let kind = entry["kind"].as_str().context("kind: a string is required")?.trim().to_lowercase();
    ensure!(entry["data"].is_object(), "data: an object is required");
    let mut doubts = Vec::new();
    let (row, mut references) = if clinical::is_kind(&kind) {
        let references = references::of_record(Kind::named(&kind), &entry, &mut doubts);
        (clinical::row(keys, &kind, line, entry, &mut doubts)?, references)
    } else {
        entries::tidy(&mut entry);
        let row = entries::row(keys, &kind, &entry["data"], &mut doubts)?;
        let references = references::of_registry_entry(&kind, row.data());
        (row, references)
    };
    words::check(&kind, row.data(), &mut doubts)?;
    codes::check(&kind, row.data(), &mut doubts)?;
    let activity = (kind == "device_request").then(|| quantities::activity_of(row.data(), &mut doubts)).flatten();
    references.extend(activity.map(Reference::to_activity));
    let own = row.data()["id"].uuid().filter(|_| kind == "activity");
    let activity = activity.map(ActivityMention::DrawsOn).or(own.map(ActivityMention::Is));
    Ok(Checked { kind, row, references, activity, doubts })
}
