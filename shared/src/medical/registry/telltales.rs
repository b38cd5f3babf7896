//! A quick test, on a record's JSON text, for whether it can belong to a forbidden group at all.

use std::collections::HashSet;

use uuid::Uuid;

use super::{ForbiddenGroup, ServiceGroup};

/// The codes and ids that the active forbidden groups name.
#[derive(Default)]
pub struct Telltales {
    codes: HashSet<Vec<u8>>,
    /// A bit for each length that a code has, which rules out most of a text without hashing it.
    code_lengths: u64,
    ids: HashSet<Uuid>,
    /// Some code is spelled otherwise inside JSON, so the text proves nothing.
    has_escapes: bool,
}

impl Telltales {
    pub(super) fn add<'a>(&mut self, group: &ForbiddenGroup, service_groups: impl Iterator<Item = &'a ServiceGroup>) {
        for code in group.codes.iter().map(|coding| &coding.code) {
            self.has_escapes |= code.contains(|sign: char| sign.is_control() || sign == '"' || sign == '\\');
            self.code_lengths |= length_bit(code.as_bytes());
            self.codes.insert(code.clone().into_bytes());
        }
        self.ids.extend(group.service_ids.iter().chain(&group.service_group_ids));
        self.ids.extend(service_groups.flat_map(|listed| &listed.service_ids));
    }

    /// `json` must have no more escapes than JSON needs, as PostgreSQL writes it.
    pub fn may_be_in(&self, json: &str) -> bool {
        let is_code = |piece| self.code_lengths & length_bit(piece) != 0 && self.codes.contains(piece);
        let is_id =
            |piece: &[u8]| piece.len() == 36 && Uuid::try_parse_ascii(piece).is_ok_and(|id| self.ids.contains(&id));
        self.has_escapes || json.as_bytes().split(|byte| *byte == b'"').any(|piece| is_code(piece) || is_id(piece))
    }
}

fn length_bit(text: &[u8]) -> u64 {
    1 << text.len().min(63)
}

#[cfg(test)]
mod tests {
    use serde_json::{from_value, json};

    use super::*;

    #[test]
    fn only_a_text_without_any_listed_code_or_service_is_cleared() {
        let [service, listed, member] = [0xa, 0xb, 0xc].map(Uuid::from_u128);
        let group = |code| {
            let codes = json!([{"system": "s", "code": code}]);
            from_value(
                json!({"id": service, "short_name": "", "sms_url": "", "codes": codes, "service_ids": [service], "service_group_ids": [listed]}),
            )
        };
        let (mut telltales, services) =
            (Telltales::default(), json!({"id": listed, "code": "", "service_ids": [member]}));
        telltales.add(&group("Б20").unwrap(), [&from_value(services).unwrap()].into_iter());
        let text = |value: &str| json!({"a": "an odd \" quote", "code": value}).to_string();
        for named in ["Б20".to_owned(), service.to_string().to_uppercase(), listed.to_string(), member.to_string()] {
            assert!(telltales.may_be_in(&text(&named)), "{named}");
        }
        assert!(!telltales.may_be_in(&text("Б201")));
        telltales.add(&group("a\"b").unwrap(), [].into_iter());
        assert!(telltales.may_be_in(&text("a\"b")));
    }
}
