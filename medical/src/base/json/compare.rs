//! Compares signed content with a stored record. Different ways to write one value, such as an instant in two time
//! zones, count as equal.

use chrono::NaiveTime;
use serde_json::{Map, Value};

use super::{Shapes, is_nothing, numbers::same_number, parse_uuid};
use crate::base::time::{parse_any_spelling, parse_day};

/// Fields that the server sets. They are ignored at any depth.
pub const SERVER_SET: &[&str] =
    &["display_value", "inserted_at", "inserted_by", "updated_at", "updated_by", "signed_content_links"];
/// Fields of the record itself that a client's own copy may lack.
const MAY_BE_LEFT_OUT: &[&str] = &["remaining_quantity", "context_episode_id", "context_care_plan_id", "prescriptions"];
/// Fields that some clients write as a reference, and others as a list of one reference.
const ONE_OR_A_LIST: &[&str] = &["asserter", "author", "performer"];

/// The paths, under `root`, at which two records differ outside the top-level fields in `changing`.
pub fn differences(root: &str, stored: &Value, signed: &Value, changing: &[&str]) -> Vec<String> {
    let mut comparison = Comparison { path: root.to_owned(), changing, found: Vec::new() };
    comparison.values(stored, signed, Place::Record);
    comparison.found
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Record,
    Diagnoses,
    Elsewhere,
}

struct Comparison<'a> {
    path: String,
    changing: &'a [&'a str],
    found: Vec<String>,
}

impl Comparison<'_> {
    fn values(&mut self, stored: &Value, signed: &Value, place: Place) {
        let same = match (stored, signed) {
            (Value::Object(stored), Value::Object(signed)) => return self.fields(stored, signed, place),
            (Value::Array(left), Value::Array(right)) if left.len() == right.len() => {
                for (index, (stored, signed)) in left.iter().zip(right).enumerate() {
                    self.within(&format!("[{index}]"), stored, signed, place);
                }
                return;
            }
            (Value::Number(stored), Value::Number(signed)) => same_number(stored, signed),
            (Value::String(stored), Value::String(signed)) => same_text(stored, signed),
            _ => stored == signed || (is_empty(stored) && is_empty(signed)),
        };
        if !same {
            self.found.push(self.path.clone());
        }
    }

    fn fields(&mut self, stored: &Map<String, Value>, signed: &Map<String, Value>, place: Place) {
        for key in stored.keys().chain(signed.keys().filter(|key| !stored.contains_key(*key))) {
            let name = key.as_str();
            let (stored, signed) = (field(stored, name, place), field(signed, name, place));
            let optional = match place {
                Place::Record => MAY_BE_LEFT_OUT.contains(&name),
                Place::Diagnoses => name == "code",
                Place::Elsewhere => false,
            };
            let ignored = SERVER_SET.contains(&name) || (place == Place::Record && self.changing.contains(&name));
            if !(ignored || optional && is_empty(signed)) {
                let inner =
                    if place == Place::Record && name == "diagnoses" { Place::Diagnoses } else { Place::Elsewhere };
                let is_person = place == Place::Record && ONE_OR_A_LIST.contains(&name);
                let [stored, signed] = [stored, signed].map(|field| match field.items() {
                    [only] if is_person && stored.is_array() != signed.is_array() => only,
                    _ => field,
                });
                self.within(&format!(".{key}"), stored, signed, inner);
            }
        }
    }

    fn within(&mut self, step: &str, stored: &Value, signed: &Value, place: Place) {
        let length = self.path.len();
        self.path.push_str(step);
        self.values(stored, signed, place);
        self.path.truncate(length);
    }
}

/// Reads a field. A record's chosen authentication method is found under either of its two names.
fn field<'a>(fields: &'a Map<String, Value>, name: &str, place: Place) -> &'a Value {
    let synonym = match (place, name) {
        (Place::Record, "inform_with") => "authorize_with",
        (Place::Record, "authorize_with") => "inform_with",
        _ => name,
    };
    fields.get(name).filter(|value| !is_empty(value)).or_else(|| fields.get(synonym)).unwrap_or(&Value::Null)
}

/// Absent, null, `""`, `[]` and `{}` are all empty, and so is an object whose fields are all empty or set by the
/// server.
pub(crate) fn is_empty(value: &Value) -> bool {
    match value {
        Value::Object(fields) => fields.iter().all(|(name, field)| SERVER_SET.contains(&&**name) || is_empty(field)),
        _ => is_nothing(value),
    }
}

fn same_text(left: &str, right: &str) -> bool {
    // Instants are compared to the second, since many clients' databases keep no fraction.
    // A bare date also equals its midnight in UTC, which is how many clients store one.
    let seconds = |text| {
        let utc_midnight = parse_day(text).map(|day| day.and_time(NaiveTime::MIN).and_utc());
        parse_any_spelling(text).into_iter().chain(utc_midnight).map(|instant| instant.timestamp())
    };
    left == right
        || seconds(left).any(|left| seconds(right).any(|right| left == right))
        || parse_uuid(left).is_some_and(|id| parse_uuid(right) == Some(id))
}

#[cfg(test)]
mod tests {
    use chrono::{DateTime, FixedOffset, SecondsFormat, TimeDelta};
    use proptest::{prelude::*, test_runner::RngSeed};
    use serde_json::json;

    use super::*;
    use crate::base::{json::walk, time::parse_instant};

