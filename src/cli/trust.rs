//! `medevents trust`

use std::path::PathBuf;

use anyhow::{Context, Result};
use chrono::Utc;
use medevents_signature::{Anchor, Policy, Role, Verifier};
use serde_json::{Value, json};

use super::output::{Format, table};

#[derive(clap::Args)]
pub struct Arguments {
    /// Folder of certificates [default: TRUST_DIR]
    dir: Option<PathBuf>,
    #[command(flatten)]
    format: Format,
}

pub fn run(arguments: Arguments, trust_dir: impl FnOnce() -> Result<Option<PathBuf>>) -> Result<()> {
    let folder = match arguments.dir {
        Some(folder) => folder,
        None => trust_dir()?.context("name a folder of certificates, or set TRUST_DIR")?,
    };
    let mut anchors = Verifier::open(&folder, Policy { require_timestamp: true })?.anchors();
    anchors.sort_by_cached_key(|anchor| (!anchor.is_authority, role(anchor), anchor.name.clone(), anchor.valid_to));
    arguments.format.show(&json!({"data": Vec::from_iter(anchors.iter().map(to_json))}), |_| in_words(&anchors))?;
    Ok(())
}

fn role(anchor: &Anchor) -> &'static str {
    match anchor.role {
        Some(Role::Issuer) => "authority",
        Some(Role::TimestampAuthority) => "time-stamps",
        Some(Role::Responder) => "OCSP",
        Some(_) => "signer",
        None => "none",
    }
}

fn is_expired(anchor: &Anchor) -> bool {
    anchor.valid_to < Utc::now()
}

fn to_json(anchor: &Anchor) -> Value {
    json!({
        "name": anchor.name, "role": role(anchor), "algorithm": anchor.algorithm, "valid_to": anchor.valid_to,
        "expired": is_expired(anchor), "unusable": anchor.unusable.as_ref().map(ToString::to_string),
        "looks_like_test": anchor.looks_like_test, "issuer_confirmed": anchor.issuer_confirmed,
    })
}

fn in_words(anchors: &[Anchor]) -> String {
    let rows = anchors.iter().map(|anchor| {
        let notes = [
            is_expired(anchor).then(|| "expired".to_owned()),
            anchor.looks_like_test.then(|| "test".to_owned()),
            anchor.unusable.as_ref().map(|cause| format!("unusable: {cause}")),
        ];
        let (algorithm, notes) =
            (anchor.algorithm.as_deref().unwrap_or("unknown"), Vec::from_iter(notes.into_iter().flatten()));
        [
            role(anchor).to_owned(),
            algorithm.to_owned(),
            anchor.valid_to.date_naive().to_string(),
            notes.join(", "),
            anchor.name.clone(),
        ]
    });
    let count = |holds: fn(&Anchor) -> bool| anchors.iter().filter(|anchor| holds(anchor)).count();
    format!(
        "{}\nCertificates: {}. Expired: {}. Unusable: {}. Named as for tests: {}.",
        table(["ROLE", "ALGORITHM", "EXPIRES", "NOTE", "NAME"], rows),
        anchors.len(),
        count(is_expired),
        count(|anchor| anchor.unusable.is_some()),
        count(|anchor| anchor.looks_like_test),
    )
}
