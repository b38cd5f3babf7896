//! What the official shapes require and no import brings. It is the same for everyone, or follows from an id.

use medevents_medical::base::{json::Shapes, time::day_of};
use serde_json::{Value, json};
use uuid::Uuid;

pub const SETTLEMENT: &str = "Вигадане";
pub const POSITION: &str = "P6";
pub const SPECIALITY: &str = "FAMILY_DOCTOR";
pub const LONG_AGO: &str = "2020-01-01";

/// The id of something that belongs to the entry with this id.
pub fn id(of: &Value, what: &str) -> Uuid {
    Uuid::new_v5(&of.uuid().unwrap_or_default(), what.as_bytes())
}

pub fn number(of: &Value, digits: u32) -> String {
    format!("{:01$}", id(of, "number").as_u128() % 10u128.pow(digits), digits as usize)
}

/// A stored moment as a day, or else `otherwise`.
pub fn day(stored: &Value, otherwise: Option<&str>) -> Value {
    stored.moment().map_or_else(|| json!(otherwise), |at| json!(day_of(at)))
}

pub fn addresses() -> Value {
    json!([{
        "type": "RESIDENCE", "country": "UA", "area": "Київська", "region": null, "settlement": SETTLEMENT, "settlement_type": "CITY",
        "settlement_id": Uuid::from_u128(1), "street_type": "STREET", "street": "Пісочна", "building": "1", "apartment": null, "zip": "00001",
    }])
}

pub fn phones() -> Value {
    json!([{"type": "MOBILE", "number": "+380000000000"}])
}

pub fn documents(of: &Value) -> Value {
    json!([{"type": "NATIONAL_ID", "number": number(of, 9), "issued_by": "0000", "issued_at": LONG_AGO, "expiration_date": "2999-01-01"}])
}
