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
/// Fields that tell of a person wherever they stand.
const DETAILS: &[&str] = &["first_name", "second_name", "last_name", "tax_id", "unzr", "phone_number"];
/// Fields in which an imported record may spell out a person, or an authentication method with its phone or third person.
const HOLDERS: &[&str] =
    &["subject", "patient", "person", "inform_with", "authorize_with", "authentication_method_current"];

impl PatientKey {
    /// Replaces the patient's id with its hash. Seals a text that has the id inside, such as a link, and whatever else
    /// names a person. What is concealed already stays as it is.
    pub fn conceal(&self, keys: &Keys, data: &mut Value) -> Result<()> {
        let (id, hash) = (self.id.to_string(), hex::encode(self.hash));
        walk(data, &mut |value| {
            if value.text().eq_ignore_ascii_case(&id) {
                *value = hash.as_str().into();
            }
        });
        self.seal_mentions(keys, self.id, data)?;
        try_walk(data, |value| {
            let seal =
                |text: Option<&mut Value>| text.filter(|it| **it != *hash).map_or(Ok(()), |it| self.seal(keys, it));
            if value["identifier"]["value"] == *hash || is_among(value.ref_type(), PERSONS) {
                seal(value.get_mut("display_value"))?;
                seal(value.pointer_mut("/identifier/value"))?;
            }
            for (name, field) in value.as_object_mut().into_iter().flatten() {
                if DETAILS.contains(&name.as_str()) {
                    seal(Some(field))?;
                } else if let (true, Value::Object(inner)) = (HOLDERS.contains(&name.as_str()), field) {
                    inner.values_mut().try_for_each(|it| seal(Some(it)))?;
                }
            }
            Ok(())
        })
    }

    /// Seals every text that has this person's id in it.
    pub fn seal_mentions(&self, keys: &Keys, person: Uuid, data: &mut Value) -> Result<()> {
        try_walk(data, |value| if mentions(value.text(), person) { self.seal(keys, value) } else { Ok(()) })
    }

    pub fn reveal(&self, keys: &Keys, data: &mut Value) {
        let (id, hash) = (self.id.to_string(), hex::encode(self.hash));
        walk(data, &mut |value| {
            if value.text() == hash {
                *value = id.as_str().into();
            } else if let Some(opened) = self.opened(keys, value.text()) {
                *value = opened.into();
            }
        });
    }

    /// Leaves alone whatever is not a text.
    fn seal(&self, keys: &Keys, value: &mut Value) -> Result<()> {
        if let Some(text) = value.as_str().filter(|text| !text.is_empty() && self.opened(keys, text).is_none()) {
            *value = format!("{SEALED}{}", hex::encode(keys.seal(self.owner(), text.as_bytes())?)).into();
        }
        Ok(())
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

/// Every id that is written in a text, in any letter case, with dashes or without.
pub fn ids_in(text: &str) -> impl Iterator<Item = Uuid> {
    let runs = text.as_bytes().split(|sign| !sign.is_ascii_hexdigit() && *sign != b'-');
    runs.flat_map(|run| run.windows(36).chain(run.windows(32))).flat_map(Uuid::try_parse_ascii)
}

pub fn mentions(text: &str, id: Uuid) -> bool {
    text.len() >= 32 && ids_in(text).any(|found| found == id)
}

fn try_walk(data: &mut Value, mut visit: impl FnMut(&mut Value) -> Result<()>) -> Result<()> {
    let mut result = Ok(());
    walk(data, &mut |value| {
        if result.is_ok() {
            result = visit(value);
        }
    });
    result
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
            "source": patient.id.simple().to_string().to_uppercase() + ".json",
            "inform_with": {"type": "THIRD_PERSON", "value": mother},
            "urgent": {"authentication_method_current": {"type": "OTP", "number": "+38093*****85"}},
            "patient": {"reference": format!("Patient/{}", patient.id), "display": "Вигадко Марко"},
            "tax_id": "2999912345",
            "note": "sealed:00", "number": "17",
        });
        let mut stored = record.clone();
        patient.conceal(&keys, &mut stored).unwrap();
        for secret in [&patient.id.to_string(), &mother.to_string(), "Вигадко", "+38093", ".json", "2999912345"]
        {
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
