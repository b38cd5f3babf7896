//! Signs content as a MIS would.

use std::{io::Read, path::Path};

use anyhow::{Context, Result, ensure};
use medevents_medical::base::json::strict;
use medevents_shared::text;
use medevents_signature::sandbox::Key;
use serde_json::Value;

use super::{Chart, Folder};

pub fn signed_body(key: &Key, content: &str) -> Result<Value> {
    medevents_api::signed_body(key, content.as_bytes())
}

/// The content is signed in UTF-8, whatever the file's encoding.
pub fn sign_file(folder: &Folder, file: &Path, signer: &str) -> Result<Value> {
    Ok(read_and_sign(folder, file, signer)?.1)
}

/// The same for a package, with the visit that its encounter names beside it.
pub(crate) fn sign_with_visit(folder: &Folder, file: &Path, signer: &str) -> Result<Value> {
    let (package, mut body) = read_and_sign(folder, file, signer)?;
    body["visit"] = Chart::visit_of(&package);
    ensure!(!body["visit"]["id"].is_null(), "--visit needs a package, and {} has no encounter.visit", file.display());
    Ok(body)
}

/// The content, and the request body.
fn read_and_sign(folder: &Folder, file: &Path, signer: &str) -> Result<(Value, Value)> {
    let key = folder.key(signer)?;
    let text =
        text::read_to_string(&read_input(file)?[..]).with_context(|| format!("cannot read {}", file.display()))?;
    let content = strict::parse(text.as_bytes()).with_context(|| format!("{} is not valid JSON", file.display()))?;
    Ok((content, signed_body(&key, &text)?))
}

/// `-` is standard input.
pub fn read_input(file: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = if file == "-" { std::io::stdin().read_to_end(&mut bytes).map(|_| bytes) } else { std::fs::read(file) };
    read.with_context(|| format!("cannot read {}", file.display()))
}
