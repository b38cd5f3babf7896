//! What only `medevents dev` gives the API. No setting can stand in for it.

use std::collections::HashMap;

use anyhow::{Context, Result};
use base64::{Engine, prelude::BASE64_STANDARD};
use chrono::Utc;
use medevents_demo::world::Member;
use medevents_signature::sandbox::Key;
use serde_json::{Value, json};
use tokio::sync::Mutex;

use crate::stand_ins::Grants;

pub struct Sandbox {
    keys: HashMap<&'static str, Key>,
    /// Queues the sandbox's imports here. They run one at a time anyway, and each would hold a connection if it waited
    /// in PostgreSQL.
    pub(crate) importing: Mutex<()>,
    pub(crate) grants: Grants,
}

impl Sandbox {
    /// `keys` are the staff's, by name.
    pub fn new(keys: HashMap<&'static str, Key>) -> Self {
        Self { keys, importing: Mutex::default(), grants: Grants::default() }
    }

    pub(crate) fn key(&self, member: &Member) -> Result<&Key> {
        self.keys.get(member.name).with_context(|| format!("the sandbox has no key for {}", member.name))
    }
}

/// The body of a signed request.
pub fn signed_body(key: &Key, content: &[u8]) -> Result<Value> {
    Ok(json!({"signed_data": BASE64_STANDARD.encode(key.sign(content, Utc::now())?), "signed_data_encoding": "base64"}))
}