    fn record() -> impl Strategy<Value = Value> {
        let instant = (0i64..4_000_000_000).prop_map(|seconds| json!(DateTime::from_timestamp(seconds, 0)));
        let leaf = prop_oneof![
            any::<bool>().prop_map(Value::from),
            any::<i32>().prop_map(Value::from),
            "[а-яa-z ]{1,8}".prop_map(Value::from),
            instant
        ];
        let object = |value| prop::collection::btree_map("k[a-z]{1,3}", value, 1..5).prop_map(|fields| json!(fields));
        let tree = leaf.prop_recursive(3, 24, 4, move |inner| {
            prop_oneof![prop::collection::vec(inner.clone(), 1..4).prop_map(Value::from), object(inner)]
        });
        object(tree.boxed())
    }

    fn respell(value: &mut Value, offset_hours: i32) {
        walk(value, &mut |inner| match inner {
            Value::Number(number) => *inner = json!(number.as_f64()),
            Value::String(text) => {
                if let Some(instant) = parse_instant(text) {
                    let zone = FixedOffset::east_opt(offset_hours * 3600).unwrap();
                    let instant = instant + TimeDelta::milliseconds(offset_hours.abs().into());
                    *text = instant.with_timezone(&zone).to_rfc3339_opts(SecondsFormat::Millis, false);
                }
            }
            Value::Object(fields) if !fields.contains_key("start") => fields.extend([
                ("absent".into(), json!(null)),
                ("none".into(), json!([])),
                ("text".into(), json!("")),
                ("period".into(), json!({"start": null})),
                ("display_value".into(), json!("x")),
            ]),
            _ => {}
        });
    }

    /// Changes, adds to or removes from the `target`th value.
    fn damage(value: &mut Value, target: prop::sample::Index, remove: bool) {
        let mut count = 0;
        walk(value, &mut |_| count += 1);
        let (target, mut seen) = (target.index(count), 0);
        walk(value, &mut |inner| {
            seen += 1;
            if seen != target + 1 {
                return;
            }
            match inner {
                Value::Object(fields) if remove => drop(fields.remove(&fields.keys().next().unwrap().clone())),
                Value::Object(fields) => drop(fields.insert("added".into(), json!(false))),
                Value::Array(items) if remove => drop(items.pop()),
                Value::Array(items) => items.push(json!(0)),
                Value::Bool(flag) => *flag = !*flag,
                Value::Number(number) => *inner = json!(number.as_f64().unwrap() + 0.5),
                Value::String(text) => match parse_instant(text) {
                    Some(instant) => *inner = json!(instant + TimeDelta::seconds(1)),
                    None => text.push(' '),
                },
                Value::Null => unreachable!(),
            }
        });
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn any_respelling_matches(stored in record(), offset in -12..12) {
            let mut signed = stored.clone();
            respell(&mut signed, offset);
            prop_assert_eq!(differences("$", &stored, &signed, &[]), [""; 0]);
            prop_assert_eq!(differences("$", &signed, &stored, &[]), [""; 0]);
        }

        #[test]
        fn any_changed_added_or_removed_value_does_not(stored in record(), target: prop::sample::Index, remove: bool) {
            let mut signed = stored.clone();
            damage(&mut signed, target, remove);
            respell(&mut signed, 2);
            prop_assert_eq!(differences("$", &stored, &signed, &[]).len(), 1);
        }
    }

    #[test]
    fn every_kind_of_nothing_is_one_value_and_zero_is_not() {
        let nothings = [json!({}), json!({"a": null}), json!({"a": ""}), json!({"a": []}), json!({"a": {}})];
        for stored in &nothings {
            assert!(nothings.iter().all(|signed| differences("$", stored, signed, &[]).is_empty()));
            for something in [json!(0), json!(false), json!(" "), json!([null]), json!({"b": 0})] {
                assert_eq!(differences("$", stored, &json!({"a": something}), &[]).len(), 1, "{something}");
            }
        }
    }

    #[test]
    fn an_instant_matches_in_any_spelling() {
        let spellings = "2026-03-01T10:00:00Z|2026-03-01T10:00:00.987654Z|2026-03-01 12:00:00+02|2026-03-01T12:00+0200|\
            2026-03-01 10:00:00|2026-03-01t10:00:00,5z|20260301T100000Z|2026-03-01T10:00Z|2026-03-01 12:00:00 +02:00|\
            2026-03-01 10:00:00 UTC";
        for spelling in spellings.split('|') {
            assert!(same_text("2026-03-01T10:00:00.123Z", spelling), "{spelling}");
            assert!(!same_text("2026-03-01T10:00:01.123Z", spelling), "{spelling}");
        }
        assert!(same_text("2026-03-01", "2026-03-01T00:00:00+02:00") && !same_text("2026-03-01", "2026-02-28"));
        assert!(same_text("2026-03-01", "2026-03-01T00:00:00.000Z") && !same_text("2026-03-01", "20260301"));
    }

    #[test]
    fn exemptions_hold_only_in_their_own_place() {
        let stored = json!({"status": "a", "prescriptions": "p", "remaining_quantity": 1, "diagnoses": [{"code": 1}],
            "detail": {"status": "a", "code": 1}, "big": 9007199254740993u64});
        let signed = json!({"status": "b", "remaining_quantity": 2, "diagnoses": [{}],
            "detail": {"status": "b"}, "big": 9007199254740992u64});
        assert_eq!(
            differences("$", &stored, &signed, &["status"]),
            ["$.big", "$.detail.code", "$.detail.status", "$.remaining_quantity"]
        );
    }
}
