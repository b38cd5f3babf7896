//! A record is stored plain, except for what would tell whose it is: ids, names and phones of persons.

use anyhow::Result;
use serde_json::Value;
use uuid::Uuid;

use crate::base::{
    json::{Shapes, walk},
    keys::{Keys, PatientKey},
    spelling::is_among,
};

/// What a sealed text begins with. The rest is in hex.
const SEALED: &str = "sealed:";
const PERSONS: &[&str] = &["patient", "person", "preperson"];
/// The fields in which an imported record may spell an authentication method out.
const METHODS: &[&str] = &["inform_with", "authorize_with", "authentication_method_current"];

impl PatientKey {
    /// Replaces the patient's id with its hash, also inside a text such as a link. Seals the name in a reference to a
    /// person, another person's id, and a method's phone. What is concealed already stays as it is.
    pub fn conceal(&self, keys: &Keys, data: &mut Value) -> Result<()> {
        let (id, hash) = (self.id.to_string(), hex::encode(self.hash));
        walk(data, &mut |value| match value {
            Value::String(text) if text.eq_ignore_ascii_case(&id) => text.clone_from(&hash),
            Value::String(text) => replace(text, &id, &hash),
            _ => {}
        });
        let mut sealed = Ok(());
        let mut seal = |holder: &mut Value, field: &str| match holder.get_mut(field) {
            Some(Value::String(text)) if !text.is_empty() && *text != hash && self.opened(keys, text).is_none() => {
                match keys.seal(self.owner(), text.as_bytes()) {
                    Ok(bytes) => *text = format!("{SEALED}{}", hex::encode(bytes)),
                    Err(error) => sealed = Err(error),
                }
            }
            _ => {}
        };
        walk(data, &mut |value| {
            if value["identifier"].is_object()
                && (value["identifier"]["value"] == *hash || is_among(value.ref_type(), PERSONS))
            {
                seal(value, "display_value");
                seal(&mut value["identifier"], "value");
            }
        });
        for name in METHODS {
            if let Some(method) = data.get_mut(name) {
                walk(method, &mut |part| ["number", "phone_number"].into_iter().for_each(|field| seal(part, field)));
            }
        }
        sealed
    }

    pub fn reveal(&self, keys: &Keys, data: &mut Value) {
        let (id, hash) = (self.id.to_string(), hex::encode(self.hash));
        walk(data, &mut |value| {
            if let Value::String(text) = value {
                if let Some(opened) = self.opened(keys, text) {
                    *text = opened;
                }
                replace(text, &hash, &id);
            }
        });
    }

    /// `None` for any text that was not sealed for this patient, however it begins.
    fn opened(&self, keys: &Keys, text: &str) -> Option<String> {
        let sealed = hex::decode(text.strip_prefix(SEALED)?).ok()?;
        String::from_utf8(keys.open(self.owner(), &sealed).ok()?).ok()
    }

    /// So that one name looks different in two patients' records.
    fn owner(&self) -> Uuid {
        Uuid::from_bytes(std::array::from_fn(|place| self.hash[place]))
    }
}

fn replace(text: &mut String, old: &str, new: &str) {
    if text.contains(old) {
        *text = text.replace(old, new);
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::base::{json::displayed_reference, keys::DataKeys};

    #[test]
    fn a_record_names_no_person_while_it_is_stored_and_is_whole_again() {
        let keys = Keys::new(&DataKeys::random()).unwrap();
        let (patient, [mother, doctor]) = (keys.patient(Uuid::new_v4()), [(); 2].map(|()| Uuid::new_v4()));
        let record = json!({
            "subject": {"identifier": {"value": patient.id}, "display_value": "Вигадко Марко"},
            "section": [{"focus": displayed_reference("Person", mother, "Вигадко Ганна")}],
            "author": displayed_reference("employee", doctor, "Лікарко Ірина"),
            "signed_content_links": [format!("https://storage.example/{}/create", patient.id)],
            "inform_with": {"type": "OTP", "number": "+38093*****85"},
            "note": "sealed:00", "number": "17",
        });
        let mut stored = record.clone();
        patient.conceal(&keys, &mut stored).unwrap();
        for secret in [&patient.id.to_string(), &mother.to_string(), "Вигадко", "+38093"] {
            assert!(!stored.to_string().contains(secret), "{secret} is in {stored}");
        }
        assert_eq!(
            ["author", "note", "number"].map(|it| &stored[it]),
            ["author", "note", "number"].map(|it| &record[it])
        );

        let mut again = stored.clone();
        patient.conceal(&keys, &mut again).unwrap();
        assert_eq!(again, stored);
        patient.reveal(&keys, &mut stored);
        assert_eq!(stored, record);
    }
}
