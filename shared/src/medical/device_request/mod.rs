//! The validations of a new device request. Create and PreQualify both run them.

mod based_on;
mod device;
mod order;
mod parameters;
mod people;
mod program;
mod references;
mod schema;
mod timing;

pub use order::Order;
pub use people::check_patient;
pub use schema::{CREATE, PREQUALIFY};
use serde_json::{Value, json};
use sqlx::PgConnection;

use crate::{
    json::Shapes,
    records::Record,
    refusal::Failure,
    registry::{Contact, Situation},
};

impl Order<'_> {
    /// All fifteen groups. Clients see the first refusal, so the order is part of the contract.
    pub fn check(&self) -> Result<(), Failure> {
        self.check_before_program()?;
        if let Some(id) = self.request["program"].ref_id() {
            program::check(self, id)?;
        }
        self.check_after_program()
    }

    fn check_before_program(&self) -> Result<(), Failure> {
        people::requester(self)?;
        based_on::check(self)?;
        device::intent(self)?;
        device::code(self)?;
        device::quantity(self)?;
        references::encounter(self)?;
        timing::authored_on(self)?;
        timing::occurrence(self)?;
        references::usable(self, "reason")?;
        Ok(device::packaging(self)?)
    }

    fn check_after_program(&self) -> Result<(), Failure> {
        device::priority(self)?;
        references::usable(self, "supporting_info")?;
        people::performer(self)?;
        parameters::check(self)
    }
}

/// A verdict for each program, unless the request fails whatever the program.
pub async fn prequalify(situation: &Situation, db: &mut PgConnection, body: &Value) -> Result<Vec<Value>, Failure> {
    check_patient(&situation.patient, true)?;
    PREQUALIFY.check(body)?;
    let programs: Vec<_> = body["programs"].items().iter().filter_map(Value::ref_id).collect();
    let request = &body["device_request"];
    let order = Order::load(situation, db, request, programs.clone()).await?;
    let checked = async {
        order.check_before_program()?;
        order.check_after_program()?;
        check_inform_with(situation, db, request).await
    };
    checked.await.map_err(|failure| failure.under("$.device_request"))?;

    let verdict = |id| {
        let rejection = based_on::same_program(&order, Some(id)).and_then(|()| program::check(&order, id)).err();
        json!({
            "program_id": id,
            "program_name": situation.catalog.programs.get(&id).map(|program| &program.name),
            "status": if rejection.is_some() { "INVALID" } else { "VALID" },
            "rejection_reason": rejection.as_ref().map(|refusal| refusal.summary()),
        })
    };
    Ok(programs.into_iter().map(verdict).collect())
}

pub async fn check_inform_with(situation: &Situation, db: &mut PgConnection, request: &Value) -> Result<(), Failure> {
    for field in ["inform_with", "authorize_with"] {
        if let Some(id) = request[field].uuid() {
            situation.check_chosen_method(db, &format!("$.{field}"), id).await?;
        }
    }
    Ok(())
}

/// Whether the request's program, or without one the settings, let the patient be texted about it.
pub fn notifications_are_on(situation: &Situation, request: &Value) -> bool {
    match request["program"].ref_id() {
        Some(id) => {
            !situation.catalog.programs.get(&id).is_some_and(|program| program.settings.request_notification_disabled)
        }
        None => situation.rules().device_requests.sms_enabled,
    }
}

/// The `urgent` block of a GET. The code is shown only to the clinic that must hand it over because no SMS did.
pub fn urgent(situation: &Situation, request: &Record, is_own: bool) -> anyhow::Result<Value> {
    let contact = situation.contact(request.chosen_method(), situation.at);
    let mut urgent = json!({});
    if let Some(contact) = &contact {
        urgent["authentication_method_current"] = contact.render("phone_number");
    }
    let gets_no_sms = |contact: Contact| contact.phone.is_none() || !notifications_are_on(situation, &request.data);
    if let (true, Some(sealed)) = (is_own && contact.is_some_and(gets_no_sms), &request.sealed_code) {
        urgent["verification_code"] = json!(String::from_utf8(situation.services.keys.open(request.id, sealed)?)?);
    }
    Ok(urgent)
}
