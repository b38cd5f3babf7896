//! A person's authentication methods.

use anyhow::Result;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Stored, Times, copy};
use crate::{
    Facts,
    base::{json::drop_nulls, time},
    registry::AuthenticationMethod,
};

/// A method as the list shows it, or `None` if it has ended. The phone is masked. For a third-person method it is that
/// person's phone.
pub fn method(facts: Facts, Stored { data, times }: &Stored) -> Result<Option<Value>> {
    let method = AuthenticationMethod::deserialize(data)?;
    if !method.is_active_at(facts.now.0) {
        return Ok(None);
    }
    let contact = facts.patient.contact(&method, facts.now.0).map(|contact| contact.render("phone_number"));
    let mut shown = json!({
        "phone_number": contact.unwrap_or_default()["phone_number"], "ended_at": method.ended_at.map(|end| time::render(end.0)),
    });
    drop_nulls(&mut shown);
    copy(data, "id type person_id value alias is_active", &mut shown);
    Ok(Some(Times { inserted_at: method.inserted_at.map_or(times.inserted_at, |at| at.0), ..*times }.stamp(shown)))
}
