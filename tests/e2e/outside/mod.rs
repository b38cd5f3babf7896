//! The outside services, each against a loopback server that answers as its documentation says.

mod events;
mod s3;
mod sentinel;
mod sms;
pub mod storage;
mod tls;
mod tokens;
mod traces;
mod urls;

use crate::support::*;

/// The outbox row of a channel's only message, once an attempt at it has ended as `condition` says.
fn message(app: &App, channel: &str, condition: &str) -> Value {
    let query = format!(
        "select id, state, attempts, error, body is null as is_erased, extract(epoch from due_at - now()) as wait
         from outbox where channel = '{channel}' and {condition}"
    );
    eventually(&format!("a message with {condition}"), || app.sql(&query).pop())
}
