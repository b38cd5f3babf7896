//! The rules for an authentication method that a request names.

use uuid::Uuid;

use crate::{
    Facts, Reader,
    base::refusal::{Failure, invalid, require},
    registry::{AuthenticationMethod, Contact, MethodType, UNUSABLE_METHOD},
};

/// Resolves the method with this `id` to a contact, or refuses. `entry` is the path at which the request names it.
pub async fn chosen_contact(
    facts: Facts<'_>,
    reader: &mut Reader<'_>,
    entry: &str,
    id: Uuid,
) -> Result<Contact, Failure> {
    let Some(method) = facts.patient.own_method(id) else {
        let message = match reader.entry::<AuthenticationMethod>(id).await? {
            Some(_) => "such authentication method does not belong to this person",
            None => "such authentication method doesn't exist",
        };
        return Err(invalid(entry, message).into());
    };
    // The first letter is Cyrillic in the specification.
    require(method.kind != MethodType::Na, || {
        invalid(entry, "Сannot be confirmed by a method with type= NA. Use a different method.")
    })?;
    Ok(facts.contact(Some(id)).ok_or_else(|| invalid(entry, UNUSABLE_METHOD))?)
}
