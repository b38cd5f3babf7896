//! What a MIS must know of a person before it orders for them or asks for their approval.

use medevents_medical::{access::Ground, listings::methods::method};
use medevents_shared::store::listings::methods_of;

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
    call.read_or("Person not found", READ, async |facts, reading| {
        let stored = methods_of(reading.database, facts.keys, facts.patient.person.id).await?;
        let shown = stored.iter().filter_map(|stored| method(facts, stored).transpose());
        Ok((Reply::ok(shown.collect::<anyhow::Result<_>>()?), [Ground::Scope].into()))
    })
    .await
}
