//! The rules of a device request for a caller that has plain JSON, holds a connection, and answers at once.

use anyhow::Context;
use chrono::Utc;
use serde_json::Value;
use sqlx::PgConnection;
use uuid::Uuid;

use super::situation::Situation;
use crate::{
    json::Shapes,
    medical::{
        Reader, Shaped,
        device_request::{self, DeviceOrder, DeviceRequest, Order},
        records::Record,
    },
    refusal::Failure,
};

impl<'a> Order<'a> {
    /// `request` must have passed its schema.
    pub async fn load(
        situation: &'a Situation,
        db: &mut PgConnection,
        request: &'a Value,
        programs: Vec<Uuid>,
    ) -> anyhow::Result<Self> {
        let order = DeviceOrder::read(request).context("the device request does not fit its schema")?;
        let (facts, id, program) = (situation.facts(Utc::now()), request["id"].uuid(), request["program"].ref_id());
        Self::read(facts, &mut Reader(&mut situation.reading(db)), order, id, program, programs).await
    }
}

/// A verdict for each program, unless the request fails whatever the program.
pub async fn prequalify(situation: &Situation, db: &mut PgConnection, body: &Value) -> Result<Vec<Value>, Failure> {
    device_request::prequalify(situation.facts(Utc::now()), &mut Reader(&mut situation.reading(db)), body).await
}

pub async fn check_inform_with(situation: &Situation, db: &mut PgConnection, request: &Value) -> Result<(), Failure> {
    let (facts, mut reading) = (situation.facts(Utc::now()), situation.reading(db));
    let (inform_with, authorize_with) = (request["inform_with"].uuid(), request["authorize_with"].uuid());
    device_request::check_chosen_methods(facts, &mut Reader(&mut reading), inform_with, authorize_with).await
}

/// Whether the patient may be texted about the request. Its program decides, or the settings if it has none.
pub fn notifications_are_on(situation: &Situation, request: &Value) -> bool {
    device_request::notifications_are_on(situation.facts(Utc::now()), request["program"].ref_id())
}

/// The `urgent` block of a GET.
pub fn urgent(situation: &Situation, request: &Record, is_own: bool) -> anyhow::Result<Value> {
    DeviceRequest(request).urgent(situation.facts(Utc::now()), is_own)
}
