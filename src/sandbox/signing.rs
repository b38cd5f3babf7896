//! Signs content as a MIS would.

use std::{io::Read, path::Path};

use anyhow::{Context, Result};
use base64::{Engine, prelude::BASE64_STANDARD};
use chrono::Utc;
use medevents_shared::{json::strict, text};
use medevents_signature::sandbox::Key;
use serde_json::{Value, json};

use super::Folder;

pub fn signed_body(key: &Key, content: &str) -> Result<Value> {
    Ok(
        json!({"signed_data": BASE64_STANDARD.encode(key.sign(content.as_bytes(), Utc::now())?), "signed_data_encoding": "base64"}),
    )
}

/// The content is signed in UTF-8, whatever the file's encoding.
pub fn sign_file(folder: &Folder, file: &Path, signer: &str) -> Result<Value> {
    let key = folder.key(signer)?;
    let content =
        text::read_to_string(&read_input(file)?[..]).with_context(|| format!("cannot read {}", file.display()))?;
    strict::parse(content.as_bytes()).with_context(|| format!("{} is not valid JSON", file.display()))?;
    signed_body(&key, &content)
}

/// `-` is standard input.
pub fn read_input(file: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = if file == "-" { std::io::stdin().read_to_end(&mut bytes).map(|_| bytes) } else { std::fs::read(file) };
    read.with_context(|| format!("cannot read {}", file.display()))
}
