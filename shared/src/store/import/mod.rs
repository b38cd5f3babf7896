//! Loads registry entries and clinical records. A file loads whole or not at all, and memory does not grow with its
//! size.

mod answers;
mod batch;
mod checking;
mod clinical;
mod codes;
mod collisions;
mod configuration;
mod credentials;
mod dictionaries;
mod endings;
mod entries;
mod field_names;
mod quantities;
mod references;
mod remarks;
mod scanner;
mod shown_fields;
mod stored;
mod typed;
mod words;
mod writer;

use std::{collections::BTreeMap, io::Read, mem::take, sync::Arc};

use anyhow::{Context, Result};
use batch::Batch;
use checking::Checked;
use medevents_medical::{
    base::{
        json::{Shapes, strict},
        keys::Keys,
    },
    registry::Catalog,
};
use quantities::ActivitiesToCheck;
use references::UnresolvedReferences;
use remarks::Remarks;
use serde::Serialize;
use serde_json::Value;
use sqlx::Connection;
use tokio::sync::mpsc;

use crate::{
    db::{self, Session},
    services::Services,
    with_causes,
};

pub use clinical::record_shape;
pub(crate) use scanner::Scanner;
pub use stored::check_stored;

/// One dictionary may have this many times the values of a request.
const LARGER_THAN_A_REQUEST: usize = 4;

#[derive(Debug, Default, Serialize)]
pub struct Imported {
    pub total: u64,
    pub by_kind: BTreeMap<String, u64>,
    /// The file's encoding, if it is not Unicode.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub encoding: Option<&'static str>,
    /// What is odd, but changes no result. Each names its line and field.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
}

/// What the reader hands to the writer at a time.
#[derive(Default)]
struct Part {
    batch: Batch,
    references: UnresolvedReferences,
    /// To be checked once the batch is written.
    activities: ActivitiesToCheck,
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

    let (sender, mut parts) = mpsc::channel(1);
    let (keys, readers_services) = (&services.keys, services.clone());
    let reader = tokio::task::spawn_blocking(move || read(&readers_services.keys, source, &sender));
    let (mut unresolved, mut remarks) = (UnresolvedReferences::default(), Remarks::default());
    while let Some(Part { batch, references, activities }) = parts.recv().await {
        watch.over(writer::write(batch, &mut transaction, keys, &mut remarks)).await??;
        watch.over(unresolved.add_unresolved(references, &mut transaction, keys)).await??;
        watch.over(activities.report(&mut transaction, &mut remarks)).await??;
        if remarks.has_enough() {
            return Err(BadFile(remarks.into_sentences().err().unwrap_or_default()).into());
        }
    }
    let (mut imported, readers_remarks) = reader.await??;
    remarks.merge(readers_remarks);
    // After a problem, what a reference needs may be on a line that was not written.
    if !remarks.has_problems() {
        watch.over(unresolved.report(&mut transaction, keys, &mut remarks)).await??;
    }
    imported.warnings = remarks.into_sentences().map_err(BadFile)?;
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

/// Checks the entries and sends them on. It reads on after a bad entry, so that one run reports many.
fn read(keys: &Keys, source: impl Read, parts: &mpsc::Sender<Part>) -> Result<(Imported, Remarks)> {
    let mut scanner = Scanner::new(source).map_err(|error| BadFile(vec![with_causes(&error)]))?;
    let (mut imported, mut part, mut remarks) = (Imported::default(), Part::default(), Remarks::default());
    let send = |part| parts.blocking_send(part).ok().context("the import was stopped");
    while !remarks.has_enough() {
        let (line, text) = match scanner.next_entry() {
            Ok(Some(entry)) => entry,
            Ok(None) => break,
            Err(error) => {
                remarks.refuse_the_rest(with_causes(&error));
                break;
            }
        };
        let Some(object) = parse(line, &text, &mut remarks) else { continue };
        let mut doubts = Vec::new();
        let added = check_all(keys, object, &mut doubts).and_then(|all| {
            all.into_iter().try_for_each(|Checked { kind, row, references, activity }| {
                imported.total += 1;
                *imported.by_kind.entry(kind).or_default() += 1;
                references.into_iter().for_each(|reference| part.references.add(reference, line));
                activity.into_iter().for_each(|activity| part.activities.add(activity, line));
                part.batch.add(row, line, text.len())
            })
        });
        added.unwrap_or_else(|problem| remarks.refuse(line, with_causes(&problem)));
        doubts.iter().for_each(|doubt| remarks.warn(line, doubt));
        if part.batch.is_full() {
            let activities = if part.activities.is_full() { take(&mut part.activities) } else { Default::default() };
            let full = Part { batch: take(&mut part.batch), references: take(&mut part.references), activities };
            // A file that is refused already is only checked.
            if !remarks.has_problems() {
                send(full)?;
            }
        }
    }
    if !remarks.has_problems() {
        send(part)?;
    }
    imported.encoding = scanner.legacy_encoding();
    Ok((imported, remarks))
}

fn parse(first_line: usize, text: &str, remarks: &mut Remarks) -> Option<Value> {
    let refuse = |error: serde_json::Error| {
        let message = error.to_string();
        let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
        let line = first_line + error.line().saturating_sub(1);
        remarks.refuse(line, format!("not valid JSON: {cause} (column {})", error.column()));
    };
    strict::parse_large(text.as_bytes(), LARGER_THAN_A_REQUEST).map_err(refuse).ok()
}

fn check_all(keys: &Keys, object: Value, doubts: &mut Vec<String>) -> Result<Vec<Checked>> {
    let answers::Found { entries, item } = answers::entries_in(object, doubts)?;
    let check = |entry| match (checking::check(keys, entry, doubts), &item) {
        (checked, Some(item)) => checked.with_context(|| format!("in {item}")),
        // A name in an answer was not typed, and the official ones differ by as little as a letter.
        (Ok(checked), None) if checked.kind == "dictionary" => {
            dictionaries::check_name(checked.row.data()["name"].text()).map(|()| checked)
        }
        (checked, None) => checked,
    };
    entries.into_iter().map(check).collect()
}
