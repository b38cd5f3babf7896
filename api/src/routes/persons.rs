//! What a MIS must know of a person before it orders for them or asks for their approval.

use chrono::Utc;
use medevents_shared::{medical::listings::methods::method, registry::PartyChecks, store::listings::methods_of};

use super::route::{Gives, Route};
use crate::http::{Answer, Call, Reply};

const READ: &str = "person:read";

pub fn routes() -> [Route; 1] {
    [Route::get("/api/persons/{patient_id}/authentication_methods", list_methods)
        .named("authentication_method.list", "A person's active authentication methods, with phones masked")
        .scope(READ)
        .gives(Gives::List("AuthenticationMethod"))]
}

async fn list_methods(call: Call) -> Answer {
    let caller = call.admit(Some(READ), PartyChecks::Alive).await?;
    call.in_situation(&caller, "Person not found", async |situation, db| {
        let (stored, facts) = (methods_of(db, situation.patient.person.id).await?, situation.facts(Utc::now()));
        let shown = stored.iter().filter_map(|stored| method(facts, stored).transpose());
        Ok(Reply::ok(shown.collect::<anyhow::Result<_>>()?))
    })
    .await
}
